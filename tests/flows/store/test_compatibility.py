"""What a release stored must open in every later one.

`format-1` is an output of 0.1.0, and each `release-…` an output with its warehouses, all of six made-up rows.
Never make them again.
"""

import gzip
import shutil
import tarfile
from pathlib import Path

import duckdb
import polars as pl
import pytest

from flows.errors import PvtError
from flows.warehouse.load import load

PB = [2957, 1832, 2604, 3335, 1577, 1742]


@pytest.fixture
def stored(out):
    shutil.copytree(Path(__file__).with_name("format-1"), out.folder)
    return out


def test_an_output_of_format_1_keeps_its_archived_rows_and_its_runs(stored, landing, lab_file):
    before = stored["measurements"]
    stored.run(lab_file(landing / "b.csv"), fit=True, report=True)
    assert stored["measurements"].filter(source="a.csv").select(before.columns).equals(before)
    assert stored["fluids"].filter(source="a.csv").sort("row_id")["pb_psia"].to_list() == PB
    assert (before["pb_psia"].to_list(), len(stored["runs"])) == (PB, 2)
    stored.assert_tidy()


def test_an_output_of_format_1_loads_as_it_is(stored, tmp_path):
    load(stored.folder, f"duckdb:///{tmp_path / 'warehouse.duckdb'}")
    with duckdb.connect(tmp_path / "warehouse.duckdb") as warehouse:
        assert [pb for (pb,) in warehouse.sql("SELECT pb_psia FROM pvt.measurements ORDER BY row_id").fetchall()] == PB


def test_a_calibration_of_format_1_is_applied(stored, landing, tmp_path):
    approved = shutil.copy(stored.folder / "calibration.json", tmp_path / "approved.json")
    stored.run(landing, calibration=approved)
    pooled = stored["error_statistics"].filter(region="(all)", property="pb", scope="all")
    assert pooled.filter(correlation="calibrated")["aae_pct"].item() == pytest.approx(
        pooled.filter(correlation="standing")["aae_pct"].item()
    )


def test_new_row_ids_fit_the_15_digits_of_a_spreadsheet(out, landing, lab_file):
    for number in range(12):
        lab_file(landing / f"{number}.csv", 10 * number)
    out.run(landing)
    assert out["measurements"]["row_id"].max() < 10**15


def test_a_source_that_is_read_again_keeps_its_longer_ids(out, landing, lab_file, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("flows.sources.inventory._ROW_IDS", 2**52)
        earlier_release.setattr("flows.sources.identity.reading_code_digest", lambda: "earlier")
        out.run(*(lab_file(landing / f"{number}.csv", 10 * number) for number in range(4)))
    before = out["measurements"].sort("sample_id")["row_id"]
    out.run(landing)
    assert set(out.statuses.values()) == {"read"}
    assert before.max() > 10**15
    assert out["measurements"].sort("sample_id")["row_id"].equals(before)


def test_an_output_and_a_warehouse_of_0_2_0_carry_on_whole(out, landing, lab_file, tmp_path):
    release, file = Path(__file__).with_name("release-0.2.0"), tmp_path / "warehouse.duckdb"
    shutil.copytree(release / "out", out.folder)
    file.write_bytes(gzip.decompress((release / "warehouse.duckdb.gz").read_bytes()))
    before, rejected, runs = out["measurements"].sort("row_id"), out["rejected"], out["runs"]
    assert sorted(before["pb_psia"]) == [1540, 1760, 2010, 2480, 2720, 2790]

    out.run(lab_file(landing / "c.csv"), fit=True, report=True, load_to=f"duckdb:///{file}")

    assert out["measurements"].filter(pl.col("source") != "c.csv").sort("row_id").select(before.columns).equals(before)
    assert sorted(out["fluids"].filter(pl.col("source") != "c.csv")["pb_psia"]) == sorted(before["pb_psia"])
    assert (out["decisions"].height, out["changes"].height) == (0, 0)
    assert out["rejected"].filter(source="a.csv").equals(rejected)
    assert out["runs"].head(3).select(runs.columns).equals(runs)
    out.assert_tidy()
    with duckdb.connect(file) as warehouse:
        loaded = warehouse.sql("SELECT * FROM pvt.measurements ORDER BY row_id").pl()
        assert warehouse.sql("SELECT count(*) FROM pvt.fluids JOIN pvt.measurements USING (fluid_id)").fetchall() == [
            (12,)
        ]
        statuses = warehouse.sql("SELECT status, load_status FROM pvt.runs ORDER BY started_at").fetchall()
    assert loaded.equals(out["measurements"].sort("row_id"))
    assert statuses == [("succeeded", None), ("failed", None), ("succeeded", None), ("succeeded", "loaded")]


def test_an_output_a_warehouse_and_a_lakehouse_of_0_3_0_carry_on_whole(out, landing, lab_file, tmp_path):
    """One of its sources is archived, and a decision has set a Pb of 201 in it to 2010."""
    release, stored = Path(__file__).with_name("release-0.3.0"), tmp_path / "stored"
    with tarfile.open(release / "stored.tar.gz") as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)
        packed.extractall(stored)
    shutil.copytree(stored / "out", out.folder)
    before, changes = out["measurements"].sort("row_id"), out["changes"]
    assert sorted(before["pb_psia"]) == [1540, 1760, 2010, 2480, 2720, 2790]

    lake = stored / "lake"
    out.run(lab_file(landing / "c.csv"), fit=True, decisions=release / "decisions.toml", load_to=f"delta:///{lake}")
    load(out.folder, f"duckdb:///{stored / 'warehouse.duckdb'}")

    now = out["measurements"].sort("row_id")
    assert now.filter(pl.col("source") != "c.csv").select(before.columns).equals(before)
    assert out["changes"].join(changes, ["run_id", "fluid_id", "column"]).select("sample_id", "new").rows() == [
        ("F-2", 2010)
    ]
    assert pl.read_delta(str(lake / "measurements")).sort("row_id").equals(now)
    assert pl.read_delta(str(lake / "measurements"), version=0).filter(sample_id="F-2")["pb_psia"].item() == 201
    with duckdb.connect(stored / "warehouse.duckdb") as warehouse:
        assert warehouse.sql("SELECT * FROM pvt.measurements ORDER BY row_id").pl().equals(now)

    out.run(landing)
    assert out["measurements"].filter(sample_id="F-2")["pb_psia"].item() == 201
    out.assert_tidy()


def test_a_file_with_no_checksum_that_cannot_be_read_is_named(stored, landing, lab_file):
    (path,) = (stored.folder / "measurements").iterdir()
    path.write_bytes(b"PAR1" + bytes(200) + path.read_bytes()[204:])
    with pytest.raises(PvtError, match=path.name):
        stored.run(lab_file(landing / "b.csv"))
