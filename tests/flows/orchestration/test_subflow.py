"""`flows.pvt_flow` inside a flow of the user's, against a real server."""

import errno
import re
import subprocess
import sys
from pathlib import Path

import pytest

import flows
from flows.errors import PvtError

QUICK = {"correlations": ["pb__standing"], "fit": False, "report": False}


def test_the_manuals_example_runs_as_a_subflow_and_tells_what_it_published(
    api, landing, lab_file, tmp_path, monkeypatch, capsys
):
    lab_file(landing / "a.csv")
    (landing / "phone list.csv").write_text("name,phone\nAda,1\n")
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[3] / "docs" / "operations.md").read_text("utf-8")
    scope = {"__name__": "nightly"}
    exec(re.search(r"```python\n(from prefect .*?)```", page, re.DOTALL)[1], scope)

    result = scope["nightly"]()

    assert (result.out, result.accepted, result.rejected) == (tmp_path / "out", 6, 1)
    assert list(result.refused) == ["phone list.csv"]
    assert f"6 rows are in {tmp_path / 'out'}" in capsys.readouterr().out
    child = api.last_run()
    assert (child["state_name"], child["parent_task_run_id"] is not None) == ("SourceRefused", True)
    assert api.ended_task("Publish the tables")["state_type"] == "COMPLETED"


def test_a_failure_is_raised_and_no_password_is_stored(api, home, out, landing, lab_file, dead_port, monkeypatch):
    monkeypatch.setattr("flows.runner.SECONDS_BEFORE_RETRIES", ())
    url = f"postgresql://loader:swordfish@127.0.0.1:{dead_port}/dw"
    with pytest.raises(PvtError, match="but not loaded"):
        flows.pvt_flow.with_options(name="ours")(lab_file(landing / "a.csv"), out.folder, load_to=url, **QUICK)
    assert api.last_run()["parameters"]["settings"]["load_to"] == url.replace("swordfish", "***")
    assert not home.holds("swordfish")


@pytest.mark.parametrize(("failing", "refused"), [({1}, []), ({2}, []), (range(2, 99), ["b.csv"])])
def test_a_share_that_fails_is_tried_again_before_its_file_is_refused(
    api, out, landing, lab_file, monkeypatch, failing, refused
):
    monkeypatch.setattr("flows.runner.SECONDS_BEFORE_RETRIES", (0.01,))
    lab_file(landing / "a.csv")
    shaky, opened, openings = lab_file(landing / "b.csv", first=10), Path.open, []

    def open_or_fail(path, *arguments, **options):
        openings.extend([path] * (path == shaky))
        if path == shaky and len(openings) in failing:
            raise OSError(errno.EIO, "Input/output error")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_or_fail)
    result = flows.pvt_flow(landing, out.folder, **QUICK)
    assert (list(result.refused), result.accepted) == (refused, 12 - 6 * len(refused))
    assert all("just now (Input/output error)" in reason for reason in result.refused.values())


def test_importing_flows_loads_nothing_heavy():
    check = "import sys, flows; sys.exit(bool({'polars', 'prefect', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
