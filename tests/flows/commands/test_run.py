import subprocess
import sys

import pytest

from flows.cli import main


@pytest.fixture
def pvt(monkeypatch, capsys, tmp_path):
    """The command, in this process and in an empty folder. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["pvt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return command


QUICK = ["--out", "out", "--no-prefect", "--no-fit", "--no-report", "--correlation", "pb"]


def test_a_run_prints_the_best_few_the_counts_and_the_place(pvt, landing, lab_file, out):
    status, printed, _ = pvt("run", lab_file(landing / "a.csv"), *QUICK)
    best = out["error_statistics"].filter(region="North", scope="all").sort("aae_pct", nulls_last=True).head(3)
    expected = [
        ["North", "pb", row["correlation"], "6", f"{row['ae_pct']:+.2f}", f"{row['aae_pct']:.2f}"]
        for row in best.iter_rows(named=True)
    ]
    assert status == 0
    assert [line.replace("*", "").split() for line in printed.splitlines() if line.startswith("North")] == expected
    assert "6 accepted, 1 rejected; 0 suspect" in printed
    assert str(out.folder) in printed


@pytest.mark.parametrize(
    ("content", "cause"), [("", "empty"), (None, "no such file"), ("name,colour\nrose,red\n", "colour")]
)
def test_a_source_that_is_no_use_gets_a_message_and_status_1(pvt, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "lab.csv").write_text(content)
    status, _, errors = pvt("run", "lab.csv", *QUICK)
    message = errors.splitlines()[-1]
    assert status == 1
    assert cause in message.partition("lab.csv: ")[2]
    assert not (tmp_path / "out" / "manifest.json").exists()


def test_one_unreadable_source_does_not_stop_the_others(pvt, landing, lab_file, out):
    lab_file(landing / "a.csv")
    (landing / "b.xlsx").write_bytes(b"PK\x03\x04 cut off")
    (landing / "notes.pdf").write_text("x")
    status, printed, _ = pvt("run", landing, *QUICK)
    assert (status, len(out["measurements"])) == (3, 6)
    assert f"Refused {landing / 'b.xlsx'}: " in printed
    assert f"Skipped {landing / 'notes.pdf'}" in printed


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["run", "--out", "out"], "Name a source"),
        (["run", "a.csv"], "--out"),
        (["run", "a.csv", "--out", "out", "--correlation", "standng"], "Did you mean standing"),
        (["run", "a.csv", "--out", "out", "--shard-rows", "0"], "shard_rows"),
        (["run", "a.csv", "--out", "out", "--config", "none.toml"], "none.toml"),
        (["run", "a.csv", "--out", "out", "--load-to", "ftp://x", "--no-prefect"], "duckdb"),
        (["run", "a.csv", "--outt", "out"], "--outt"),
        (["correlations", "nobody"], "nobody"),
    ],
)
def test_wrong_usage_is_status_2_and_writes_nothing(pvt, tmp_path, arguments, hint):
    status, _, errors = pvt(*arguments)
    assert (status, hint in errors, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("region", ["<b>North</b>", "[red]x[/blue]", "=1+1", "Côte d'Ivoire", ":smile:"])
def test_a_region_is_printed_as_it_was_written(pvt, landing, lab_file, region):
    assert f"\n{region}  " in pvt("run", lab_file(landing / "a.csv", region=region), *QUICK)[1]


def test_a_control_character_in_a_name_never_reaches_the_terminal(pvt, landing, lab_file):
    lab_file(landing / "a.csv")
    (landing / "\x1b[2Jb.csv").write_text("")
    assert "\x1b" not in pvt("run", landing, *QUICK)[1]


def test_the_run_says_which_units_it_assumed(pvt, tmp_path):
    (tmp_path / "lab.csv").write_text("Pb,Rs,API,Temperature,Gas gravity\n2500,600,35,200,0.8\n")
    said = "lab.csv: no unit is stated, so the run assumed Temperature: °F; Rs: scf/STB; Pb: psia."
    assert said in pvt("run", "lab.csv", *QUICK)[1]


def test_inspect_writes_nothing_and_fails_on_a_source_that_a_run_would_refuse(pvt, landing, lab_file, tmp_path):
    status, printed, _ = pvt("inspect", lab_file(landing / "a.csv"))
    assert (status, "pb_psia" in printed, list(tmp_path.iterdir())) == (0, True, [landing])
    assert pvt("inspect", "none.csv")[0] == 1


def test_the_example_runs(pvt):
    assert pvt("example", "d", "--samples", "30")[0] == 0
    assert pvt("run", "--config", "d/pvt.toml", *QUICK)[0] == 0


def test_help_loads_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "flows", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "inspect" in shown.stdout
    assert "typer" in imported
    assert not {"polars", "prefect", "pandera", "pydantic"} & imported
