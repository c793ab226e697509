import math
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pvt_transforms as pvt
from flows.errors import PvtError
from flows.store.manifest import TABLE_NAMES

DATA = Path(__file__).parents[2] / "data"
STEPS = """\
sample_id,region,temperature_f,api,gas_gravity,rsb_scf_stb,pb_psia,pressure_psia,bo_rb_stb
A,North,200,35,0.8,600,2500,3000,1.3500
B,North,180,30,0.9,400,1800,2000,1.2400
A,North,200,35,0.8,600,2500,4000,1.3366
A,South,200,35,0.8,600,2700,3000,1.3500
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory, output_at):
    out = output_at(tmp_path_factory.mktemp("example") / "out")
    out.run(DATA, correlations=None, fit=True, report=True, black_oil_tables=True)
    return out


def test_duckdb_reads_every_table_with_the_rows_that_the_manifest_gives(example):
    assert sorted(example.manifest["tables"]) == sorted(TABLE_NAMES)
    for name, table in example.manifest["tables"].items():
        assert example.sql(f"select count(*) from {name}") == [(table["rows"],)]
        assert table["rows"] > 0 or name in ("warnings", "decisions", "changes")
        types = {row[1] for row in example.sql(f"describe {name}")}
        assert types <= {"BIGINT", "DOUBLE", "VARCHAR", "BOOLEAN", "DATE", "TIMESTAMP WITH TIME ZONE"}
    example.assert_tidy()


def test_every_line_of_a_source_is_accepted_or_rejected(example):
    both = "select source, source_row from measurements union all select source, source_row from rejected"
    for path in DATA.glob("*.csv"):
        rows = [row for source, row in example.sql(f"{both} order by 2") if source == path.name]
        assert rows == list(range(2, len(path.read_bytes().splitlines()) + 1))


def test_no_nan_or_infinity_is_written(example):
    for name in TABLE_NAMES:
        assert all(column.is_finite().all() for column in example[name].select(pl.selectors.float()))


def test_the_library_gives_the_statistics_of_a_run(example):
    assert_frame_equal(pvt.error_statistics(example["measurements"].sort("row_id")), example["error_statistics"])


def test_no_table_depends_on_the_size_of_a_shard(example, out):
    out.run(DATA, correlations=None, fit=True, black_oil_tables=True, shard_rows=300)
    assert len(out.manifest["shards"]) > len(example.manifest["shards"])
    out.assert_same_tables(example)


@pytest.mark.parametrize("shard_rows", [1, 100])
def test_a_sample_counts_once_wherever_its_rows_lie(out, landing, shard_rows):
    (landing / "steps.csv").write_text(STEPS)
    out.run(landing, shard_rows=shard_rows)

    def standing(temperature, api, gravity, rsb):
        return 18.2 * ((rsb / gravity) ** 0.83 * 10 ** (0.00091 * temperature - 0.0125 * api) - 1.4)

    errors = [standing(200, 35, 0.8, 600) / 2500 - 1, standing(180, 30, 0.9, 400) / 1800 - 1]
    north = out["error_statistics"].filter(region="North", correlation="standing", scope="all")
    assert north.select("n", "ae_pct").row(0) == (2, pytest.approx(50 * sum(errors)))


def test_a_derived_compressibility_comes_and_goes_with_its_setting(out, landing):
    (landing / "steps.csv").write_text(STEPS)
    out.run(landing, derive_co=True)
    derived = out["measurements"].filter(sample_id="A", region="North")["co_1_psi"].to_list()
    assert derived == [pytest.approx(math.log(1.35 / 1.3366) / 1000)] * 2
    (landing / "steps.csv").unlink()
    out.run(landing)
    assert out["measurements"]["co_1_psi"].count() == 0
    assert out["findings"].is_empty()


def test_a_table_with_no_rows_is_there_with_its_columns(out, landing):
    (landing / "steps.csv").write_text(STEPS)
    out.run(landing)
    assert out.sql("select source, source_row, reason, raw from rejected") == []
    assert out.sql("select row_id, pb, pb__method from best_estimates") == []
    assert not (out.folder / "calibration.json").exists()


def test_a_suspect_value_is_neither_scored_nor_passed_on_unless_kept(out, landing, lab_file):
    path = lab_file(landing / "a.csv")
    path.write_text(path.read_text() + "TYPO,North,200,35,0.8,600,250,1.35\n")
    query = "select pb__method = 'measured' from best_estimates join measurements using (row_id) where pb_psia = 250"
    for keep, scored in ((False, 6), (True, 7)):
        assert out.run(landing, fit=True, keep_suspect=keep).manifest.rows_suspect == 1
        assert out["error_statistics"].filter(property="pb", scope="all")["n"].to_list() == [scored] * 2
        assert out.sql(query) == [(keep,)]


def test_an_approved_calibration_is_applied_unchanged_and_scored(example, out, landing, lab_file):
    approved = example.folder / "calibration.json"
    lab_file(landing / "a.csv", region=example.manifest["regions"][0])
    out.run(landing, calibration=approved, fit=True)
    assert (out.folder / "calibration.json").read_bytes() == approved.read_bytes()
    assert_frame_equal(out["calibrations"], example["calibrations"])

    model = pvt.Calibration.from_json(approved.read_text("utf-8")).expression(example.manifest["regions"][0], "pb")
    expected = out["measurements"].select((100 * (model / pl.col("pb_psia") - 1)).abs().mean()).item()
    scored = out["error_statistics"].filter(region="(all)", property="pb", correlation="calibrated", scope="all")
    assert scored.select("n", "aae_pct").row(0) == (6, pytest.approx(expected))


def test_a_damaged_calibration_fails_the_run_and_changes_nothing(out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"))
    before = out.files()
    (landing / "approved.json").write_text("{")
    with pytest.raises(PvtError, match=r"approved\.json cannot be used as a calibration"):
        out.run(landing, calibration=landing / "approved.json")
    assert out.files() == before


def test_a_region_is_spelt_as_the_output_first_saw_it(out, landing, lab_file):
    lab_file(landing / "b.csv", region="North Sea")
    out.run(landing)
    lab_file(landing / "a.csv", first=10, region="NORTH  sea")
    out.run(landing)
    assert out["measurements"]["region"].to_list() == ["North Sea"] * 12


def test_an_output_folder_may_have_any_name(tmp_path, output_at, landing, lab_file):
    out = output_at(tmp_path / "year=2020 [a]*")
    out.run(lab_file(landing / "a [1].csv", region="../../x"), fit=True, report=True)
    assert out["best_estimates"]["region"].to_list() == ["../../x"] * 6


def test_the_real_data_is_all_accepted_and_gives_the_independent_figures(out, lab_data):
    out.run(lab_data / "bubble_points.csv", lab_data / "pressure_steps.csv", correlations=["pb"], shard_rows=100)
    assert (len(out["measurements"]), len(out["rejected"])) == (308 + 288, 0)
    best = "select n, correlation, round(aae_pct, 2) from error_statistics where scope = 'all' and rank = 1"
    assert out.sql(f"{best} and region = 'Middle East'") == [(142, "al_marhoun_1988", 3.54)]
    assert out.sql(f"{best} and region = 'Venezuela'")[0][0] == 9
