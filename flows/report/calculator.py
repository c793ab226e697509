"""The sheet `Calculator`: a region to choose, a new well's inputs, and what the region's models make of them."""

from collections.abc import Sequence
from typing import Any

from xlsxwriter import Workbook

from flows.export.sheets import write_text
from flows.report.formulas import EXAMPLE
from flows.report.labels import model_label, region_label
from flows.report.units import unit_of
from flows.report.workings import SHEET, UNKNOWN, Known, Workings, first_with_a_result
from pvt_transforms.algebra.text import number_text
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS

# More would make the workbook slow to write and to open.
MOST_REGIONS = 100
CALCULATOR = "Calculator"
_INPUTS = [column for column in EXAMPLE if column != "rs_scf_stb"]
_FILLED_IN = ("temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pressure_psia")
# In the order in which they are worked out, each with the input that it fills for those after it.
_ORDER = {
    "rst": "stock_tank_gor_scf_stb",
    "rsb": "rsb_scf_stb",
    "pb": "pb_psia",
    "bob": "bob_rb_stb",
    "rs": None,
    "co": None,
    "mu_dead": "dead_oil_viscosity_cp",
    "mu_sat": "bubble_point_viscosity_cp",
    "mu_under": None,
}
_TITLES = {"mu_sat": "Saturated viscosity, at the pressure or else at Pb", "rs": "Solution GOR at the pressure"}
_REGION_ROW, _FIRST_INPUT, _FIRST_WORKING = 4, 7, 4
_NOTE = (
    "Fill in the yellow cells. A blank is estimated where a model needs it. The first model that has its inputs "
    "serves, as for a sweet oil."
)


def add_calculator(book: Workbook, page: Any, calibration: Calibration, regions: Sequence[str], system: str) -> None:
    """Fill its sheet, and add that of its workings."""
    note = _NOTE + f" The {MOST_REGIONS} largest regions are offered." * (len(regions) > MOST_REGIONS)
    regions, workings = regions[:MOST_REGIONS], Workings(_FIRST_WORKING)
    # It opens on the largest region, and not on all of them pooled.
    first = next(region for region in regions if region != ALL_REGIONS)
    names = [workings.add(region_label(region)) for region in regions]
    listed = f"$A${names[0]}:$A${names[-1]}"
    # Unlike MATCH, this takes no * or ? in a name for a wildcard.
    is_chosen = f"EXACT({listed}, {CALCULATOR}!B{_REGION_ROW})"
    region = workings.value(
        "The chosen region's number", f"SUMPRODUCT(MAX({is_chosen}*ROW({listed}))) - {names[0] - 1}"
    )
    results = _results(workings, calibration, regions, region, _inputs(workings, system))

    looks = _looks(book)
    page.write_string(0, 0, "Estimates for a new well", looks["title"])
    page.write_string(1, 0, note, looks["note"])
    page.write_string(_REGION_ROW - 1, 0, "Region", looks["bold"])
    write_text(page, _REGION_ROW - 1, 1, first, looks["text"])
    page.data_validation(_REGION_ROW - 1, 1, _REGION_ROW - 1, 1, {"validate": "list", "source": f"={SHEET}!{listed}"})
    _write_inputs(page, system, looks)
    _write_results(page, results, system, looks)
    for at, width in enumerate((46, 20, 12, 12, 10, 11, 44)):
        page.set_column(at, at, width)
    page.set_landscape()
    page.fit_to_pages(1, 1)
    _write_workings(book.add_worksheet(SHEET), workings, looks)


def _looks(book: Workbook) -> dict[str, Any]:
    given = {"bg_color": "#FFF6D5", "border": 1, "border_color": "#D9C98A"}
    looks: dict[str, dict[str, object]] = {
        "title": {"bold": True, "font_size": 13},
        "note": {"font_color": "#555F6B"},
        "bold": {"bold": True},
        "heading": {"bold": True, "bg_color": "#E6EEF5", "bottom": 1},
        "text": given | {"quote_prefix": True},
        "given": given,
        "unit": {"indent": 1},
        "plain": {"quote_prefix": True},
        "number": {"num_format": "[<0.01]0.000E+00;[<100]0.0000;#,##0.0", "align": "right"},
    }
    return {name: book.add_format(look) for name, look in looks.items()}


def _inputs(workings: Workings, system: str) -> dict[str, str]:
    """The cells that hold each in field units."""
    cells = {}
    for row, column in enumerate(_INPUTS, _FIRST_INPUT):
        unit, given = unit_of(column, system), f"{CALCULATOR}!B{row}"
        value = f"({given} - {number_text(unit.offset)})/{number_text(unit.scale)}"
        label = f"{QUANTITIES[column].description}, {QUANTITIES[column].unit}"
        cells[column] = workings.value(label, f"IF(ISNUMBER({given}), {value}, {UNKNOWN})")
    return cells


def _results(
    workings: Workings, calibration: Calibration, regions: Sequence[str], region: str, values: dict[str, str]
) -> dict[str, int]:
    """For each property, the row that has the chosen region's result, spread, range flag and model."""
    pressure, spreads, rows = values["pressure_psia"], dict[str, str](), dict[str, int]()
    for name, fills in _ORDER.items():
        if not calibration.choice(regions[0], name):
            continue
        known, holds = _known(workings, name, values, spreads, rows.get("rs")), _where_it_holds(name, values)
        ladders = [_ladder(workings, calibration, each, name, known) for each in regions]
        of_regions = [
            workings.add(PROPERTIES[name].title, *(f"={first_with_a_result(ladder, at)}" for at in range(4)))
            for ladder in ladders
        ]
        picks = (f"INDEX({c}{of_regions[0]}:{c}{of_regions[-1]}, {region})" for c in "BCDE")
        formulas = (f"=IFERROR(IF(AND({region} > 0, {holds}), {pick}, {UNKNOWN}), {UNKNOWN})" for pick in picks)
        rows[name] = row = workings.add(f"{PROPERTIES[name].title} in the chosen region", *formulas)
        if fills:
            given = values[fills]
            # The saturated viscosity is that at Pb only if the pressure is not below it.
            serves = f"IFERROR({pressure} + 0 >= {values['pb_psia']} + 0, TRUE)" if name == "mu_sat" else "TRUE"
            estimate = f"IF({serves}, B{row}, {UNKNOWN})"
            values = values | {
                fills: workings.value("As given, or else that", f"IF(ISNUMBER({given}), {given}, {estimate})")
            }
            spreads[fills] = workings.value(
                "Its spread", f"IF(OR(ISNUMBER({given}), NOT(ISNUMBER(B{row}))), 0, C{row})"
            )
    return rows


def _known(workings: Workings, name: str, values: dict[str, str], spreads: dict[str, str], rs: int | None) -> Known:
    """A model of the saturated oil is read at the pressure, or at Pb if that is lower."""
    pressure, pb, rsb = values["pressure_psia"], values["pb_psia"], values["rsb_scf_stb"]
    values = values | {BUBBLE_POINT_VISCOSITY: values["bubble_point_viscosity_cp"], LOCAL_RS: rsb}
    if name != "mu_sat":
        return Known(values, dict(spreads))
    is_below = f"IFERROR({pressure} + 0 < {pb} + 0, FALSE)"
    value, spread = (f"B{rs}", f"C{rs}") if rs else (UNKNOWN, UNKNOWN)
    values["pressure_psia"] = workings.value("The pressure, or Pb if lower", f"IF({is_below}, {pressure}, {pb})")
    values[LOCAL_RS] = workings.value("Rs there", f"IF({is_below}, {value}, {rsb})")
    of_rs = workings.value("Its spread", f"IF({is_below}, {spread}, {spreads.get('rsb_scf_stb', 0)})")
    return Known(values, spreads | {"rs_scf_stb": of_rs})


def _where_it_holds(name: str, values: dict[str, str]) -> str:
    pressure, pb = values["pressure_psia"], values["pb_psia"]
    return {
        "rs": f"{pressure} + 0 < {pb} + 0",
        "co": f"IFERROR({pressure} + 0 >= {pb} + 0, TRUE)",
        "mu_under": f"{pressure} + 0 > {pb} + 0",
    }.get(name, "TRUE")


def _ladder(workings: Workings, calibration: Calibration, region: str, name: str, known: Known) -> list[int]:
    """The rows of the recommended model, and of those that serve a well which lacks one of its inputs."""
    choice, formulas = calibration.choice(region, name), calibration.formulas
    ladder = [choice.ranked, *(other for other in choice.ladder if other is not choice.ranked)] if choice else []
    return [workings.model(name, one, model_label(name, one.model, formulas), formulas, known) for one in ladder]


def _write_inputs(page: Any, system: str, looks: dict[str, Any]) -> None:
    page.write_row(_FIRST_INPUT - 2, 0, ["Input", "Value", "Unit"], looks["heading"])
    for row, column in enumerate(_INPUTS, _FIRST_INPUT - 1):
        quantity, unit = QUANTITIES[column], unit_of(column, system)
        example = float(f"{unit.of(EXAMPLE[column]):.3g}") if column in _FILLED_IN else None
        page.write_string(row, 0, "Pressure" if column == "pressure_psia" else quantity.description)
        page.write(row, 1, example, looks["given"])
        page.write_string(row, 2, unit.name, looks["unit"])
        limits = {"minimum": unit.of(quantity.low), "maximum": unit.of(quantity.high)}
        page.data_validation(row, 1, row, 1, {"validate": "decimal", "criteria": "between", **limits})


def _write_results(page: Any, results: dict[str, int], system: str, looks: dict[str, Any]) -> None:
    first = _FIRST_INPUT + len(_INPUTS)
    headings = ["Property", "Estimate", "90% from", "90% to", "Unit", "In range", "Model"]
    page.write_row(first, 0, headings, looks["heading"])
    for row, (name, at) in enumerate(results.items(), first + 1):
        estimated, unit = PROPERTIES[name], unit_of(PROPERTIES[name].measured, system)
        value, spread, flag, label = (f"{SHEET}!{column}{at}" for column in "BCDE")
        low, high = map(number_text, estimated.physical)
        ends = (f"MAX({low}, {value}/EXP({spread}))", f"MIN({high}, {value}*EXP({spread}))")
        page.write_string(row, 0, _TITLES.get(name, estimated.title))
        for column, formula in enumerate((value, *ends), 1):
            _write_formula(
                page, row, column, f"=IFERROR({formula}*{number_text(unit.scale)}, {UNKNOWN})", looks["number"]
            )
        page.write_string(row, 4, unit.name, looks["unit"])
        _write_formula(page, row, 5, f"={flag}")
        _write_formula(page, row, 6, f"={label}")
    page.write_string(
        first + len(results) + 2,
        0,
        "A dash is a model that lacks an input, does not hold at the pressure, or has no known interval.",
        looks["note"],
    )


def _write_workings(page: Any, workings: Workings, looks: dict[str, Any]) -> None:
    page.write_string(0, 0, "The calculator's workings", looks["title"])
    page.write_string(
        1, 0, "They are in field units. A spread is the logarithm of the interval's factor.", looks["note"]
    )
    page.write_row(_FIRST_WORKING - 2, 0, ["What", "Value", "Spread", "In range", "Model"], looks["heading"])
    page.set_column(0, 0, 52)
    page.set_column(1, 4, 14)
    for row, (label, cells) in enumerate(workings.rows, _FIRST_WORKING - 1):
        # A label may be a region's name, and is never a formula.
        write_text(page, row, 0, label, looks["plain"])
        for column, cell in enumerate(cells, 1):
            if cell and cell.startswith("="):
                _write_formula(page, row, column, cell)
            elif cell:
                page.write_string(row, column, cell)


def _write_formula(page: Any, row: int, column: int, formula: str, look: Any = None) -> None:
    # With no stored result, LibreOffice works it out on opening, as Excel always does.
    page.write_formula(row, column, formula, look, "")
