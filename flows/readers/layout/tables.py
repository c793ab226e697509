"""A table as every format hands it over: its header, its plan, and its cells in chunks."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import polars as pl

from flows.readers.layout.header_rows import Layout
from flows.readers.meaning.plan import Plan

# A chunk has ROW, and for each column of the table `text(index)`, `native(index)` or both.
ROW = "source_row"
# Why a line could not be cut into the header's cells. A chunk has it only when some line could not.
FAULT = "fault"
# The ReadJob's key of the source, added when chunks of several sources are put together.
KEY = "key"


def text(index: int) -> str:
    """The cells of a column that are still text."""
    return f"text{index}"


def native(index: int) -> str:
    """The cells of a column that came as numbers."""
    return f"native{index}"


def value(index: int) -> str:
    """All its cells as numbers, once parsed: null for a blank, and NaN for what is not a number."""
    return f"value{index}"


def numbered(cells: pl.DataFrame, first_row: int) -> pl.DataFrame:
    return cells.hstack([pl.Series(ROW, range(first_row, first_row + cells.height), pl.Int64)])


def number_as_text(number: pl.Expr) -> pl.Expr:
    return number.cast(pl.String).str.strip_suffix(".0")


def as_read(frame: pl.DataFrame, index: int) -> pl.Expr:
    """A column's cells as the user would recognise them."""
    forms = [pl.col(text(index))] if text(index) in frame else []
    if native(index) in frame:
        forms.append(number_as_text(pl.col(native(index))))
    return pl.coalesce(forms) if forms else pl.lit(None, pl.String)


@dataclass(frozen=True)
class Whole:
    """All of a small table, not yet parsed. One call to polars for many files is far cheaper than one for each."""

    # Tables of one kind can be parsed in one go.
    kind: Hashable
    rows: range
    content: Any
    # The rows of several contents in order, or None if they need the care of `Table.chunks`.
    parse: Callable[[list[Any]], pl.DataFrame | None]


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    plan: Plan
    # Can be drawn once.
    chunks: Iterator[pl.DataFrame]
    sheet: str | None = None
    sheet_index: int = 0
    delimiter: str | None = None
    # The rows before the first chunk, when a job starts in the middle of a file.
    lead_in: pl.DataFrame | None = None
    whole: Whole | None = None

    def starting_with(self, drawn: list[pl.DataFrame]) -> "Table":
        return replace(self, chunks=chain(drawn, self.chunks))


@dataclass
class Book:
    """The tables of one source. Reading its chunks may add to `found` and `warnings`."""

    tables: list[Table]
    found: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
