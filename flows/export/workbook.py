"""Tables as a workbook: for each fluid, its table beside native charts, its header, and its own steps."""

from collections.abc import Sequence
from io import BytesIO

import polars as pl
from xlsxwriter import Workbook

from flows.export.charts import BLUE, add_series, chart_of, columns_for, place_chart
from flows.export.fluid_table import FluidTable
from flows.export.sheets import Column, Sheet, add_sheet
from flows.export.units import Units

_MEASURED = ("rs_scf_stb", "bo_rb_stb", "viscosity_cp")
_CHARTED = (*_MEASURED, "oil_density_lb_ft3", "bg_rb_mscf", "gas_viscosity_cp")


def as_workbook(tables: Sequence[FluidTable], units: Units) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": "Black-oil tables"})
        for number, table in enumerate(tables, 1):
            # Sheets are numbered, since an id may hold what a sheet's name cannot.
            suffix = f" {number}" * (len(tables) > 1)
            steps = own_steps(table)
            rows, own = _sheet(f"Table{suffix}", table, units), _steps_sheet(f"Steps{suffix}", table, steps, units)
            page = add_sheet(book, rows)
            add_sheet(book, _about(f"About{suffix}", table, units))
            if len(steps):
                add_sheet(book, own)
            for at, column in enumerate(_CHARTED):
                chart = chart_of(book, column, units)
                add_series(chart, "Table", rows.name, table.rows.height, table.columns.index(column), line=BLUE)
                if column in _MEASURED and steps[column].count():
                    add_series(chart, "Own steps", own.name, len(steps), steps.columns.index(column))
                else:
                    chart.set_legend({"none": True})
                place_chart(page, rows, chart, at)
    return content.getvalue()


def _sheet(name: str, table: FluidTable, units: Units) -> Sheet:
    rows = [
        [
            *map(units.number, table.columns, row),
            "at Pb" if is_at_pb else "saturated" if is_saturated else "undersaturated",
        ]
        for *row, is_at_pb, is_saturated in table.rows.select(*table.columns, "is_at_pb", "is_saturated").rows()
    ]
    cautions = " Read its cautions." * bool(table.header.cautions)
    note = f"The next sheet says which values are measured, derived or estimated.{cautions}"
    return Sheet(
        name, f"Black-oil table of {table.name}", note, [*columns_for(table.columns, units), Column("Oil", 15)], rows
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


def own_steps(table: FluidTable) -> pl.DataFrame:
    steps = table.steps.filter(
        pl.col("column").is_in(_MEASURED), pl.col("pressure_psia") <= table.rows["pressure_psia"].max()
    )
    values = (pl.col("value").filter(column=column).first().alias(column) for column in _MEASURED)
    return steps.group_by("pressure_psia").agg(values).sort("pressure_psia")


def _steps_sheet(name: str, table: FluidTable, steps: pl.DataFrame, units: Units) -> Sheet:
    note = "The values, measured, derived or moved from measurements, that the table passes through."
    rows = [list(map(units.number, steps.columns, row)) for row in steps.rows()]
    return Sheet(name, f"Own steps of {table.name}", note, columns_for(steps.columns, units), rows)
