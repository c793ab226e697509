"""`pvt table` on a sample that is cleaned or moved, on cases and realisations, and at given pressures."""

import io
import re
from datetime import date
from importlib.metadata import version
from pathlib import Path

import openpyxl
import polars as pl
import pytest

# The first two are from ResLab's 2008 report on Equinor's Volve well 15/9-F-4. The others are invented.
SAMPLES = """\
Sample,Temperature (C),Oil density (kg/m3),Gas gravity,GOR (Sm3/Sm3),Pb (bara),Bob,OBM (wt%),Base oil density (kg/m3),\
Reservoir pressure (bara)
V1,107,872.5,0.879,109.8,213.1,,12.5,824.6,332.8
V2,107,872.6,,117.9,,,13.5,823.5,
GUESSED,107,872.5,0.879,109.8,213.1,,12.5,,
DEEP,90,850,0.8,100,170,1.34,,,600
"""
OIL = "--api 35 --temperature 200 --gas-gravity 0.8 --rsb 600"
WELL = "--api 35 --temperature 200 --separator-gor 500 --separator-pressure 115 --separator-temperature 80"


@pytest.fixture(scope="module")
def run(tmp_path_factory, output_at):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "lab.csv").write_text(SAMPLES)
    output = output_at(folder / "out")
    output.run(folder / "lab.csv")
    return output


@pytest.fixture(scope="module")
def with_gas(tmp_path_factory, output_at):
    output = output_at(tmp_path_factory.mktemp("gas") / "out")
    output.run(Path(__file__).with_name("lab-gas.xlsx"))
    return output.folder, "--row-id", output["fluids"]["row_id"][0]


def rows_of(result):
    assert result.status == 0, result.err
    return pl.read_csv(io.StringIO(result.out), infer_schema_length=None)


def at_pb(result):
    return rows_of(result).filter("is_saturated").row(-1, named=True)


def fact(text, label):
    """A line of the header, with those that continue it."""
    return " ".join(re.search(rf"^  {label}  +(.*(?:\n {{40}}.*)*)", text, re.MULTILINE)[1].split())


def test_volves_samples_are_cleaned_as_the_laboratory_and_an_equation_of_state_did(run, pvt_table):
    first, second = (
        at_pb(pvt_table(run.folder, "--remove-mud --units metric --format csv --sample", name)) for name in ("V1", "V2")
    )
    assert [round(own["rs_sm3_sm3"], 1) for own in (first, second)] == [126.5, 137.6]
    assert first["pressure_bara"] == pytest.approx(245.1, rel=0.04)


def test_a_moved_value_is_never_called_measured(run, pvt_table):
    text = pvt_table(run.folder, "--sample GUESSED --remove-mud --units metric").out
    assert "measured" not in fact(text, "Pb") + fact(text, "Rsb") + fact(text, "Oil gravity, API")
    assert "90% interval" in fact(text, "Pb")
    assert fact(text, "Gas gravity") == "0.879 measured, at D4"
    assert "810 kg/m3, assumed" in fact(text, "Mud removed")
    assert "213.1 bara (Pb)" in fact(text, "Moved from")
    assert "Caution: Its stock-tank oil holds" not in text
    assert "Caution: Its stock-tank oil holds" in pvt_table(run.folder, "--sample GUESSED --rsb 700").out


def test_a_header_can_be_followed_back_to_the_run_and_the_cells(run, pvt_table):
    text = pvt_table(run.folder, "--sample V1").out
    assert fact(text, "Written") == f"{date.today()} by pvt-pipeline {version('pvt-pipeline')}"
    assert run["runs"]["run_id"][-1] in fact(text, "Run")
    assert fact(text, "Pb").endswith("measured, at F2")
    bob = run["measurements"].filter(sample_id="V1")["bob_rb_stb"]
    assert bob.is_null().all()
    assert re.search(r"estimated by .*90% interval 1\.\d+ to 1\.\d+", fact(text, "Bob"))


def test_a_header_repeats_the_warnings_of_its_source(out, landing, pvt_table):
    (landing / "lab.csv").write_text("Sample,Temperature,API,Rsb\nA,200,35,600\n")
    out.run(landing)
    assert "Caution: lab.csv: no unit is stated" in pvt_table(out.folder, "--sample A").out


def test_the_top_clears_the_reservoirs_pressure(run, pvt_table):
    assert rows_of(pvt_table(run.folder, "--sample DEEP --format csv"))["pressure_psia"][-1] == 10_500


def test_an_input_that_is_typed_back_gives_the_same_table(run, pvt_table):
    same = "--sample DEEP --units metric --format csv"
    for unchanged in ("--rsb 100", "--pb 170", "--gas-gravity 0.8", "--case base"):
        assert pvt_table(run.folder, same, unchanged).out == pvt_table(run.folder, same).out


def test_a_pb_gives_the_rsb_that_gives_that_pb(run, pvt_table):
    richer = at_pb(pvt_table(run.folder, "--sample DEEP --format csv --rsb 900"))
    solved = at_pb(pvt_table(run.folder, "--sample DEEP --format csv --pb", richer["pressure_psia"]))
    for column in ("rs_scf_stb", "bo_rb_stb", "viscosity_cp"):
        assert solved[column] == pytest.approx(richer[column], rel=1e-5)
    assert (richer["rs_scf_stb"], richer["bo_rb_stb"] > 1.34, richer["pressure_psia"] > 2466) == (900, True, True)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--sample DEEP --remove-mud", 1, "gives no share of mud"),
        ("--sample DEEP --pb 25000", 1, "no black oil"),
        ("--sample DEEP --rsb 5000", 1, "no black oil"),
        ("--sample DEEP --bob 1.5", 2, "--bob describes one oil"),
        ("--sample DEEP --case low --realisations 5 --to drawn", 2, "not both"),
        ("--sample DEEP --realisations 5", 2, "need a folder"),
        ("--sample DEEP --realisations 5 --to PVT.INC", 2, "need a folder"),
        ("--sample DEEP --pressures 1000 --format eclipse", 2, "no include file"),
        ("--sample DEEP --pressures 1,000,2,000", 2, "plain numbers"),
        ("--sample DEEP --pressures 1000,-5", 2, "impossible"),
        ("--sample DEEP --model pb=glasso", 2, "glaso"),
        ("--sample DEEP --model bubble=glaso", 2, "The choices are: pb"),
        ("--sample DEEP --model glaso", 2, "PROPERTY=NAME"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(run, pvt_table, words, status, message):
    result = pvt_table(run.folder, words)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_a_well_with_only_field_data_gets_a_table_with_intervals(pvt_table, read_include):
    text = pvt_table(WELL, "--separator-gas-gravity 0.75").out
    assert fact(text, "Separator GOR") == "500 scf/STB measured"
    assert all("90% interval" in fact(text, label) for label in ("Rsb", "Gas gravity", "Pb", "Bob"))
    assert 500 < float(fact(text, "Rsb").split()[0]) < 650
    read_include(pvt_table(WELL, "--format eclipse").out)


def test_a_named_model_serves_with_an_interval(pvt_table):
    standing = 18.2 * ((600 / 0.8) ** 0.83 * 10 ** (0.00091 * 200 - 0.0125 * 35) - 1.4)
    assert fact(pvt_table(OIL, "--model pb=standing").out, "Pb").startswith(
        f"{standing:.6g} psia estimated by standing;"
    )
    assert at_pb(pvt_table(OIL, "--model pb=standing --case low --format csv"))["pressure_psia"] > 1.1 * standing
    assert "--model pb=standing serves nothing" in pvt_table(OIL, "--model pb=standing --pb 2500").out


def test_rows_at_given_pressures_have_bt_and_the_water(pvt_table, tmp_path):
    asked = f"{OIL} --pb 2500 --bob 1.36 --salinity 5 --pressures 4000,2500,1000"
    rows = rows_of(pvt_table(asked, "--format csv"))
    assert rows.select("pressure_psia", "is_saturated").rows() == [(4000, False), (2500, True), (1000, True)]
    assert rows["bt_rb_stb"].to_list()[:2] == [rows["bo_rb_stb"][0], 1.36]
    low = rows.row(2, named=True)
    assert low["bt_rb_stb"] == pytest.approx(low["bo_rb_stb"] + low["bg_rb_mscf"] * (600 - low["rs_scf_stb"]) / 1000)
    heated = 1 - 1.0001e-2 + 1.33391e-4 * 200 + 5.50654e-7 * 200**2
    squeezed = 1 - 1.95301e-9 * 8e5 - 1.72834e-13 * 32e8 - 3.58922e-7 * 4000 - 2.25341e-10 * 16e6
    assert rows["bw_rb_stb"][0] == pytest.approx(heated * squeezed)
    assert "Water viscosity" in pvt_table(asked).out
    pvt_table(asked, "--to", tmp_path / "rows.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "rows.xlsx")["Table"]
    assert [cell.value for cell in sheet[5]][9::3] == [1.36, "at Pb"]


def test_the_gas_is_the_laboratorys_own(with_gas, pvt_table, read_include):
    result = pvt_table(*with_gas, "--format csv")
    gas = rows_of(result).filter(pressure_psia=1200).select("z", "bg_rb_mscf", "gas_viscosity_cp")
    assert gas.rows() == [(0.84, 2.184, 0.0149)]
    assert "its own steps: z" in fact(result.err, "Gas")
    for moved in ("", "--rsb 300", "--gas-gravity 1.0", "--case low"):
        read_include(pvt_table(*with_gas, moved, "--format eclipse").out)


def test_realisations_are_lawful_listed_and_repeated_by_their_seed(pvt_table, pvt_check, read_include, tmp_path):
    def drawn(folder, *words):
        assert pvt_table(WELL, "--to", tmp_path / folder, *words).status == 0
        return {path.name: path.read_text() for path in (tmp_path / folder).iterdir()}

    files = drawn("first", "--realisations 12 --seed 4")
    listed = pl.read_csv(io.StringIO(files["realisations.csv"]))
    assert listed["file"].to_list() == [f"PVT-{number:03}.INC" for number in range(1, 13)]
    base = at_pb(pvt_table(WELL, "--format csv"))["bo_rb_stb"]
    for row in listed.iter_rows(named=True):
        (region,) = read_include(files[row["file"]])
        own = next((rs, *rows[0]) for rs, rows in region.records if rows[0][0] == region.water[0])
        names = ("pb_psia", "bob_rb_stb", "bubble_point_viscosity_cp")
        assert own == pytest.approx((row["rsb_scf_stb"] / 1000, *map(row.get, names)))
        assert row["oil_in_place_against_base"] == pytest.approx(base / row["bob_rb_stb"])
        assert re.search(r"Separator GOR +500 scf/STB", files[row["file"]])
        assert pvt_check(tmp_path / "first" / row["file"]).status == 0
    assert drawn("again", "--realisations 12 --seed 4") == files
    assert drawn("again", "--realisations 12 --seed 5")["realisations.csv"] != files["realisations.csv"]

    (tmp_path / "first/PVT-900.INC").write_text("Someone else's.")
    assert set(drawn("first", "--realisations 2")) == {"PVT-001.INC", "PVT-002.INC", "PVT-900.INC", "realisations.csv"}


def test_a_pb_that_does_not_suit_its_rsb_is_doubted(run, pvt_table):
    assert "Check --pb and --rsb" in pvt_table(run.folder, "--sample DEEP --rsb 1500 --pb 1500").out
    assert "Check --pb and --rsb" not in pvt_table(run.folder, "--sample DEEP --rsb 600 --pb 2600").out


def test_real_heavy_oils_move_far_and_thin_with_their_gas(out, lab_data, pvt_table):
    out.run(lab_data / "pressure_steps.csv", correlations=None, fit=True)
    for words in ("--sample VE-6 --rsb 800", "--sample VE-4 --rsb 560"):
        assert pvt_table(out.folder, words).status == 0
    own, richer = (at_pb(pvt_table(out.folder, "--sample VE-1 --format csv", more)) for more in ("", "--pb 2000"))
    assert richer["viscosity_cp"] < 0.6 * own["viscosity_cp"]


def test_a_case_stays_physical(pvt_table):
    warm = at_pb(pvt_table("--api 10 --temperature 100 --rsb 20 --gas-gravity 0.6 --case high --format csv"))
    assert warm["bo_rb_stb"] > 1.005
    volatile = at_pb(pvt_table("--api 52 --temperature 320 --rsb 3000 --gas-gravity 1.1 --case high --format csv"))
    assert volatile["viscosity_cp"] > volatile["gas_viscosity_cp"]
