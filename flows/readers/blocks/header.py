"""Which of the rows above a table's numbers are its header, and which are titles."""

from collections.abc import Sequence

from flows.readers.blocks.cells import Cell, Cells
from flows.readers.blocks.columns import Column

_LONGEST_HEADING = 6


def settle_headings(cells: Cells, columns: Sequence[Column], first_row: int) -> None:
    """Going up from the numbers, take rows into the header until a title or a gap."""
    last = first_row
    for row in sorted({cell.row for column in columns for cell in column.above}, reverse=True):
        pieces = {column: cell for column in columns for cell in column.above if cell.row == row}
        # A remark beside a title does not make a header of it.
        names = {c: cell for c, cell in pieces.items() if c.holds_numbers or c.leads or not c.heading} or pieces
        if len(set(names.values())) > 1:
            is_of_header = _is_row_of_names(cells, pieces, is_next=row == last - 1)
        else:
            is_of_header = _is_lone_name(cells, columns, names, is_next=row == last - 1)
        if is_of_header:
            last = row
            for column, cell in (pieces | _spread(cells, columns, pieces)).items():
                column.heading.insert(0, cell)
        elif not all(cells.words.is_unit(text) for column in columns for text in column.texts):
            return


def _lacks_a_name(cells: Cells, column: Column) -> bool:
    return column.holds_numbers and all(map(cells.words.is_unit, column.texts))


def _is_row_of_names(cells: Cells, pieces: dict[Column, Cell], *, is_next: bool) -> bool:
    numeric = [column for column in pieces if column.holds_numbers]
    if 2 * sum(_lacks_a_name(cells, column) for column in numeric) >= max(1, len(numeric)):
        return True
    # Among many names, one may read like a title, as "Flash conditions" does.
    captions = {
        cell for column, cell in pieces.items() if (column.heading or not column.leads) and _is_caption(cells, cell)
    }
    return is_next and 3 * len(captions) < len(set(pieces.values())) and not any(":" in cell.text for cell in captions)


def _is_lone_name(cells: Cells, columns: Sequence[Column], pieces: dict[Column, Cell], *, is_next: bool) -> bool:
    """One text in its row, perhaps merged over several columns."""
    words, (column, cell) = cells.words, next(iter(pieces.items()))
    numeric = [other for other in columns if other.holds_numbers]
    if words.is_unit(cell.text):
        return True
    if not any(other.heading for other in columns):
        return not any(other.above[0].row < cell.row for other in columns if other is not column)
    if len(pieces) >= len(numeric) > 1:
        return False
    if _lacks_a_name(cells, column):
        if column.texts and words.is_exact(*column.texts):
            # "API" is a unit and a name.
            return words.is_exact(cell.text, *column.texts)
        # A column of numbers may have no name at all, and the table's title over it.
        return bool(column.texts) or column.is_known or not _is_caption(cells, cell)
    if not is_next or _is_caption(cells, cell) or words.is_title(cell.text):
        return False
    # A title starts over the first column.
    return column in numeric[1:] or words.is_exact(cell.text, *column.texts)


def _is_caption(cells: Cells, cell: Cell) -> bool:
    text, words = cell.text, cells.words
    if words.is_unit(text) or words.is_exact(text):
        return False
    is_long = len(text.split()) > _LONGEST_HEADING or (words.is_title(text) and len(text.split()) > 1)
    return ":" in text or is_long or (words.is_name(text) and next(cells.beside(cell, 1), None) is not None)


def _spread(cells: Cells, columns: Sequence[Column], pieces: dict[Column, Cell]) -> dict[Column, Cell]:
    """Text files lose merged cells, which leaves a group's heading over its first column only."""
    words, spread, group = cells.words, {}, None
    for column in columns if cells.grid.delimiter else ():
        if column in pieces:
            is_once = [cell.text for cell in pieces.values()].count(pieces[column].text) == 1
            heads_a_name = is_once and column.texts and words.is_exact(*column.texts)
            group = pieces[column] if heads_a_name else None
        elif group and column.texts:
            joined = group.text, *column.texts
            is_changed = words.is_exact(*joined) and words.meaning(*joined) != words.meaning(*column.texts)
            if is_changed or words.is_calculated(*joined):
                spread[column] = group
    return spread
