"""A workbook's own charts of a property against the pressure."""

from collections.abc import Sequence
from typing import Any

from xlsxwriter import Workbook

from flows.export.sheets import HEADER_ROW, Column, Sheet
from flows.export.units import HEADINGS, Units

_FORMATS = {
    "pressure_psia": "#,##0.0##",
    "rs_scf_stb": "#,##0.00",
    "co_1_psi": "0.000E+00",
    "oil_density_lb_ft3": "0.00",
    "viscosity_cp": "#,##0.0000",
    "bg_rb_mscf": "0.00000",
    "gas_viscosity_cp": "0.00000",
}
_FIRST_ROW = HEADER_ROW + 1
_SIZE = {"width": 440, "height": 280}
BLUE, ORANGE, GREY = "#1F5F8B", "#D9730D", "#8A939E"


def _heading(column: str, units: Units) -> str:
    return ", ".join(filter(None, (HEADINGS[column], units.of(column).name)))


def columns_for(names: Sequence[str], units: Units) -> list[Column]:
    return [Column(_heading(name, units), 11.5, _FORMATS.get(name, "0.0000")) for name in names]


def chart_of(book: Workbook, column: str, units: Units) -> Any:
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    chart.set_size(_SIZE)
    chart.set_title({"name": HEADINGS[column], "name_font": {"size": 11}})
    chart.set_legend({"position": "bottom"})
    axis = {"num_format": "General", "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}}}
    chart.set_x_axis(axis | {"name": _heading("pressure_psia", units), "min": 0, "label_position": "low"})
    # Bg falls some 400-fold, and Bo would look flat on an axis from 0.
    scale = {"bg_rb_mscf": {"log_base": 10}, "bo_rb_stb": {"min": 1}}.get(column, {})
    chart.set_y_axis(axis | {"name": _heading(column, units)} | scale)
    return chart


def add_series(chart: Any, name: str, sheet: str, rows: int, column: int, *, line: str | None = None) -> None:
    """From a sheet whose first column is the pressure. It is drawn as a line of that colour, or else as dots."""
    last = _FIRST_ROW + rows - 1
    dot = {"type": "circle", "size": 6, "fill": {"color": ORANGE}, "border": {"color": ORANGE}}
    chart.add_series(
        {
            "name": name,
            "categories": [sheet, _FIRST_ROW, 0, last, 0],
            "values": [sheet, _FIRST_ROW, column, last, column],
            "line": {"color": line, "width": 1.75} if line else {"none": True},
            "marker": {"type": "none"} if line else dot,
        }
    )


def place_chart(page: Any, sheet: Sheet, chart: Any, number: int) -> None:
    """Two abreast, beside the sheet's table."""
    place = {"x_offset": number % 2 * (_SIZE["width"] + 10), "y_offset": number // 2 * (_SIZE["height"] + 10)}
    page.insert_chart(_FIRST_ROW, len(sheet.columns) + 1, chart, place | {"object_position": 3})
