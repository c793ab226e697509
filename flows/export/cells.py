"""Where a fluid's values stand in their sources, for whoever audits its table."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from flows.export.chosen import Fact
from flows.export.header import LABELS
from flows.export.units import HEADINGS

_OF_STEPS = HEADINGS | {
    "differential_rs_scf_bbl": "Differential Rs",
    "differential_bo_rb_bbl": "Differential Bo",
    "relative_volume": "Relative volume",
}
# What the manifest says of how each source was read.
Readings = Mapping[str, Mapping[str, Any]]


def sample_cells(rows: pl.DataFrame, readings: Readings) -> dict[str, str]:
    """The rows are one fluid's, as they were read."""
    places = {column: _cells(rows, column, readings) for column in LABELS.keys() - _OF_STEPS.keys()}
    return {column: cells[0] for column, cells in places.items() if cells}


def step_cells(rows: pl.DataFrame, readings: Readings) -> Iterator[Fact]:
    """The first and the last cell of each measured curve."""
    steps, spans = rows.filter(pl.col("pressure_psia").is_not_null()), []
    for column, label in _OF_STEPS.items():
        if column in rows and column != "pressure_psia" and (cells := _cells(steps, column, readings)):
            spans.append(f"{label} {' to '.join(dict.fromkeys(cells))}")
    if spans:
        yield Fact("Cells of its steps", "", "; ".join(spans))


def _cells(rows: pl.DataFrame, column: str, readings: Readings) -> list[str]:
    """Of the first row that has a value, and of the last."""
    filled = rows.filter(pl.col(column).is_not_null())
    ends = [filled.row(at, named=True) for at in (0, -1) if len(filled)]
    is_joined = rows["source"].n_unique() > 1
    return [f"{row['source']} " * is_joined + _cell(row, column, readings.get(row["source"], {})) for row in ends]


def _cell(row: Mapping[str, Any], column: str, reading: Mapping[str, Any]) -> str:
    """A report's row names its cells. A table's is found from its column's letter, and a database's has none."""
    named = json.loads(row["extra"] or "{}").get("(cells)")
    if isinstance(named, dict) and column in named:
        return str(named[column])
    sheet, number = row["source_sheet"], row["source_row"]
    letters = {
        own["at"]
        for block in reading.get("blocks", [])
        for own in block["columns"]
        if block["sheet"] == sheet and own["column"] == column
    }
    if (
        len(letters) == 1
        and (letter := letters.pop())
        and letter.isalpha()
        and reading["format"] in ("text", "workbook")
    ):
        return f"{sheet}!{letter}{number}" if sheet else f"{letter}{number}"
    return f"row {number} of {sheet}" if sheet else f"row {number}"
