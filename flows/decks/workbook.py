"""One region of a deck as a workbook, with charts that draw it over a sample's table and its laboratory's points."""

from io import BytesIO

import polars as pl
from xlsxwriter import Workbook

from flows.decks.comparison import COMPARED, Comparison
from flows.export.charts import BLUE, GREY, add_series, chart_of, columns_for, place_chart
from flows.export.sheets import Sheet, add_sheet
from flows.export.units import Units
from flows.export.workbook import own_steps

_COLUMNS = ("pressure_psia", *COMPARED)
_AT_PB = ("pb_psia", "rsb_scf_stb", "bob_rb_stb", "bubble_point_viscosity_cp")


def as_workbook(title: str, oil: pl.DataFrame, comparison: Comparison | None, units: Units) -> bytes:
    """`oil` is the region's rows."""
    # By sheet: its note, its rows, and the colour of its line. One with no colour is drawn as dots.
    drawn: dict[str, tuple[str, pl.DataFrame, str | None]]
    if comparison:
        table = comparison.table
        note = "The deck's saturated oil up to the sample's Pb, and above it the deck's oil with the sample's Rsb."
        drawn = {
            "Deck": (note, comparison.deck_at(table.rows["pressure_psia"]), BLUE),
            "Sample": (f"The black-oil table of {table.name}.", table.rows, GREY),
            "Laboratory": ("The values that the sample's table passes through.", _points(comparison), None),
        }
    else:
        saturated = oil.filter("is_saturated")
        drawn = {
            "Deck": ("Its saturated records.", saturated, BLUE) if len(saturated) > 1 else ("Its rows.", oil, BLUE)
        }
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheets = [_sheet(name, title, note, rows, units) for name, (note, rows, _) in drawn.items()]
        pages = [add_sheet(book, sheet) for sheet in (*sheets, _sheet("As read", title, "Every row.", oil, units))]
        for at, column in enumerate(COMPARED):
            chart = chart_of(book, column, units)
            for name, (_, rows, colour) in drawn.items():
                if rows[column].count():
                    add_series(chart, name, name, len(rows), _COLUMNS.index(column), line=colour)
            place_chart(pages[0], sheets[0], chart, at)
    return content.getvalue()


def _points(comparison: Comparison) -> pl.DataFrame:
    """Its steps, and those of its values at Pb that are no estimates."""
    chosen, steps = comparison.chosen, own_steps(comparison.table)
    values = {column: own[chosen.which] for column, own in chosen.fluids.main_values.items()}
    at_pb = {name: values[own].only(~values[own].is_estimate).value for name, own in zip(_COLUMNS, _AT_PB, strict=True)}
    return pl.concat([steps, pl.DataFrame(at_pb).drop_nulls("pressure_psia")]).sort("pressure_psia")


def _sheet(name: str, title: str, note: str, rows: pl.DataFrame, units: Units) -> Sheet:
    finite = rows.select(pl.when(pl.col(column).is_finite()).then(column) for column in _COLUMNS)
    numbers = [list(map(units.number, _COLUMNS, row)) for row in finite.rows()]
    return Sheet(name, title, note, columns_for(_COLUMNS, units), numbers)
