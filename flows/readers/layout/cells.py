"""A grid's filled cells, each known as a number or as text, and which of them a block has taken."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from flows.readers.formats.grid import Grid

_DIGITS = r"[-+−]?(?:\d{1,3}(?:[ \u00a0\u202f'’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?:[eE][-+]?\d+| ?[x×] ?10\^?-\d+)?"
_NUMBER = re.compile(rf"(?P<before>[^\d]{{1,30}}?[\s=»>*]|[*»>]+)??\s*(?P<number>{_DIGITS})\s*(?P<after>.*)", re.DOTALL)
_ASIDE = re.compile(r"[*†‡#⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈ«<»>%\s]*|\([^()]*\)|\[[^\[\]]*\]")
_RANGE = re.compile(rf"(?:to|a|à|до|→|->)\s*{_DIGITS}|[-–]\s+{_DIGITS}", re.IGNORECASE)
# A spreadsheet's error, or a number with a slip in it.
_GARBLED = re.compile(r"#[\w/]+[!?]|#{3,}|[<>~≈]\s*[\d.,]+|[\d.,]*\d[\d.,]*[OolI?][\d.,]*")
_RULE = re.compile(r"[-–—_=.:|*\s]+")
_LONGEST_NUMBER = 80


@dataclass(frozen=True, eq=False)
class Words:
    """What the block finder may ask about a text. The last three take a column's heading, from the top down."""

    is_unit: Callable[[str], bool]
    is_blank: Callable[[str], bool]
    # The label of a name, such as "Sample no.".
    is_name: Callable[[str], bool]
    # The heading of a column that numbers the rows, such as "Stage".
    is_counter: Callable[[str], bool]
    # What may stand beside a row to single it out, such as "Pb".
    is_mark: Callable[[str], bool]
    # What may stand for a number, such as "atm.".
    is_level: Callable[[str], bool]
    is_title: Callable[[str], bool]
    # Whether it ends in "at", so that the number in the next cell belongs to it.
    is_unfinished: Callable[[str], bool]
    is_quantity: Callable[..., bool]
    is_exact: Callable[..., bool]
    # The column that a table has once, so that a second one starts another table.
    is_key: Callable[..., bool]


class Cell(NamedTuple):
    row: int
    column: int
    text: str
    # The digits, if it is a number. They are "" if it stands for one and has none that can be read.
    number: str | None = None
    # What stands with the digits: a unit, a mark or a footnote.
    remark: str = ""
    # Whether the file holds it as a number, so that its decimal mark is not in doubt.
    is_native: bool = False

    @property
    def is_text(self) -> bool:
        return self.number is None

    @property
    def is_range(self) -> bool:
        return bool(self.remark and _RANGE.match(self.remark))


def cell_of(row: int, column: int, text: str, words: Words) -> Cell:
    found = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if found and found["number"] == text:
        return Cell(row, column, text, text)
    if found and not words.is_unit(text):
        before, after = (found["before"] or "").strip(" ="), found["after"]
        # "1. Saturation pressure" is an item of a list, or a footnote.
        has_mark = words.is_mark(after) and len(found["number"].rstrip(".")) > 1 and not found["number"].endswith(".")
        is_aside = _ASIDE.fullmatch(after) or _RANGE.match(after) or has_mark or words.is_unit(after)
        # "Pb = 2265 psig" and "Bubble point 2265" are labelled values, and "Pb 2265" is a row's pressure.
        is_marked = words.is_mark(before) and len(before) < 5 and not after and not set(":=") & set(text)
        if is_aside and (is_marked or _ASIDE.fullmatch(before)) and not _GARBLED.fullmatch(text):
            return Cell(row, column, text, found["number"], f"{before} {after}".strip())
    return Cell(row, column, text, "" if _GARBLED.fullmatch(text) else None)


class Cells:
    """Guards which cells are still free. Rows count from 1 and columns from 0."""

    def __init__(self, grid: Grid, words: Words) -> None:
        self.grid, self.words = grid, words
        self.rows: dict[int, dict[int, Cell]] = {}
        self.taken: set[Cell] = set()
        for row, texts in grid.rows():
            filled = [(column, text) for column, text in enumerate(texts) if text and not _RULE.fullmatch(text)]
            # Old reports number their columns in a row under the header.
            if filled and not (len(filled) > 2 and all(text == str(n) for n, (_, text) in enumerate(filled, 1))):
                self.rows[row] = {cell.column: cell for cell in self._read(row, filled)}
        self._columns = {row: list(cells) for row, cells in self.rows.items()}
        self.spans = {(top + 1, left): right for (top, left), (_, right) in grid.merged if right > left}
        self._merged_into = {
            (row, column): left
            for (row, left), right in self.spans.items()
            if left in self.rows.get(row, ())
            for column in range(left + 1, min(right, left + 100) + 1)
        }

    def _read(self, row: int, filled: list[tuple[int, str]]) -> list[Cell]:
        stored = self.grid.cells[row - 1] if self.grid.cells else None
        cells: list[Cell] = []
        for column, text in filled:
            if stored and type(stored[column]) in (float, int):
                cells.append(Cell(row, column, text, text, is_native=True))
            elif not self.words.is_blank(text):
                cells.append(cell_of(row, column, text, self.words))
            # A form may give "Viscosity at", 220 and "°F" a cell each.
            if len(cells) > 2 and cells[-2].number and cells[-1].is_text and self.words.is_unfinished(cells[-3].text):
                whole = " ".join(cell.text for cell in cells[-3:])
                cells[-3:] = [cell_of(row, cells[-3].column, whole, self.words)]
        return cells

    def __iter__(self) -> Iterator[Cell]:
        """The free cells in reading order. One that is taken meanwhile is passed over."""
        return (cell for cells in self.rows.values() for cell in cells.values() if cell not in self.taken)

    def at(self, row: int, column: int) -> Cell | None:
        cells = self.rows.get(row)
        return cells.get(column) if cells else None

    def covering(self, row: int, column: int) -> Cell | None:
        """The cell there, or the text that is merged across it."""
        cell = self.at(row, self._merged_into.get((row, column), column))
        return cell if cell and (cell.is_text or cell.column == column) else None

    def between(self, row: int, left: int, right: int) -> list[Cell]:
        columns = self._columns.get(row, [])
        return [self.rows[row][c] for c in columns[bisect_left(columns, left) : bisect_right(columns, right)]]

    def beside(self, cell: Cell, step: int) -> Iterator[Cell]:
        """The cells to its right (1) or left (-1), as far as one that is taken."""
        columns, cells = self._columns[cell.row], self.rows[cell.row]
        place = bisect_left(columns, cell.column) + step
        while 0 <= place < len(columns) and cells[columns[place]] not in self.taken:
            yield cells[columns[place]]
            place += step

    def label_of(self, cell: Cell) -> Cell | None:
        """The text to its left, past a unit."""
        for other, _ in zip(self.beside(cell, -1), range(3), strict=False):
            if not other.is_text:
                return None
            if not self.words.is_unit(other.text) or self.words.is_quantity(other.text):
                return other
        return None

    def is_label(self, cell: Cell | None) -> bool:
        words = self.words
        return bool(cell and cell.is_text and (words.is_quantity(cell.text) or words.is_name(cell.text)))
