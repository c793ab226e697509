"""What a grid holds: blocks, which are tables or labelled values, and the captions between them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from flows.readers.formats.grid import Grid, column_letters
from flows.readers.layout.cells import Cell


@dataclass(frozen=True, eq=False)
class Field:
    """A table's column, or a label: its heading from the top down, and its cell in each of the block's records."""

    heading: tuple[str, ...]
    place: Cell
    cells: list[Cell | None]
    # What stands where a unit would, and is not known as one.
    odd_unit: str = ""

    @property
    def label(self) -> str:
        return " ".join(" ".join(self.heading).split())


@dataclass(eq=False)
class Block:
    """A table has a record in each row, and one that runs `across` in each column. Labelled `values` are one record."""

    grid: Grid
    shape: Literal["table", "across", "values"]
    fields: list[Field]
    # By record: the marks beside its row, or the heading of its column.
    remarks: dict[int, Cell] = field(default_factory=dict)
    # The place and heading of each column, blank ones too. It is the same where a header is repeated.
    form: Hashable = None
    # The block under whose header it goes on, after a caption.
    continues: "Block | None" = None

    @cached_property
    def bounds(self) -> tuple[int, int, int, int]:
        """Its top, left, bottom and right."""
        cells = [cell for field in self.fields for cell in (*field.cells, None if self.continues else field.place)]
        cells += self.remarks.values() if self.shape == "table" else []
        rows, columns = zip(*((cell.row, cell.column) for cell in cells if cell), strict=True)
        return min(rows), min(columns), max(rows), max(columns)

    @property
    def records(self) -> range:
        return range(len(self.fields[0].cells))

    @property
    def cell_range(self) -> str:
        top, left, bottom, right = self.bounds
        return f"{column_letters(left)}{self.grid.place(top)[1]}:{column_letters(right)}{self.grid.place(bottom)[1]}"


def address(grid: Grid, cell: Cell) -> str:
    """As a spreadsheet writes it: CME!D3."""
    sheet, row = grid.place(cell.row)
    return f"{sheet + '!' if sheet else ''}{column_letters(cell.column)}{row}"
