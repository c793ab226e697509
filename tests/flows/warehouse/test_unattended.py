"""A run's load, on the nights when something is wrong."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

from flows.errors import PvtError
from flows.example import synthetic_samples
from flows.warehouse.deadline import is_work_left_behind
from flows.warehouse.load import load

QUICK = ["--no-prefect", "--no-fit", "--no-report", "--correlation", "pb__standing"]
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(params=["duck", "postgres", "bucket", "lake"])
def destination(request):
    """Its URL, and a function that counts its measurements."""
    place = request.getfixturevalue(request.param)
    if request.param == "lake":
        return place.url, lambda: len(place.read("measurements"))
    if request.param != "bucket":
        return place.url, lambda: place("SELECT count(*) FROM pvt.measurements")[0][0]
    return f"s3://{place.name}/pvt", lambda: sum(
        len(pl.read_parquet(body)) for key, body in place.contents().items() if key.startswith("pvt/measurements/")
    )


@pytest.mark.parametrize("tonight", [5, 40])
def test_an_output_that_started_afresh_takes_nothing_from_a_destination(destination, out, landing, lab_file, tonight):
    url, held = destination
    out.run(lab_file(landing / "a.csv", count=30), load_to=url)
    (landing / "a.csv").unlink()
    out.folder.rename(out.folder.with_name("unmounted"))
    lab_file(landing / "b.csv", first=100, count=tonight)
    for _ in range(2):
        with pytest.raises(PvtError, match=r"would lose 30 of its 30 measurements.* --allow-loss\.$"):
            out.run(landing, load_to=url)
    assert (held(), out["runs"]["load_status"].to_list()) == (30, ["failed"] * 2)

    out.folder.rename(out.folder.with_name("afresh"))
    out.folder.with_name("unmounted").rename(out.folder)
    out.run(landing, load_to=url)
    assert held() == 30 + tonight
    assert "30 rows of measurements went" in str(load(out.folder.with_name("afresh"), url))
    assert held() == tonight


def test_an_output_that_is_made_again_from_the_same_sources_loads(destination, out, landing, lab_file):
    url, held = destination
    out.run(lab_file(landing / "a.csv", count=30), load_to=url)
    shutil.rmtree(out.folder)
    assert "3 rows of measurements went" in out.run(lab_file(landing / "a.csv", count=27), load_to=url).loaded
    assert out.warned("dropped") == [(None, "The load dropped 3 measurements that another output folder had loaded.")]
    assert out["runs"]["warnings"].to_list() == [1]
    out.assert_tidy()
    shutil.rmtree(out.folder)
    out.run(lab_file(landing / "a.csv", count=2), load_to=url, allow_loss=True)
    assert held() == 2


@pytest.mark.parametrize("columns", [["sample_id", "well"], ["sample_id"], []])
def test_oils_that_are_only_numbered_are_told_by_their_values(duck, out, landing, columns):
    def afresh(seed, count):
        shutil.rmtree(out.folder, ignore_errors=True)
        rows = synthetic_samples(30, 1, seed).with_columns(sample_id=pl.int_range(30), well=pl.lit(f"W-{seed}"))
        rows.head(count).select(*columns, "temperature_f", "api", "pb_psia").write_csv(landing / "lab.csv")
        return out.run(landing, load_to=duck.url)

    afresh(1, 20)
    assert "went" not in afresh(1, 21).loaded
    with pytest.raises(PvtError, match="would lose 21 of its 21"):
        afresh(2, 30)


def test_rows_that_a_known_run_pruned_leave_the_destination_too(destination, out, landing, lab_file):
    url, held = destination
    out.run(lab_file(landing / "a.csv", count=30), load_to=url)
    out.run(lab_file(landing / "b.csv", first=100), prune=True)
    out.run(landing / "b.csv", load_to=url)
    assert held() == 6


def test_the_mirror_is_the_folder_after_a_run_that_loads_it(bucket, out, landing, lab_file):
    out.run(lab_file(landing / "a.csv"), load_to=f"s3://{bucket.name}/pvt")
    assert bucket.contents()["pvt/manifest.json"] == (out.folder / "manifest.json").read_bytes()
    assert load(out.folder, f"s3://{bucket.name}/pvt").written == 0


def test_the_query_of_the_manual_tells_a_bad_night(database, out, landing, lab_file):
    page = (Path(__file__).parents[3] / "docs" / "operations.md").read_text("utf-8")
    query = re.search(r"```sql\n(.*?);\n```", page, re.DOTALL)[1]
    out.run(lab_file(landing / "a.csv"), load_to=database.url)
    assert database(query) == []
    assert database("SELECT source, status, rows_accepted FROM pvt.sources") == [("a.csv", "read", 6)]
    out.run(lab_file(landing / "a.csv", count=5), load_to=database.url)
    assert "dropped 1 row" in str(database(query))
    out.run(landing, load_to=database.url)
    assert database("SELECT warnings, load_status FROM pvt.runs ORDER BY started_at") == [
        (0, "loaded"),
        (1, "loaded"),
        (0, "loaded"),
    ]
    database("UPDATE pvt.runs SET started_at = started_at - INTERVAL '3 days'")
    assert "no run" in str(database(query))


@contextmanager
def stuck_run(postgres, arguments, table):
    """`pvt run`, once the server process that serves it has been stopped in the middle of a statement."""
    command = [sys.executable, "-m", "flows", "run", *map(str, arguments), *QUICK, "--json"]
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    with postgres.session() as blocker:
        blocker("BEGIN")
        blocker(f"LOCK {table}")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            while not (backends := postgres(waiting)):
                assert run.poll() is None
                time.sleep(0.05)
            os.kill(backends[0][0], signal.SIGSTOP)
            try:
                yield run
            finally:
                run.kill()
                os.kill(backends[0][0], signal.SIGCONT)


@needs_signals
@pytest.mark.parametrize(
    ("stop", "status", "recorded"),
    [
        (signal.SIGTERM, 130, ("failed", "failed")),
        (None, 1, ("failed", "failed")),
        (signal.SIGKILL, -signal.SIGKILL, ("killed", "killed")),
    ],
)
def test_a_load_into_a_server_that_stops_answering_ends_and_is_recorded(
    postgres, out, landing, lab_file, stop, status, recorded
):
    out.run(lab_file(landing / "a.csv"), load_to=postgres.url)
    lab_file(landing / "b.csv", first=10)
    arguments = [landing, "--out", out.folder, "--load-to", postgres.url, *([] if stop else ["--load-timeout", 3])]
    with stuck_run(postgres, arguments, "pvt.measurements") as run:
        if stop:
            run.send_signal(stop)
        assert run.wait(60) == status
        if stop != signal.SIGKILL:
            told = json.load(run.stdout)
            assert (told["exit_status"], told["load_status"], "load_timeout" in told["message"]) == (
                status,
                "failed",
                not stop,
            )
    assert (len(out["measurements"]), out["runs"]["load_status"][-1]) == (12, recorded[1])
    assert postgres("SELECT count(*) FROM pvt.measurements") == [(6,)]

    out.run(landing, load_to=postgres.url)
    rows = postgres("SELECT status, load_status FROM pvt.runs ORDER BY started_at")
    assert rows == [("succeeded", "loaded"), recorded, ("succeeded", "loaded")]
    out.assert_tidy()


@needs_signals
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 130), (None, 3)])
def test_a_source_whose_server_stops_answering_does_not_hold_the_run(postgres, out, landing, lab_file, stop, status):
    postgres("CREATE TABLE lab AS SELECT 2500 AS pb_psia")
    sources = [postgres.url, lab_file(landing / "a.csv"), "--table", "lab"]
    with stuck_run(postgres, [*sources, "--out", out.folder, *([] if stop else ["--load-timeout", 3])], "lab") as run:
        if stop:
            run.send_signal(stop)
        assert run.wait(60) == status


def test_a_load_that_was_given_up_commits_nothing_when_the_server_answers_again(postgres, output):
    load(output.publish(1), postgres.url)
    with postgres.session() as blocker, pytest.raises(PvtError, match="not finished within 1 s"):
        blocker("BEGIN")
        blocker("LOCK pvt.measurements")
        load(output.publish(2), postgres.url, timeout=1)
    while is_work_left_behind():
        time.sleep(0.05)
    assert postgres("SELECT DISTINCT pb_psia FROM pvt.measurements") == [(1.0,)]
