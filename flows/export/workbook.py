"""Tables as a workbook: for each fluid, its table beside native charts, its header, and its own steps."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from flows.export.fluid_table import FluidTable
from flows.export.sheets import HEADER_ROW, Column, Sheet, add_sheet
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
_MEASURED = ("rs_scf_stb", "bo_rb_stb", "viscosity_cp")
_CHARTED = (*_MEASURED, "oil_density_lb_ft3", "bg_rb_mscf", "gas_viscosity_cp")
_FIRST_ROW = HEADER_ROW + 1
_CHART = {"width": 440, "height": 280}


def as_workbook(tables: Sequence[FluidTable], units: Units) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": "Black-oil tables"})
        for number, table in enumerate(tables, 1):
            # Sheets are numbered, since an id may hold what a sheet's name cannot.
            suffix = f" {number}" * (len(tables) > 1)
            steps = _steps(table)
            rows, own = _sheet(f"Table{suffix}", table, units), _steps_sheet(f"Steps{suffix}", table, steps, units)
            page = add_sheet(book, rows)
            add_sheet(book, _about(f"About{suffix}", table, units))
            if len(steps):
                add_sheet(book, own)
            for at, column in enumerate(_CHARTED):
                chart = _chart(book, column, units)
                _add_series(chart, "Table", rows.name, table.rows.height, list(HEADINGS).index(column), is_line=True)
                if column in _MEASURED and steps[column].count():
                    _add_series(chart, "Own steps", own.name, len(steps), steps.columns.index(column), is_line=False)
                else:
                    chart.set_legend({"none": True})
                place = {"x_offset": at % 2 * (_CHART["width"] + 10), "y_offset": at // 2 * (_CHART["height"] + 10)}
                page.insert_chart(_FIRST_ROW, len(rows.columns) + 1, chart, place | {"object_position": 3})
    return content.getvalue()


def _heading(column: str, units: Units) -> str:
    return ", ".join(filter(None, (HEADINGS[column], units.of(column).name)))


def _columns(names: Sequence[str], units: Units) -> list[Column]:
    return [Column(_heading(name, units), 11.5, _FORMATS.get(name, "0.0000")) for name in names]


def _sheet(name: str, table: FluidTable, units: Units) -> Sheet:
    at_pb = int(table.rows["is_saturated"].sum()) - 1
    rows = [
        [*map(units.number, HEADINGS, row), "at Pb" if at == at_pb else "saturated" if at < at_pb else "undersaturated"]
        for at, row in enumerate(table.rows.select(*HEADINGS).rows())
    ]
    cautions = " Read its cautions." * bool(table.header.cautions)
    note = f"The next sheet says which values are measured, derived or estimated.{cautions}"
    return Sheet(
        name, f"Black-oil table of {table.name}", note, [*_columns(list(HEADINGS), units), Column("Oil", 15)], rows
    )


def _about(name: str, table: FluidTable, units: Units) -> Sheet:
    water = table.brine
    values = {
        "Water FVF at Pb": ("bw_rb_stb", water.bw_rb_stb),
        "Water compressibility at Pb": ("cw_1_psi", water.cw_1_psi),
        "Water viscosity at Pb": ("viscosity_cp", water.viscosity_cp),
        **{
            f"Surface density of {phase}": ("density_lb_ft3", density)
            for phase, density in zip(("oil", "water", "gas"), table.surface_densities, strict=True)
        },
    }
    rows = [
        *(("Decision", "", decision) for decision in table.header.decisions),
        *(("Caution", "", caution) for caution in table.header.cautions),
        *table.header.facts,
        *((label, units.amount(*value), "") for label, value in values.items()),
    ]
    columns = [Column("What", 28), Column("Value", 20), Column("Where it comes from", 120)]
    return Sheet(name, f"About the table of {table.name}", "", columns, rows)


def _steps(table: FluidTable) -> pl.DataFrame:
    steps = table.steps.filter(
        pl.col("column").is_in(_MEASURED), pl.col("pressure_psia") <= table.rows["pressure_psia"][-1]
    )
    values = (pl.col("value").filter(column=column).first().alias(column) for column in _MEASURED)
    return steps.group_by("pressure_psia").agg(values).sort("pressure_psia")


def _steps_sheet(name: str, table: FluidTable, steps: pl.DataFrame, units: Units) -> Sheet:
    note = "The values, measured or derived from measurements, that the table passes through."
    rows = [list(map(units.number, steps.columns, row)) for row in steps.rows()]
    return Sheet(name, f"Own steps of {table.name}", note, _columns(steps.columns, units), rows)


def _chart(book: Workbook, column: str, units: Units) -> Any:
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    chart.set_size(_CHART)
    chart.set_title({"name": HEADINGS[column], "name_font": {"size": 11}})
    chart.set_legend({"position": "bottom"})
    axis = {"num_format": "General", "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}}}
    chart.set_x_axis(axis | {"name": _heading("pressure_psia", units), "min": 0, "label_position": "low"})
    # Bg falls some 400-fold, and Bo would look flat on an axis from 0.
    scale = {"bg_rb_mscf": {"log_base": 10}, "bo_rb_stb": {"min": 1}}.get(column, {})
    chart.set_y_axis(axis | {"name": _heading(column, units)} | scale)
    return chart


def _add_series(chart: Any, name: str, sheet: str, rows: int, column: int, *, is_line: bool) -> None:
    last = _FIRST_ROW + rows - 1
    dot = {"type": "circle", "size": 6, "fill": {"color": "#D9730D"}, "border": {"color": "#D9730D"}}
    chart.add_series(
        {
            "name": name,
            "categories": [sheet, _FIRST_ROW, 0, last, 0],
            "values": [sheet, _FIRST_ROW, column, last, column],
            "line": {"color": "#1F5F8B", "width": 1.75} if is_line else {"none": True},
            "marker": {"type": "none"} if is_line else dot,
        }
    )
