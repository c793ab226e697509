import polars as pl
import pytest
from deltalake import write_deltalake
from polars.testing import assert_frame_equal

from flows.errors import PvtError, TransientError
from flows.store.manifest import read_manifest
from flows.warehouse.backends.buckets import Prefix
from flows.warehouse.load import load

everywhere = pytest.mark.parametrize("lake", ["folder", "real_bucket", "container"], indirect=True)


def assert_holds(lake, folder):
    for name, table in read_manifest(folder).tables.items():
        rows = pl.read_parquet([folder / file.path for file in table.files], glob=False)
        assert_frame_equal(lake.read(name).select(rows.columns), rows, check_row_order=False)


def before_sending(monkeypatch, table, action):
    real, waiting = Prefix.put, [action]

    def put(place, path, *arguments):
        if path.startswith(f"{table}/") and waiting:
            waiting.pop()()
        return real(place, path, *arguments)

    monkeypatch.setattr(Prefix, "put", put)


@everywhere
def test_each_table_equals_the_outputs_and_keeps_its_history(lake, output):
    load(output.publish(1), lake.url)
    assert_holds(lake, output.folder)
    assert str(load(output.folder, lake.url)).endswith("0 tables changed.")
    assert load(output.publish(2), lake.url).written == 3
    assert_holds(lake, output.folder)
    assert lake.read("measurements", 0)["pb_psia"].to_list() == [1.0, 1.0]
    assert [commit["run_id"] for commit in lake.table("measurements").history()] == ["run-2", "run-1"]
    assert lake.table("findings").version() == 0


def test_a_schema_is_refused_and_not_passed_over(lake, output):
    load(output.publish(1), lake.url)
    with pytest.raises(PvtError, match=r"no schema\. Put north at the end of the URL"):
        load(output.publish(2), lake.url, "north")
    assert lake.table("measurements").version() == 0


def test_a_whole_runs_tables_are_read_by_polars(lake, out, landing, lab_file):
    out.run(lab_file(landing / "a.csv", count=30), fit=True, black_oil_tables=True, load_to=lake.url)
    load(out.folder, lake.url)
    for name in read_manifest(out.folder).tables:
        assert_frame_equal(pl.read_delta(str(lake.place / name)), out[name], check_row_order=False)


@everywhere
def test_a_new_column_is_added_and_one_that_is_gone_is_empty(lake, output):
    load(output.publish(1), lake.url)
    load(output.publish(2, correlations=["pb__glaso"]), lake.url)
    rows = lake.read("estimates").sort("row_id")
    assert (rows["pb__standing"].to_list(), rows["pb__glaso"].to_list()) == ([None, None], [None, 2.0])
    assert "pb__glaso" not in lake.read("estimates", 0).columns


def test_a_table_that_the_output_no_longer_has_is_emptied(lake, output):
    load(output.publish(1), lake.url)
    load(output.publish(2, estimates=[]), lake.url)
    assert lake.read("estimates").is_empty()


def test_only_new_files_are_sent_and_one_that_was_deleted(lake, output):
    runs = [pl.DataFrame({"rank": [night]}) for night in range(3)]
    load(output.publish(1, runs=runs[:2]), lake.url)
    next(lake.place.glob("estimates/*.parquet")).unlink()
    before = {path: path.stat().st_mtime_ns for path in lake.place.glob("*/*.parquet")}
    load(output.publish(1, runs=runs), lake.url)
    sent = [path for path in lake.place.glob("*/*.parquet") if before.get(path) != path.stat().st_mtime_ns]
    assert sorted(path.parent.name for path in sent) == ["estimates", "runs"]
    assert_holds(lake, output.folder)


def test_a_load_that_is_cut_off_shows_in_runs_and_the_next_finishes_it(lake, output, monkeypatch):
    def cut():
        raise ConnectionResetError

    load(output.publish(1), lake.url)
    before_sending(monkeypatch, "measurements", cut)
    with pytest.raises(TransientError):
        load(output.publish(2), lake.url)
    assert [next(lake.table(name).history())["run_id"] for name in ("estimates", "runs")] == ["run-2", "run-1"]
    load(output.folder, lake.url)
    assert_holds(lake, output.folder)


@everywhere
@pytest.mark.parametrize("is_first", [True, False])
def test_of_two_writers_one_fails_and_harms_nothing(lake, output, monkeypatch, tmp_path, is_first):
    other = type(output)(tmp_path / "other").publish(3)
    if not is_first:
        load(output.publish(1), lake.url)
    before_sending(monkeypatch, "measurements", lambda: load(other, lake.url))
    with pytest.raises(PvtError, match="another load"):
        load(output.publish(2), lake.url)
    assert_holds(lake, other)


def test_someone_elses_table_is_left_alone(lake, output):
    write_deltalake(lake.place / "runs", pl.DataFrame({"mine": [1]}))
    with pytest.raises(PvtError, match="did not make it"):
        load(output.publish(1), lake.url)
    assert [path.name for path in lake.place.iterdir()] == ["runs"]
    assert lake.read("runs").to_dicts() == [{"mine": 1}]


@pytest.mark.parametrize("edit", [lambda table: table.update({"pb_psia": "9.0"}), lambda table: table.delete()])
def test_an_edit_is_undone_and_told_of(lake, output, edit):
    load(output.publish(1), lake.url)
    edit(lake.table("measurements"))
    assert load(output.folder, lake.url).edited == ["measurements"]
    assert_holds(lake, output.folder)
    assert load(output.publish(2), lake.url).edited == []


@pytest.mark.parametrize("inside", ["", "/measurements/lake"])
def test_the_output_folder_is_no_place_for_it(output, inside):
    before = sorted(output.publish(1).rglob("*"))
    with pytest.raises(PvtError, match="inside the output folder"):
        load(output.folder, f"delta:///{output.folder.as_posix()}{inside}")
    assert sorted(output.folder.rglob("*")) == before


def test_a_mirror_is_no_place_for_it(output, bucket):
    load(output.publish(1), f"s3://{bucket.name}/pvt")
    before = bucket.contents()
    with pytest.raises(PvtError, match="holds other files"):
        load(output.folder, f"delta+s3://{bucket.name}/pvt")
    assert bucket.contents() == before


def test_a_share_that_is_not_mounted_is_not_made(output, tmp_path):
    with pytest.raises(PvtError, match="share"):
        load(output.publish(1), f"delta:///{tmp_path.as_posix()}/share/lake")
    assert not (tmp_path / "share").exists()


def test_old_files_go_after_history_days(lake, out, landing, lab_file):
    def night(first, days):
        out.run(lab_file(landing / "a.csv", first=first), load_to=lake.url, history_days=days, allow_loss=True)
        return len(list(lake.place.glob("measurements/*.parquet")))

    assert [night(0, 30), night(100, 30)] == [1, 2]
    assert lake.table("measurements").metadata().configuration["delta.logRetentionDuration"] == "interval 30 days"
    assert night(200, 0) == 1
