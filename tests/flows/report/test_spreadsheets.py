"""The calculator and the copied formulas, as LibreOffice computes them, against the library."""

import openpyxl
import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.correlations import select
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import QUANTITIES

FORMULA, ACCENT = "=1+1", "Côte d'Ivoire"
COLUMNS = {quantity.description: column for column, quantity in QUANTITIES.items()} | {"Pressure": "pressure_psia"}
SCALES = {"bara": 14.503773773, "1/bar": 1 / 14.503773773}
WELL = {"temperature_f": 180, "api": 32, "gas_gravity": 0.85, "rsb_scf_stb": 520}
SEPARATOR = {"separator_pressure_psia": 120, "separator_temperature_f": 85, "separator_gor_scf_stb": 450}
KNOWN = {"pb_psia": 2300, "bob_rb_stb": 1.3, "dead_oil_viscosity_cp": 2.4, "bubble_point_viscosity_cp": 0.7}


def scale_of(column, unit):
    return 5.614583333 if unit == "m³/m³" and column.endswith("scf_stb") else SCALES.get(unit, 1)


def in_field_units(column, value, unit):
    return value * 1.8 + 32 if unit == "°C" else value * scale_of(column, unit)


def filled(path, region, well):
    book = openpyxl.load_workbook(path)
    for name in set(book.sheetnames) - {"Calculator", "Workings"}:
        del book[name]
    sheet = book["Calculator"]
    sheet["B4"].value, sheet["B4"].data_type = region, "s"
    for label, cell, unit in sheet["A7:C20"]:
        value = well.get(column := COLUMNS[label.value])
        cell.value = value and ((value - 32) / 1.8 if unit.value == "°C" else value / scale_of(column, unit.value))
    return book


def results_of(book):
    """By property: the estimate and its interval in field units, and its range flag."""
    found = {}
    for title, *numbers, unit, flag, _ in book["Calculator"].iter_rows(min_row=23, max_row=31, values_only=True):
        for name in (
            name
            for name, own in PROPERTIES.items()
            if (title or "").split(",")[0].removesuffix(" at the pressure") == own.title
        ):
            column = PROPERTIES[name].measured
            found[name] = [None if each == "–" else in_field_units(column, each, unit) for each in numbers] + [flag]
    return found


def calibration_of(folder):
    return pvt.Calibration.from_json((folder / "calibration.json").read_text("utf-8"))


def test_the_calculator_gives_each_regions_recommended_models(example, recalculated):
    calibration = calibration_of(example)
    wells = [WELL | SEPARATOR | KNOWN | {"separator_gas_gravity": 0.78, "pressure_psia": p} for p in (1400, 3600)]
    cases = [(region, well) for region in ("Birch Shelf", "Tamarack Belt", "Elm Frontier") for well in wells]
    compared = set()
    for (region, well), book in zip(
        cases, recalculated([filled(example / "summary.xlsx", *case) for case in cases]), strict=True
    ):
        results = results_of(book)
        row = pl.DataFrame(well | {"stock_tank_gor_scf_stb": results["rst"][0]}).cast(pl.Float64)
        if well["pressure_psia"] < well["pb_psia"]:
            row = row.with_columns(rs_scf_stb=calibration.expression(region, "rs"))
        for name in PROPERTIES.keys() - {"rs", "mu_sat"} if well["pressure_psia"] > 2300 else PROPERTIES:
            expected = row.select(calibration.expression(region, name)).item()
            assert results[name][0] == (expected and pytest.approx(expected, rel=1e-6)), (region, name)
            compared |= {name} if expected else set()
    assert compared == set(PROPERTIES)


@pytest.mark.parametrize("units", ["field", "metric"])
def test_a_new_wells_intervals_and_flags_are_those_of_best_estimates(out, example, recalculated, units):
    folder, regions = (out, (ACCENT, FORMULA)) if units == "field" else (example, ("Birch Shelf", "Alder Basin"))
    cases = [(region, well) for region in regions for well in (WELL, WELL | {"temperature_f": 340, "api": 56})]
    *books, untouched = recalculated(
        [*(filled(folder / "summary.xlsx", *case) for case in cases), folder / "summary.xlsx"]
    )
    flags = set()
    for (region, well), book in zip(cases, books, strict=True):
        best = pvt.best_estimates(pl.DataFrame(well | {"region": region}), calibration_of(folder)).row(0, named=True)
        for name in ("pb", "bob"):
            *numbers, flag = results_of(book)[name]
            assert numbers == pytest.approx([best[name + end] for end in ("", "__low", "__high")], rel=1e-6)
            assert flag == {True: "No", False: "Yes", None: "Not known"}[best[f"{name}__is_extrapolated"]]
            flags.add(flag)
    assert flags >= {"Yes", "No"}
    assert 1500 < results_of(untouched)["pb"][0] < 4000
    assert not [
        cell
        for name in ("Calculator", "Workings")
        for row in untouched[name].iter_rows()
        for cell in row
        if cell.data_type == "e"
    ]


COPY_EACH = """async (addresses) => {
    const texts = [];
    navigator.clipboard.writeText = async (text) => texts.push(text);
    for (const address of addresses) {
        location.hash = address;
        do await new Promise((done) => setTimeout(done));
        while (document.querySelector("[aria-busy=true]"));
        const label = document.querySelector("#model :checked").textContent.replace(" (recommended)", "");
        const titles = [...document.querySelectorAll("#equations h3")];
        const title = titles.find((each) => each.textContent.endsWith(`: ${label}`));
        if (!title || document.querySelector("#model").value !== new URLSearchParams(address).get("model"))
            throw Error(address);
        title.parentNode.querySelector("button").click();
    }
    return texts;
}"""


def pasted(texts):
    book = openpyxl.Workbook()
    for text in texts:
        sheet = book.create_sheet()
        headings, cells = (line.split("\t") for line in text.split("\n"))
        assert max(map(len, cells)) <= 8192
        sheet.append(headings)
        sheet.append([cell if cell.startswith("=") else float(cell) for cell in cells])
    return book


def inputs_and_result(sheet, name):
    """In field units."""
    *given, (title, result) = zip(*sheet.values, strict=True)
    parts = [(*heading.rpartition(", ")[::2], value) for heading, value in given]
    oil = {
        COLUMNS[words]: in_field_units(COLUMNS[words], value, unit) for words, unit, value in parts if words in COLUMNS
    }
    side = {"pb_psia": 2500, "pressure_psia": 4000} if PROPERTIES[name].rows in ("above Pb", "not below Pb") else {}
    return pl.DataFrame(side | oil).cast(pl.Float64), in_field_units(
        PROPERTIES[name].measured, result, title.rpartition(", ")[2]
    )


def test_every_copied_formula_gives_the_librarys_value_in_both_units(opened, example, recalculated):
    calibration, region = calibration_of(example), "Birch Shelf"
    fitted = [(name, "calibrated") for name in PROPERTIES if calibration.choice(region, name).ranked.basis == "own fit"]
    models = [*((c.property_name, c.id) for c in select()), *fitted]
    assert len(fitted) >= 4
    with opened(example / "report.html") as page:
        places = [f"explorer?region={region}&property={n}&model={m}" for n, m in models]
        copies = [
            page.evaluate(COPY_EACH, [f"{place}&units={units}" for place in places]) for units in ("field", "metric")
        ]
    assert "bara" in copies[1][0]
    for book in recalculated(list(map(pasted, copies))):
        for (name, model), sheet in zip(models, book.worksheets[1:], strict=True):
            oil, result = inputs_and_result(sheet, name)
            if model == "calibrated":
                expected = oil.select(calibration.expression(region, name)).item()
            else:
                expected = pvt.estimate(oil, [f"{name}__{model}"])[f"{name}__{model}"].item()
            assert result == pytest.approx(expected, rel=1e-6), (name, model)
