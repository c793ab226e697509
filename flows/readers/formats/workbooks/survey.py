"""What is learnt of a workbook before calamine opens it.

calamine builds each sheet whole, from A1 to its last cell, and ends the process if that does not fit in memory.
It also reads an error such as #REF! as a blank, and fails on a date or a duration that is out of range.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Area, column_letters

# Days. No date or duration is so far out, so such a cell is read as the number that it holds.
FARTHEST = 1e8


@dataclass
class Survey:
    sheets: int = 0
    cells: int = 0
    # By the name of a part of the archive: what rewrites it so that calamine reads all its cells.
    repairs: dict[str, Callable[[bytes], bytes]] = field(default_factory=dict)
    # By the sheet's index, row and column, where the file is no archive and cannot be rewritten.
    errors: dict[tuple[int, int, int], str] = field(default_factory=dict)
    # By the sheet's name, where calamine does not report them.
    merged: dict[str, list[Area]] = field(default_factory=dict)
    # Formulas that were saved without their results.
    uncalculated: list[str] = field(default_factory=list)

    def add_sheet(self, rows: int, columns: int) -> None:
        check_sheet(rows, columns)
        self.sheets, self.cells = self.sheets + 1, self.cells + rows * columns
        limits.check_count(self.sheets, limits.SHEETS, "sheets or more", "Split it.")
        way_out = "Delete stray cells far from the tables, or split it."
        limits.check_count(self.cells, limits.WORKBOOK_CELLS, "cells or more, blank ones included", way_out)


def check_sheet(rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise SourceError(
            f"a sheet reaches to row {rows:,} and column {column_letters(columns - 1)}, and the limit is "
            f"{limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV or Parquet."
        )
