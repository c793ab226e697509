"""A grid's filled cells, each known as a number or as text, and which of them a block has taken."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flows.readers.blocks.numbers import DIGITS
from flows.readers.formats.grid import Grid, Row

_PLAIN = re.compile(DIGITS, re.ASCII)
_NUMBER = re.compile(rf"(?P<before>[^\d]{{1,30}}?[\s=»>*]|[*»>]+)??\s*(?P<number>{DIGITS})\s*(?P<after>.*)", re.DOTALL)
# "100 to" over "0", or "100" over "to 0", are a separator's two stages.
_ASIDE = re.compile(r"to|[*†‡#⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ᵃᵇᶜᵈ«<»>%°\s]*|\([^()]*\)|\[[^\[\]]*\]")
_RANGE = re.compile(rf"(?:to|a|à|до|→|->)\s*{DIGITS}|[-–]\s+{DIGITS}", re.IGNORECASE)
# A spreadsheet's error, or a number with a slip in it.
_GARBLED = re.compile(r"#[\w/]+[!?]|#{3,}|[<>~≈]\s*[\d.,]+|[\d.,]*\d[\d.,]*[OolI?][\d.,]*")
_RULE = re.compile(r"[-–—−_=.:|*\s]+")
# Full-width and Arabic digits, and what does not show.
_TIDIED = str.maketrans("０１２３４５６７８９．٠١٢٣٤٥٦٧٨٩٫", "0123456789." * 2, "\u200b\u200e\u200f\ufeff")
_LONGEST_NUMBER = 80


@dataclass(frozen=True, eq=False)
class Words:
    """What the block finder may ask about a text. The last five take a column's heading, from the top down."""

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
    # The label of a number that only describes a sample, such as its depth.
    is_detail: Callable[[str], bool]
    # Whether it ends in "at", so that the number in the next cell belongs to it.
    is_unfinished: Callable[[str], bool]
    is_quantity: Callable[..., bool]
    is_exact: Callable[..., bool]
    is_calculated: Callable[..., bool]
    meaning: Callable[..., str | None]
    # A column that a table has once, so that a second one of its meaning starts another table.
    is_key: Callable[..., bool]

    def is_label(self, text: str) -> bool:
        return self.is_quantity(text) or self.is_name(text)

    def is_header_word(self, text: str) -> bool:
        return self.is_label(text) or self.is_unit(text)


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
    if _PLAIN.fullmatch(text):
        return Cell(row, column, text, text)
    found = _NUMBER.fullmatch(text.translate(_TIDIED).strip(" '")) if len(text) <= _LONGEST_NUMBER else None
    if _GARBLED.fullmatch(text):
        return Cell(row, column, text, "")
    if not found or words.is_unit(text):
        return Cell(row, column, text)
    before, number, after = (found["before"] or "").strip(" ="), found["number"], found["after"]
    # "1. Saturation pressure" is an item of a list, or a footnote.
    has_mark = words.is_mark(after) and (len(number) > 1 or len(after) < 5) and not number.endswith(".")
    is_aside = _ASIDE.fullmatch(after) or _RANGE.match(after) or has_mark or words.is_unit(after)
    # "Pb = 2265 psig" and "Bubble point 2265" are labelled values, and "Pb 2265" is a row's pressure.
    is_marked = words.is_mark(before) and len(before) < 5 and not after and not set(":=") & set(text)
    if is_aside and (is_marked or _ASIDE.fullmatch(before)):
        return Cell(row, column, text, number, f"{before} {after}".strip())
    return Cell(row, column, text)


def filled_cell(row: int, column: int, text: str, words: Words, stored: object = None) -> Cell | None:
    """None for a blank, however it is spelt. `stored` is what the file holds there, if it holds more than text."""
    if type(stored) in (float, int):
        return Cell(row, column, text, text, is_native=True)
    if not text or _RULE.fullmatch(text) or words.is_blank(text):
        return None
    return cell_of(row, column, text, words)


def numbers_the_columns(texts: Sequence[str]) -> bool:
    """Old reports do so in a row under the header."""
    filled = [text for text in texts if text]
    return len(filled) > 2 and all(text == str(number) for number, text in enumerate(filled, 1))


class Cells:
    """Guards which cells are still free. Rows count from 1 and columns from 0."""

    def __init__(self, grid: Grid, rows: Iterable[Row], words: Words) -> None:
        self.grid, self.words = grid, words
        self.rows: dict[int, dict[int, Cell]] = {}
        self.taken: set[Cell] = set()
        for row, texts in rows:
            if any(texts) and not numbers_the_columns(texts):
                self.rows[row] = {cell.column: cell for cell in self._read(row, texts)}
        for row in self.rows:
            self._as_headings(row)
        self._columns = {row: list(cells) for row, cells in self.rows.items()}
        self.last_column = max((columns[-1] for columns in self._columns.values() if columns), default=0)
        self._merged_across: dict[tuple[int, int], Cell] = {}
        self._merged_down: dict[tuple[int, int], Cell] = {}
        for (top, left), (bottom, right) in grid.merged:
            if cell := self.at(top + 1, left):
                self._merged_across |= {(cell.row, at): cell for at in range(left, min(right, left + 100) + 1)}
                self._merged_down |= {(row, left): cell for row in range(cell.row, min(bottom, top + 2000) + 2)}

    def _read(self, row: int, texts: Sequence[str]) -> list[Cell]:
        stored, words = self.grid.stored(row, len(texts)), self.words
        cells: list[Cell] = []
        for column, text in enumerate(texts):
            if not text or not (cell := filled_cell(row, column, text, words, stored[column])):
                continue
            cells.append(cell)
            # A form may give "Viscosity at", 220 and "°F" a cell each.
            if cell.is_text and len(cells) > 2 and cells[-2].number and words.is_unfinished(cells[-3].text):
                whole = " ".join(cell.text for cell in cells[-3:])
                cells[-3:] = [cell_of(row, cells[-3].column, whole, words)]
        # In a row of units, a 1 stands for none.
        others = [cell for cell in cells if cell.text != "1"]
        is_of_units = 1 < len(others) < len(cells) and all(words.is_unit(cell.text) for cell in others)
        return others if is_of_units else cells

    def _as_headings(self, row: int) -> None:
        """Right over a header, "75 °F" and "220 °F" say what the columns under them were measured at."""
        own, below = self.rows[row], self.rows.get(row + 1, {}).values()
        are_conditions = all(cell.remark and self.words.is_unit(cell.remark) for cell in own.values())
        if are_conditions and len(below) > len(own) > 1 and all(cell.is_text for cell in below):
            own.update({column: Cell(row, column, cell.text) for column, cell in own.items()})

    def __iter__(self) -> Iterator[Cell]:
        """The free cells in reading order. One that is taken meanwhile is passed over."""
        return (cell for cells in self.rows.values() for cell in cells.values() if cell not in self.taken)

    def at(self, row: int, column: int) -> Cell | None:
        cells = self.rows.get(row)
        return cells.get(column) if cells else None

    def covering(self, row: int, column: int) -> Cell | None:
        """The cell there, or the text that is merged across it."""
        cell = self._merged_across.get((row, column))
        return cell if cell and cell.is_text else self.at(row, column)

    def merged_down(self, row: int, column: int) -> Cell | None:
        return self._merged_down.get((row, column))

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
        return bool(cell and cell.is_text and self.words.is_label(cell.text))
