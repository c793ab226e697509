import io
import math
import os
import random
import subprocess
import sys
from itertools import pairwise

import openpyxl
import polars as pl
import pytest

OIL = "--api 35 --temperature 200 --gas-gravity 0.8 --rsb 600"
MEASURED = f"{OIL} --pb 2500 --bob 1.36 --viscosity 0.55"


def test_the_text_says_what_is_measured_and_what_is_estimated(pvt_table):
    lines = [" ".join(line.split()) for line in pvt_table(OIL, "--bob 1.36").out.splitlines()]
    assert "Bob 1.36 rb/STB measured" in lines
    (pb,) = (line.split() for line in lines if line.startswith("Pb "))
    assert pb[2:8] == ["psia", "estimated", "by", "valko_mccain;", "90%", "interval"]
    assert float(pb[8]) < float(pb[1]) < float(pb[10])
    assert [line.split()[:3] for line in lines if line.endswith(" Pb") and line[0].isdigit()] == [
        [pb[1], "600", "1.36"]
    ]


def test_the_header_warns_of_a_model_that_is_used_outside_its_data(pvt_table):
    assert "Caution" not in pvt_table(OIL).out
    # Few real oils under 20 °API stand behind the interval of the dead oil's viscosity.
    assert "so unsure: Dead-oil viscosity, Viscosity at Pb" in pvt_table(OIL, "--api 12 --rsb 90").out


def test_the_include_file_is_in_the_simulators_units_and_marks_its_extension(pvt_table, read_include):
    text = pvt_table(MEASURED, "--format eclipse --salinity 5 --max-pressure 6000").out
    (region,) = read_include(text)
    assert dict(region.records)[0.6][0] == (2500, 1.36, 0.55)
    assert {rows[-1][0] for _, rows in region.records[:-1]} == {region.records[-1][1][0][0]} == {6000}
    assert region.gas[-1] == pytest.approx((6000, 0.590695, 0.0363862), rel=1e-5)
    assert region.water[0] == 2500
    assert region.densities == pytest.approx([53.0306, 64.601, 0.06104], rel=1e-5)
    assert text.count("-- extension above Pb") == sum(rs > 0.6 for rs, _ in region.records) > 2
    assert text.isascii() and max(map(len, text.splitlines())) <= 132


def test_metric_numbers_are_the_field_ones_converted(pvt_table, read_include):
    bar, gor = 0.0689475729, 178.1076067
    (field,) = read_include(pvt_table(MEASURED, "--format eclipse").out)
    given = f"--temperature {168 / 1.8} --rsb {0.6 * gor} --pb {2500 * bar} --units metric"
    (metric,) = read_include(pvt_table(MEASURED, given, "--format eclipse --max-pressure", 5500 * bar).out)

    def converted(values, *factors):
        return pytest.approx([value * factor for value, factor in zip(values, factors, strict=True)], rel=2e-6)

    for (rs, rows), (metric_rs, metric_rows) in zip(field.records, metric.records, strict=True):
        assert [metric_rs, *metric_rows[0], *metric_rows[-1]] == converted(
            [rs, *rows[0], *rows[-1]], gor, *[bar, 1, 1] * 2
        )
    assert list(metric.gas[5]) == converted(field.gas[5], bar, 5.614583e-3, 1)
    assert metric.water == converted(field.water, bar, 1, 1 / bar, 1, 1)
    assert metric.densities == converted(field.densities, *[16.01846337] * 3)


def test_a_csv_has_only_the_table_and_its_header_goes_to_standard_error(pvt_table):
    result = pvt_table(MEASURED, "--format csv")
    rows = pl.read_csv(io.StringIO(result.out), infer_schema_length=None)
    assert result.out.startswith("row_id,sample_id,region,pressure_psia,is_saturated,rs_scf_stb,bo_rb_stb,co_1_psi,")
    assert rows.filter("is_saturated").select("pressure_psia", "rs_scf_stb", "bo_rb_stb").row(-1) == (2500, 600, 1.36)
    assert "estimated by Sutton 2007" in result.err
    metric = pvt_table(OIL, "--temperature 90 --rsb 100 --units metric --format csv").out
    assert metric.startswith("row_id,sample_id,region,pressure_bara,is_saturated,rs_sm3_sm3,bo_rm3_sm3,co_1_bar,")


def test_the_workbook_has_numbers_and_native_charts_of_them(pvt_table, tmp_path):
    assert pvt_table(MEASURED, "--to", tmp_path / "oil.xlsx").status == 0
    sheet = openpyxl.load_workbook(tmp_path / "oil.xlsx")["Table"]
    assert [row[:3] for row in sheet.iter_rows(values_only=True) if row[9] == "at Pb"] == [(2500, 600, 1.36)]
    charted = [chart.series[0].yVal.numRef.f for chart in sheet._charts]
    assert charted == [f"Table!${column}$4:${column}${sheet.max_row}" for column in "BCFEHI"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--api 35 --temperature 200", 2, "needs --rsb"),
        (f"{OIL} --api nan", 2, "--api nan is impossible"),
        (f"{OIL} --rsb -5", 2, "--rsb -5 is impossible"),
        (f"{OIL} --salinity 35000", 2, "% by weight"),
        (f"{OIL} --region North", 2, "--calibration"),
        (f"{OIL} --sample A", 2, "output folder"),
        (f"{OIL} --rsb 5000", 1, "not a black oil"),
        (f"{OIL} --pb 100", 1, "pb_psia is 100"),
        ("--api 35 --temperature 200 --gas-gravity 0.8 --pb 2500 --bob 1.05", 1, "bob_rb_stb is 1.05"),
        ("--api 35 --temperature 200 --gas-gravity 0.8 --pb 2500 --bob 1.9", 1, "bob_rb_stb is 1.9"),
        (f"{OIL} --bob 4 --keep-suspect", 1, "total compressibility"),
        (f"{OIL} --co2 0.6", 1, "lighter than methane"),
        (f"{OIL} --viscosity 2 --dead-viscosity 1", 1, "--dead-viscosity"),
        (f"{MEASURED} --max-pressure 2000", 1, "above the Pb"),
    ],
)
def test_an_error_names_its_cause_and_leaves_the_earlier_file(pvt_table, tmp_path, words, status, cause):
    (tmp_path / "PVT.INC").write_text("earlier")
    result = pvt_table(words, "--to", tmp_path / "PVT.INC")
    assert (result.status, result.out) == (status, "")
    assert cause in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_write_that_fails_leaves_no_part_of_the_file(pvt_table, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("flows.export.files.flush", full)
    result = pvt_table(OIL, "--to", tmp_path / "PVT.INC")
    assert result.status == 1
    assert "PVT.INC cannot be written: No space" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("unbuffered", ["1", ""])
@pytest.mark.parametrize("words", [f"table {OIL} --format eclipse", f"table {OIL}", "correlations"])
def test_standard_output_that_is_cut_short_is_an_error(tmp_path, words, unbuffered):
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); from flows.cli import main; main()"
    )
    with (tmp_path / "PVT.INC").open("wb") as file:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", code, *words.split()]
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True, env=environment)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: ") and len(done.stderr.splitlines()) == 1


def test_an_oil_with_no_gas_gravity_has_a_table_that_says_so(pvt_table):
    text = " ".join(pvt_table("--api 35 --temperature 200 --rsb 600").out.split())
    assert "Gas gravity 0.92 estimated as that of real oils of its API" in text


@pytest.mark.parametrize(
    "oil",
    ["--api 12 --temperature 45 --gas-gravity 0.6 --rsb 10", "--api 30 --temperature 80 --gas-gravity 0.7 --rsb 20"],
)
def test_a_cold_or_lean_oil_reaches_its_top_with_a_bo_under_1(pvt_table, read_include, oil):
    (region,) = read_include(pvt_table(oil, "--format eclipse --max-pressure 9500").out)
    pressure, bo, _ = region.records[0][1][-1]
    assert (pressure, 0.9 < bo < 1) == (9500, True)


@pytest.mark.parametrize(
    ("temperature", "words"), [(140, "would partly condense"), (150, "30% out"), (200, "20% out between")]
)
def test_the_header_gives_the_doubt_of_a_cool_rich_gas(pvt_table, temperature, words):
    oil = f"--api 40 --gas-gravity 1.3 --rsb 700 --pb 1200 --temperature {temperature}"
    assert words in " ".join(pvt_table(oil).out.split())


@pytest.mark.parametrize(
    "oil", [MEASURED, "--api 11 --temperature 140 --gas-gravity 0.62 --rsb 90", f"{OIL} --api 45 --rsb 1500"]
)
def test_the_extension_leaves_pb_at_the_oils_own_slopes(pvt_table, read_include, oil):
    (region,) = read_include(pvt_table(oil, "--format eclipse").out)
    heads = [(rs, *rows[0]) for rs, rows in region.records]
    at = [pressure for _, pressure, *_ in heads].index(region.water[0])
    below, above = (
        [(b[0] - a[0]) / (b[1] - a[1]), (b[2] - a[2]) / (b[1] - a[1]), math.log(b[3] / a[3]) / (b[1] - a[1])]
        for a, b in pairwise(heads[at - 1 : at + 2])
    )
    assert above[:2] == pytest.approx(below[:2], rel=1e-3)
    assert above[2] == pytest.approx(below[2], rel=0.2)


def test_seeded_gas_rich_oils_have_a_positive_total_compressibility_up_to_the_top(pvt_table, read_include):
    chance = random.Random(11)
    for _ in range(12):
        spans = {"api": (38, 52), "temperature": (160, 300), "gas-gravity": (0.75, 1.2), "rsb": (1400, 3200)}
        oil = [f"--{flag} {chance.uniform(*span)}" for flag, span in spans.items()]
        text = pvt_table(*oil, "--format eclipse --max-pressure 12000").out
        rs, ((pressure, bo, _), *_) = read_include(text)[0].records[-1]
        assert (pressure, rs < 7, bo < 6) == (12000, True, True)
        assert "leaves out" not in text


def test_no_comment_holds_a_word_that_a_careless_parser_takes_for_the_keyword_of_the_sizes(pvt_table):
    text = pvt_table(OIL, "--format eclipse").out
    assert ("tabdims" in text, "TABDIMS" in text) == (True, False)


def test_one_oil_loads_no_framework():
    heavy = {"prefect", "pandera", "numpy", "scipy", "pyarrow", "xlsxwriter"}
    code = (
        "import atexit, sys; from flows.cli import main\n"
        f"atexit.register(lambda: print('loaded:', *sorted({heavy} & set(sys.modules)))); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "table", *OIL.split()], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("\nloaded:\n")
