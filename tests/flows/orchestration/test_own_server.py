"""`pvt run` with nothing set up."""

import re

import psutil

from flows.store.lock import locked
from flows.store.runs import Run

QUICK = ("--correlation", "pb__standing", "--no-fit", "--no-report")
PROGRESS = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [A-Z]")

# Notes every name looked up and every address called, in the run and in its server.
WATCH = """
import os, sys

def note(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        place = arguments[1][0] if event == "socket.connect" else arguments[0]
        with open(os.environ["CONTACTS"], "a") as file:
            print(place.decode() if isinstance(place, bytes) else place, file=file)

sys.addaudithook(note)
"""


def test_two_runs_at_once_are_quiet_stay_on_loopback_and_have_every_task_recorded(
    home, landing, lab_file, tmp_path, dead_port
):
    source = lab_file(landing / "a.csv")
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    watched = {"PYTHONPATH": str(tmp_path), "CONTACTS": str(tmp_path / "contacts")}
    proxied = {"http_proxy": f"http://127.0.0.1:{dead_port}", "no_proxy": "", "NO_PROXY": ""}

    runs = {
        name: home.start("run", source, "--out", tmp_path / name, *QUICK, **watched, **more)
        for name, more in (("direct", {}), ("behind-a-proxy", proxied))
    }

    for name, run in runs.items():
        printed = run.communicate()[0]
        assert run.returncode == 0, printed
        before, _, summary = printed.partition("Sources: ")
        assert all(PROGRESS.match(line) for line in before.splitlines()), printed
        assert summary.splitlines()[-1] == f"Output:  {tmp_path / name}"
        tasks = home.sql(
            "select t.name, t.state_name from task_run t join flow_run f on f.id = t.flow_run_id"
            " where f.state_name = 'Completed' and f.parameters like ?",
            f"%{name}%",
        )
        assert len(tasks) == len(before.splitlines()) - 1
        assert ("Publish the tables", "Completed") in tasks
        assert {state for _, state in tasks} == {"Completed"}
    assert set((tmp_path / "contacts").read_text().split()) == {"127.0.0.1"}


def test_a_killed_run_leaves_no_server_behind(home, landing, lab_file, out, until):
    with home.start("run", lab_file(landing / "a.csv"), "--out", out.folder, *QUICK) as run:
        assert "Starting Prefect" in run.stdout.readline()
        (server,) = psutil.Process(run.pid).children()
        run.kill()

    def has_ended():
        try:
            return server.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert until(has_ended, "the server to end")


def test_a_locked_output_is_refused_before_any_server_is_started(home, landing, lab_file, out, tmp_path):
    with locked(out.folder, Run.begin()):
        source, unused = lab_file(landing / "a.csv"), tmp_path / "unused"
        printed, status = home.pvt("run", source, "--out", out.folder, PREFECT_HOME=str(unused))

    assert status == 1
    assert re.fullmatch(r"Error: .* is in use by run .*\n", printed)
    assert not unused.exists()


def test_a_mistake_is_one_message_with_no_log_of_prefect(home, api, landing, out):
    (landing / "empty.csv").touch()

    printed, status = home.pvt("run", landing, "--out", out.folder, PREFECT_API_URL=api.url)

    assert status == 1
    headline, cause = (line for line in printed.splitlines() if not PROGRESS.match(line))
    assert headline == "Error: No source could be read."
    assert "empty.csv" in cause
    assert "empty.csv" in api.last_run()["state"]["message"]
