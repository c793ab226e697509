"""`summary.xlsx`, read back with another library than the one that wrote it."""

import errno
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from flows.report import quality, workbook
from flows.report.documents import write_documents

MARKUP, SCRIPT, FORMULA, ACCENT = '<b>North</b> & "South"', "</script>", "=1+1", "Côte d'Ivoire"


@pytest.fixture(scope="module")
def book(out):
    return openpyxl.load_workbook(out / "summary.xlsx")


def records(sheet):
    headings, *rows = sheet.iter_rows(min_row=3, values_only=True)
    return [dict(zip(headings, row, strict=True)) for row in rows]


def made(contents):
    return openpyxl.load_workbook(BytesIO(workbook.workbook_of(replace(contents), {})))


def test_every_sheet_has_frozen_headers_and_every_number_a_format(book):
    listed = [
        "Cross plots",
        "Pb",
        "Bob",
        "Rs",
        "Fits",
        "Data ranges",
        "Needs a look",
        "Rejected rows",
        "Suspect rows",
        "Sources",
    ]
    assert book.sheetnames == ["Recommendations", "Calculator", *listed, "Symbols", "Workings"]
    for sheet in (book[name] for name in ("Recommendations", *listed) if name != "Cross plots"):
        assert sheet.freeze_panes.endswith("4")
        numbers = [cell for row in sheet.iter_rows() for cell in row if isinstance(cell.value, int | float)]
        assert numbers
        assert all(cell.number_format != "General" for cell in numbers)


def test_statistics_keep_every_digit_of_the_parquet(book, table):
    expected = table("error_statistics").filter(pl.col("n") > 0, property="bob")
    rows = {(row["Region"], row["Id"], row["Scope"]): row for row in records(book["Bob"])}
    headings = {"Rank": "rank", "Points scored": "n", "AAE (%)": "aae_pct", "Bias (%)": "ae_pct", "R²": "r2"}
    assert len(expected) > 100
    for row in expected.iter_rows(named=True):
        shown = rows[row["region"].replace("(all)", "All regions"), row["correlation"], row["scope"]]
        for heading, column in headings.items():
            assert shown[heading] == (row[column] and pytest.approx(row[column], rel=1e-14))


def test_the_fits_are_those_of_the_parquet_each_with_its_equation(book, table):
    rows = {(row["Region"], row["Id"]): row for row in records(book["Fits"]) if row["Property"] == "Pb"}
    expected = (
        table("fit_statistics").filter(property="pb").join(table("calibrations"), on=["region", "property", "model"])
    )
    assert len(rows) == len(expected) > 8
    for fit in expected.iter_rows(named=True):
        row = rows[fit["region"], fit["model"]]
        assert (row["AAE (%)"], row["Held-out AAE (%)"]) == pytest.approx((fit["aae_pct"], fit["cv_aae_pct"]))
        assert (row["Equation, in field units"], row["Use"] == "Recommended") == (
            fit["equation"],
            fit["is_recommended"],
        )


def test_recommendations_are_those_of_the_calibrations_table(book, table):
    rows = [row for row in records(book["Recommendations"]) if row["Property"] == "Bubble-point pressure"]
    shown = {row["Region"]: (row["Model id"], row["Equation, in field units"], row["Held-out AAE (%)"]) for row in rows}
    chosen = table("calibrations").filter(property="pb", is_recommended=True)
    assert len(shown) == len(chosen) == 5
    for region, model, equation, error in chosen.select("region", "model", "equation", "cv_aae_pct").iter_rows():
        assert shown[region.replace("(all)", "All regions")] == (model, equation, pytest.approx(error))


def test_names_that_look_like_formulas_or_markup_stay_text(book):
    assert {row["Region"] for row in records(book["Pb"])} == {"All regions", MARKUP, SCRIPT, FORMULA, ACCENT}
    formulas = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert {cell.parent.title for cell in formulas} == {"Calculator", "Workings"}
    assert not [cell for cell in formulas if any(name in cell.value for name in (MARKUP, SCRIPT, FORMULA, ACCENT))]


def test_rejected_and_suspect_rows_come_with_their_file_and_row(book):
    assert [(row["File"], row["Row"]) for row in records(book["Rejected rows"])] == [
        ("R&D oils.csv", n) for n in (3, 4, 5)
    ]
    assert [(row["File"], row["Row"], row["Sample"]) for row in records(book["Suspect rows"])] == [
        ("R&D oils.csv", 6, FORMULA)
    ]


@pytest.mark.parametrize("text", ["<r>a & b</r>", "https://example.invalid/a", "007", "@SUM(A1)", "x" * 16_000])
def test_text_that_a_spreadsheet_writer_might_interpret_comes_back_unchanged(contents, text):
    rejected = contents.tables["rejected"].with_columns(source_sheet=pl.lit(text))
    nothing = contents.tables["error_statistics"].clear()
    sheet = made(replace(contents, tables=contents.tables | {"rejected": rejected, "error_statistics": nothing}))[
        "Rejected rows"
    ]
    assert (sheet["B4"].value, sheet["B4"].hyperlink) == (text, None)


def test_what_is_too_long_for_a_sheet_or_a_cell_is_cut_and_the_sheet_says_so(contents, table, monkeypatch):
    monkeypatch.setattr(quality, "MOST_ROWS", 2)
    monkeypatch.setattr(workbook, "MOST_STATISTICS", 300)
    rejected = contents.tables["rejected"].with_columns(source=pl.lit("🛢" * 20_000))
    book = made(replace(contents, tables=contents.tables | {"rejected": rejected}))
    rows = records(book["Rejected rows"])
    assert book["Rejected rows"]["A2"].value.startswith("Cut to 2 of 3 rows")
    assert len(rows) == 2
    assert rows[0]["File"].endswith("(cut)")
    assert len(rows[0]["File"].encode("utf-16-le")) // 2 <= 32_767
    kept = {row["Region"] for row in records(book["Pb"])} - {"All regions"}
    assert 0 < len(kept) < 4
    assert book["Pb"]["A2"].value.startswith(f"Cut to {len(kept)} of 4 regions")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("full", ["html", "xlsx"])
def test_a_full_disk_is_an_os_error(contents, tmp_path, full):
    paths = {"html": tmp_path / "page.tmp", "xlsx": tmp_path / "book.tmp", full: Path("/dev/full")}
    with pytest.raises(OSError) as raised:
        write_documents(contents, **paths)
    assert raised.value.errno == errno.ENOSPC


def test_each_recommended_model_has_a_chart_of_its_own_points(book, table):
    sheet, points = (
        book["Cross plots"],
        pl.DataFrame([{k: v for k, v in row.items() if k} for row in records(book["Cross plots"])]),
    )
    assert len(sheet._charts) == points.n_unique(["Region", "Property"]) == 12
    own = points.with_row_index("row", 4).filter(Region=ACCENT, Property="Pb")
    error = table("calibrations").filter(region=ACCENT, property="pb", is_recommended=True)["aae_pct"].item()
    assert (own["Estimated"] / own["Measured"] - 1).abs().mean() * 100 == pytest.approx(error)
    drawn = {(chart.series[0].xVal.numRef.f, chart.series[0].yVal.numRef.f) for chart in sheet._charts}
    assert tuple(f"'Cross plots'!${c}${own['row'][0]}:${c}${own['row'][-1]}" for c in "DE") in drawn


def test_a_metric_workbook_has_its_figures_in_bar_and_celsius(example, table):
    book = openpyxl.load_workbook(example / "summary.xlsx")
    rmse = table("error_statistics", example).filter(region="(all)", property="pb", scope="all", rank=1)["rmse"].item()
    assert records(book["Pb"])[0]["RMSE (bara)"] == pytest.approx(rmse * 0.0689475729)
    hottest = table("measurements", example)["temperature_f"].max()
    ranges = next(row for row in records(book["Data ranges"]) if (row["Region"], row["Unit"]) == ("All regions", "°C"))
    assert ranges["Maximum"] == pytest.approx((hottest - 32) / 1.8)
    moved = next(row for row in records(book["What moved"]) if row["Value"] == "Bubble-point pressure")
    assert (moved["Sample"], moved["Was"], moved["Is"], moved["Cause"]) == (
        "K-1",
        pytest.approx(245),
        pytest.approx(250),
        "decision",
    )
    assert ("note", "SYN-0105", "separator_tests.csv") in [
        (r["What"], r["Sample"], r["File"]) for r in records(book["Needs a look"])
    ]
