import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import flows
import pvt_transforms as pvt
from flows.errors import PvtError

DATA = Path(__file__).parents[2] / "data"


def test_read_gives_the_tables_of_a_run(out):
    sources = [DATA / "lab_report.xlsx", DATA / "separator_tests.csv", DATA / "bubble_points.csv"]
    out.run(*sources)
    reading = flows.read(sources)
    place = ["source", "source_sheet", "source_row"]
    assert_frame_equal(reading.measurements.drop("row_id").sort(place), out["measurements"].drop("row_id").sort(place))
    assert_frame_equal(reading.rejected.sort(place), out["rejected"].sort(place))
    ours, theirs = (
        findings.join(rows.select("row_id", *place), on="row_id")
        .drop("row_id", "message")
        .sort(*place, "check", "column")
        for findings, rows in ((reading.findings, reading.measurements), (out["findings"], out["measurements"]))
    )
    assert_frame_equal(ours, theirs)
    assert min(len(reading.rejected), len(ours)) > 0


def test_with_its_findings_a_readings_derived_values_are_not_taken_for_measured(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Sample,API,Pressure (psia),Rs (scf/STB)\nA,34,2600,420\nA,34,1800,420\nA,34,900,210\n"
    )
    lab = flows.read(tmp_path)
    best = pvt.best_estimates(lab.measurements.reverse(), findings=lab.findings)
    methods = best.select("pb__method", "rsb__method", "rs__method").unique().rows()
    assert methods == [("pb_from_rs_plateau", "rs_at_pb", "measured")]


def test_the_example_workbook_is_one_sound_oil():
    reading = flows.read(DATA / "lab_report.xlsx")
    values = reading.measurements.select("temperature_f", "pb_psia", "rsb_scf_stb", "bob_rb_stb")
    assert values.unique().rows() == [pytest.approx((204.8, 2654.2, 668.1, 1.395), rel=1e-4)]
    assert (reading.warnings, set(reading.findings["severity"])) == ([], {"note"})
    assert not reading.findings["check"].str.contains("trend|disagree|balance").any()


def test_read_takes_a_sources_settings_and_names_what_it_refuses(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("Kochpunkt,API\n150,30\n")
    (tmp_path / "b.csv").write_text("")
    reading = flows.read(tmp_path, units="metric", region="North", columns={"pb_psia": "Kochpunkt"})
    assert reading.measurements["region", "pb_psia"].rows() == [("North", pytest.approx(2175.566))]
    assert list(reading.refused.values()) == ["it is empty."]
    assert "b.csv: it is empty." in caplog.text
    with pytest.raises(PvtError, match="it is empty"):
        flows.read(tmp_path / "b.csv")
    with pytest.raises(PvtError, match="layout"):
        flows.read(tmp_path / "a.csv", layout="pretty")


def test_importing_flows_imports_no_library():
    script = "import sys, flows; assert not {'polars', 'pydantic', 'prefect'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)
