import re
import subprocess
import sys
from pathlib import Path

import polars as pl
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
        (["run", "a.csv", "--out", "out", "--model", "pb=standing_form", "--no-fit"], "--no-fit"),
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


def test_the_demo_fits_one_screen_with_each_regions_recommendation_and_verbose_gives_the_rest(pvt, out):
    arguments = ("run", Path(__file__).parents[3] / "data", "--out", "out", "--no-prefect")
    _, printed, progress = pvt(*arguments)
    recommended = out["calibrations"].filter("is_recommended", pl.col("region") != "(all)")

    def is_in(text, region, name, model):
        return re.search(rf"^{region} +{name} +{model}\*? ", text, re.MULTILINE)

    # Prefect's start takes one more line.
    assert len((progress + printed).splitlines()) <= 54
    main = recommended.filter(pl.col("property").is_in(["pb", "bob"]))
    assert all(is_in(printed, *row) for row in main.select("region", "property", "model").rows())
    everything, measured = pvt(*arguments, "--verbose")[1], recommended.filter(pl.col("n") > 0)
    assert all(is_in(everything, *row) for row in measured.select("region", "property", "model").rows())


def test_the_real_data_fits_one_screen(pvt, lab_data):
    sources = lab_data / "bubble_points.csv", lab_data / "pressure_steps.csv"
    assert len("".join(pvt("run", *sources, "--out", "out", "--no-prefect")[1:]).splitlines()) <= 54


def test_no_refusal_and_no_guess_is_left_out_however_many_there_are(pvt, landing):
    for number in range(12):
        (landing / f"empty{number}.csv").touch()
        (landing / f"lab{number}.csv").write_text(f"Pb,Rsb,API,Temperature\n{2500 + number},600,35,200\n")
    (landing / "z.csv").write_text("Pb,API\n2500,35\n")
    printed = pvt("run", landing, *QUICK)[1]
    assert printed.count("Refused ") == 12
    assert "lab0.csv, lab1.csv, lab10.csv and 9 more: no unit is stated" in printed
    assert "z.csv: no unit is stated, so the run assumed Pb: psia." in printed


def test_an_approved_calibration_is_shown_with_its_error_on_this_runs_data(pvt, landing, lab_file, out, output_at):
    earlier = output_at(landing.parent / "earlier")
    earlier.run(lab_file(landing / "a.csv", count=12), fit=True)
    approved = earlier.folder / "calibration.json"
    printed = pvt("run", lab_file(landing / "b.csv", first=40), *QUICK, "--calibration", approved)[1]
    scored = out["error_statistics"].filter(region="North", property="pb", correlation="calibrated", scope="all")
    assert re.search(rf"North +pb +\S+ +6 +{scored['aae_pct'].item():.2f} ", printed)


def test_differential_values_that_serve_unadjusted_are_named(pvt, tmp_path):
    header = "sample_id,pb_psia,pressure_psia,differential_rs_scf_bbl"
    (tmp_path / "dl.csv").write_text(f"{header}\nA,2000,2000,600\nA,2000,1200,400\nA,2000,500,200\n")
    assert "serves unadjusted for want of a separator test" in pvt("run", "dl.csv", *QUICK)[1]
