"""Values with a label to their left, in their own cell or above them; and tables that run across the columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from flows.readers.layout.blocks import Block, Field
from flows.readers.layout.cells import Cell, Cells, cell_of

_SEPARATOR = re.compile(r"\s*(?:[:=：]|(?:\. ?){3,})\s*|\s+(?=[-+]?[.,]?\d)")
_PHRASES = re.compile(r";\s+|\s{3,}(?=[^\W\d])(?=[^:=]*[:=])")
_WIDEST_GAP = 4
_LONGEST_UNIT = 14
_LONGEST_LABEL = 120
_FARTHEST_HEADING = 60


@dataclass
class _Line:
    label: Cell
    units: list[Cell] = field(default_factory=list)
    values: list[Cell] = field(default_factory=list)
    odd_unit: str = ""
    # The quantity that heads a list of labels, as "GOR" heads "Single-stage flash" and "Separator test".
    head: Cell | None = None

    @property
    def heading(self) -> tuple[str, ...]:
        return tuple(cell.text for cell in (self.head, self.label, *self.units[:1]) if cell)


def _line(cells: Cells, label: Cell) -> _Line:
    """What follows a label in its row, as far as the next label."""
    line, words, rest = _Line(label), cells.words, list(cells.beside(label, 1))
    if words.is_name(label.text):
        for cell in rest:
            if (cells.is_label(cell) and not any(map(str.isdigit, cell.text))) or cell.text.endswith(":"):
                break
            if not (cell.is_text and words.is_unit(cell.text) and len(rest) > 1):
                line.values.append(cell)
        return line
    for place, cell in enumerate(rest):
        is_before_number = place + 1 < len(rest) and not rest[place + 1].is_text
        if not cell.is_text:
            line.values.append(cell)
        elif words.is_unit(cell.text) and not (line.values and is_before_number and cells.is_label(cell)):
            line.units.append(cell)
            # The same value in a second unit may follow.
            if line.values:
                break
        elif cells.is_label(cell) or len(cell.text) > _LONGEST_UNIT or line.odd_unit or cell.text.endswith(":"):
            break
        elif line.values:
            line.odd_unit = "" if is_before_number or cell.column > line.values[-1].column + 2 else cell.text
            break
        else:
            line.odd_unit = cell.text
    return line


def _places(line: _Line) -> list[int]:
    return [cell.column for cell in line.values]


def _lines(cells: Cells, first: Cell) -> list[_Line]:
    """The labels under one another from this one, as far as a caption or a gap."""
    lines: list[_Line] = []
    is_alone = next(cells.beside(first, 1), None) is None
    head = first if is_alone and cells.words.is_exact(first.text) else None
    row = last = first.row + bool(head)
    while row - last <= 2:
        if label := cells.at(row, first.column):
            if label in cells.taken or not label.is_text or len(label.text) > _LONGEST_LABEL:
                break
            # A name starts a list of its own after a gap, or when the list has it already.
            if lines and cells.words.is_name(label.text):
                is_repeated = any(other.label.text == label.text for other in lines[-_FARTHEST_HEADING:])
                if row - last > 1 or is_repeated:
                    break
            line = _line(cells, label)
            is_title = cells.words.is_title(label.text) and not line.units and not label.text.endswith(":")
            # "Opening pressure" reads like a title, but its numbers stand under those of the line above.
            if lines and row - last == 1 and line.values and _places(line) == _places(lines[-1]):
                is_title = False
            if head and not cells.words.is_exact(label.text) and cells.words.is_exact(head.text, label.text):
                line.head = head
            is_unlike = (
                row - last > 1
                and any(len(other.values) > 1 for other in lines[-_FARTHEST_HEADING:])
                and len(line.values) == 1
            )
            if is_unlike or (not line.head and not cells.is_label(label) and (row - last > 1 or is_title)):
                break
            if head and not lines and not line.head:
                break
            if line.values:
                lines.append(line)
            elif not lines or not (answer := next(cells.beside(label, 1), None)):
                break
            elif not cells.words.is_title(answer.text) and answer.column - label.column <= _WIDEST_GAP:
                cells.taken.add(label)
            last = row
        row += 1
    return lines


def _headings(cells: Cells, lines: list[_Line], columns: list[int]) -> dict[int, Cell]:
    """By record, what heads the columns of a table that runs across."""
    first = lines[0].label
    page, _ = cells.grid.place(first.row)
    for row in range(first.row - 1, max(first.row - _FARTHEST_HEADING, 0), -1):
        if cells.grid.place(row)[0] != page:
            break
        found, label = [cells.at(row, column) for column in columns], cells.at(row, first.column)
        is_named = bool(label and cells.words.is_name(label.text))
        if all(cell and (cell.is_text or is_named or label is None) for cell in found):
            cells.taken.update(filter(None, found))
            return {record: cell for record, cell in enumerate(found) if cell}
    return {}


def _block(cells: Cells, lines: list[_Line]) -> Block:
    words = cells.words
    numeric = [line for line in lines if words.is_quantity(*line.heading) and not words.is_name(line.label.text)]
    named = [{cell.column for cell in line.values} for line in lines if words.is_name(line.label.text)]
    columns = sorted({cell.column for line in numeric for cell in line.values})
    # A form with two systems of units prints an API gravity twice.
    is_across = any(len({cell.text for cell in line.values}) > 1 for line in numeric) or (
        len(columns) > 1 and any(names.issuperset(columns) for names in named)
    )
    fields = []
    for line in lines:
        by_column = {cell.column: cell for cell in line.values}
        found = [by_column.get(column) for column in columns] if is_across else [line.values[0]]
        fields.append(Field(line.heading, line.label, list(found), line.odd_unit))
        cells.taken.update(line.units, filter(None, [line.head, line.label, *found]))
    if is_across:
        return Block(cells.grid, "across", fields, _headings(cells, lines, columns))
    return Block(cells.grid, "values", fields)


def _within(cells: Cells, cell: Cell) -> list[Field]:
    """The labelled numbers that one cell holds, as in "Gravity: 37.1 °API"."""
    fields, words = [], cells.words
    for phrase in _PHRASES.split(cell.text) if any(map(str.isdigit, cell.text)) and len(cell.text) < 400 else ():
        for cut in _SEPARATOR.finditer(phrase):
            label, rest = phrase[: cut.start()], phrase[cut.end() :].rstrip(".")
            if not label or words.is_unfinished(label) or not words.is_quantity(label):
                continue
            value = cell_of(cell.row, cell.column, rest, words)
            if value.number and (cut[0].strip() or not words.is_title(phrase)):
                after = next(cells.beside(cell, 1), None)
                units = [after.text] if after and after.is_text and words.is_unit(after.text) else []
                fields.append(Field((label, *units), cell, [value]))
                break
    return fields


def _name_below(cells: Cells, label: Cell) -> Block | None:
    value = cells.at(label.row + 1, label.column)
    if not value or value in cells.taken or cells.is_label(value) or cells.words.is_title(value.text):
        return None
    cells.taken.update([label, value])
    return Block(cells.grid, "values", [Field((label.text,), label, [value])])


def known_values(cells: Cells) -> Iterator[Block]:
    """The lists that start with a label that is understood."""
    inline: list[Field] = []
    for cell in cells:
        if not cell.is_text:
            continue
        if fields := _within(cells, cell):
            cells.taken.add(cell)
            if inline and (inline[-1].place.row < cell.row - 1 or inline[-1].place.column != cell.column):
                yield Block(cells.grid, "values", inline)
                inline = []
            inline += fields
        elif cells.is_label(cell):
            if lines := _lines(cells, cell):
                yield _block(cells, lines)
            elif cells.words.is_name(cell.text) and (block := _name_below(cells, cell)):
                yield block
    if inline:
        yield Block(cells.grid, "values", inline)


def other_values(cells: Cells) -> Iterator[Block]:
    """Numbers with any other label."""
    for cell in cells:
        if cell.is_text and (lines := _lines(cells, cell)):
            yield _block(cells, lines)
