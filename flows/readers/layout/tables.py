"""Finding a table from one of its first numbers: its columns, its header and its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from flows.readers.layout.blocks import Block, Field
from flows.readers.layout.cells import Cell, Cells

_DEEPEST_HEADER = 6
# Forms leave narrow blank columns inside a table.
_WIDEST_GAP = 4
# A column may be blank this far down, as the Y-function is above the bubble point.
_LATEST_START = 40
# Footnotes and a running header may stand between two pages of one table.
_LONGEST_BREAK = 8
_LONGEST_HEADING = 6


@dataclass(eq=False)
class _Column:
    index: int
    # The text above its first row, from the bottom up. The upper cells may be titles.
    above: list[Cell]
    holds_numbers: bool
    is_key: bool
    is_known: bool
    # Whether it is of a kind that stands before the key: a counter, or names.
    leads: bool = False
    heading: list[Cell] = field(default_factory=list)

    @property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.heading]


def _is_of_a_value(cells: Cells, cell: Cell, reach: int) -> bool:
    """Whether it is the label or the unit of a number that stands within this many columns, in its own row."""
    near = [other for other in cells.between(cell.row, cell.column - reach, cell.column + reach) if other.number]
    labels = {cells.label_of(number) for number in near if number not in cells.taken}
    return (cell.text.endswith(":") and reach > 1) or any(
        (reach == 1 or cells.is_label(label)) and label and (label == cell or cells.words.is_unit(cell.text))
        for label in labels
    )


def _above(cells: Cells, row: int, column: int) -> list[Cell]:
    found: list[Cell] = []
    for upper in range(row - 1, row - 1 - _DEEPEST_HEADER, -1):
        cell = cells.covering(upper, column)
        # A block beside this one may have a number near a heading, but the heading's own lines come first.
        reach = 1 if all(cells.words.is_unit(lower.text) for lower in found) else 2 + (found[-1].row > upper + 1)
        if cell and (not cell.is_text or cell in cells.taken or _is_of_a_value(cells, cell, reach)):
            break
        if cell:
            found.append(cell)
        elif (found[-1].row if found else row) - upper > 3:
            break
    return found


def _shifted(cells: Cells, row: int, index: int) -> list[Cell]:
    """A name that is set over the blank column beside its numbers."""
    own = _above(cells, row, index)
    cell = cells.at(row, index)
    if not cell or not cell.number or not all(cells.words.is_unit(upper.text) for upper in own):
        return []
    for other in (index - 1, index + 1):
        if all(cells.at(row + n, other) is None and cells.at(row + n, index) for n in range(3)):
            found = [upper for upper in _above(cells, row, other) if not own or upper.row < own[-1].row]
            if (
                found
                and found[0].column == other
                and any(cells.words.is_quantity(*texts) for texts in _readings(found[:2]))
            ):
                return found
    return []


def _readings(above: list[Cell]) -> Iterator[list[str]]:
    """Each run of these cells that may be the heading. A caption may stand between it and the numbers."""
    texts = [cell.text for cell in reversed(above)]
    for end in (len(texts), len(texts) - 1):
        yield from (texts[start:end] for start in range(end - 1, max(end - 5, -1), -1))


def _column(cells: Cells, row: int, index: int) -> _Column | None:
    if not (above := _above(cells, row, index) + _shifted(cells, row, index)):
        return None
    below = (cells.at(lower, index) for lower in range(row, row + _LATEST_START))
    filled = [cell for cell, _ in zip(filter(None, below), range(3), strict=False)]
    if filled and filled[0] in cells.taken:
        return None
    if not filled and (above[0].column != index or _shifted(cells, row, index + 1) or _shifted(cells, row, index - 1)):
        return None
    words = cells.words
    is_key = any(words.is_key(*texts) for texts in _readings(above))
    is_known = is_key or words.is_unit(above[0].text) or any(words.is_quantity(*texts) for texts in _readings(above))
    # A column of stages may start with a word, and a key with a mark.
    first = filled[1:] if is_key and filled and words.is_mark(filled[0].text) else filled
    holds_numbers = bool(first) and (not first[0].is_text or (is_known and words.is_level(first[0].text)))
    leads = any(words.is_counter(cell.text) or words.is_name(cell.text) for cell in above[:2])
    return _Column(index, above, holds_numbers, is_key and holds_numbers, is_known, leads)


def _is_foreign(cells: Cells, row: int, index: int) -> bool:
    """Whether another block has its header or a label there, in this table's first row."""
    cell, words = cells.at(row, index), cells.words
    if not cell or not cell.is_text or words.is_mark(cell.text) or words.is_level(cell.text):
        return cell in cells.taken
    is_own_unit = (before := cells.at(row, index - 1)) and before.number and words.is_unit(cell.text)
    is_heading = cells.is_label(cell) or words.is_unit(cell.text) or words.is_counter(cell.text) or ":" in cell.text
    heads_numbers = sum(bool((below := cells.at(row + n, index)) and below.number) for n in range(1, 5)) > 1
    is_counted = any(words.is_counter(upper.text) or words.is_name(upper.text) for upper in _above(cells, row, index))
    is_named = is_counted and len(cell.text) < 3
    return cell in cells.taken or (is_heading and not (is_own_unit or is_named)) or (heads_numbers and not is_counted)


def _holds_a_mark(cells: Cells, row: int, index: int) -> bool:
    """Whether the column is blank but for a mark, beside the numbers that run down from this row."""
    while (left := cells.at(row, index - 1)) and left.number and not cells.at(row, index):
        row += 1
    first = cells.at(row, index)
    return bool(left and first and first.is_text and cells.words.is_mark(first.text))


def _groups(cells: Cells, seed: Cell) -> list[list[_Column]]:
    """The headed columns around the seed, cut at each blank column and before each second key."""
    found: dict[int, _Column] = {}
    for step in (-1, 1):
        index, last = seed.column, seed.column
        while index >= 0 and abs(index - last) <= _WIDEST_GAP + 1 and not _is_foreign(cells, seed.row, index):
            column = _column(cells, seed.row, index)
            is_next = abs(index - last) == 1
            if column and (column.holds_numbers or cells.at(seed.row, index) or (column.is_known and is_next)):
                found[index], last = column, index
            index += step
    groups: list[list[_Column]] = []
    for _, column in sorted(found.items()):
        group = groups[-1] if groups else []
        gap = column.index - group[-1].index - 1 if group else 2
        # The same pressure in two units stands side by side, so a key that follows a key starts nothing.
        is_second = column.is_key and any(other.is_key for other in group) and not group[-1].is_key
        if is_second and group[-1].leads:
            groups.append([group.pop(), column])
        elif not is_second and (not gap or (gap == 1 and _holds_a_mark(cells, seed.row, column.index - 1))):
            group.append(column)
        else:
            groups.append([column])
    return groups


def _columns(cells: Cells, seed: Cell) -> list[_Column]:
    tables: list[list[_Column]] = []
    for group in _groups(cells, seed):
        if tables and _goes_on(cells, tables[-1], group, seed.row):
            tables[-1] += group
        else:
            tables.append(group)
    return next((table for table in tables if any(column.index == seed.column for column in table)), [])


def _last_row(cells: Cells, columns: list[_Column], row: int) -> int:
    """Of the numbers that follow one another from this row."""
    while any((cell := cells.at(row + 1, column.index)) and not cell.is_text for column in columns):
        row += 1
    return row


def _names(cells: Cells, column: _Column) -> list[Cell]:
    return [cell for cell in column.above if not cells.words.is_unit(cell.text)]


def _goes_on(cells: Cells, table: list[_Column], group: list[_Column], row: int) -> bool:
    """Whether the blank columns before this group are only spacers."""
    words, first = cells.words, group[0]
    names = _names(cells, first)
    titles = [cell for cell in names if words.is_title(cell.text)]
    if any(not words.is_exact(cell.text) or (cell != names[0] and len(cell.text.split()) > 2) for cell in titles):
        return False
    # The lines of one header may be set to its top or to its bottom, but they share some row.
    level = {cell.row for column in table for cell in _names(cells, column)[:1]}
    if names and level and not level & {cell.row for cell in first.above[:3] if cell.row >= names[0].row - 1}:
        return False
    if any(column.is_key for column in group) or first.leads:
        is_twin = table[-1].is_key and first.is_key and len(table) <= 2
        return is_twin or all(column.leads or not column.holds_numbers for column in table)
    if not first.holds_numbers:
        return not any(column.holds_numbers for column in group) and not cells.is_label(cells.at(row, first.index))
    own, other = _last_row(cells, table, row), _last_row(cells, group, row)
    between = (
        cell for lower in range(row, own + 1) for cell in cells.between(lower, table[-1].index + 1, first.index - 1)
    )
    if sum(cell.is_text and not words.is_mark(cell.text) and not words.is_unit(cell.text) for cell in between) > 2:
        return False
    is_spaced = len(group) == 1 and (len(table) == 1 or table[-1].index - table[0].index >= len(table))
    return other <= own + 1 and (is_spaced or not (other == row < own and cells.at(row, first.index)))


def _row(cells: Cells, columns: list[_Column], row: int) -> list[Cell]:
    return cells.between(row, columns[0].index, columns[-1].index)


def _settle_headings(cells: Cells, columns: list[_Column], first_row: int) -> None:
    """Going up from the numbers, take rows into the header until a title or a gap."""
    words, last = cells.words, first_row
    for row in sorted({cell.row for column in columns for cell in column.above}, reverse=True):
        pieces = {column: cell for column in columns for cell in column.above if cell.row == row}
        unnamed = {c for c in columns if c.holds_numbers and all(map(words.is_unit, c.texts))}
        is_started = any(column.heading for column in columns)
        if len(set(pieces.values())) > 1:
            is_needed = len(unnamed & pieces.keys()) * 2 >= max(1, sum(c.holds_numbers for c in pieces))
            # Among many names, one may read like a title, as "Flash conditions" does.
            captions = [cell for cell in pieces.values() if _is_caption(cells, cell)]
            is_names = len(set(captions)) * 3 < len(set(pieces.values())) and not any(":" in c.text for c in captions)
            fits = is_needed or (row == last - 1 and is_names)
        else:
            column, cell = next(iter(pieces.items()))
            joined = (cell.text, *column.texts)
            is_over_all = len(pieces) >= sum(c.holds_numbers for c in columns) > 1
            if words.is_unit(cell.text) or not is_started:
                fits = words.is_unit(cell.text) or not any(c.above[0].row < row for c in columns if c is not column)
            elif column in unnamed and not is_over_all:
                # A column of numbers may have no name at all, and the table's title over it.
                fits = bool(column.texts) or column.is_known or not _is_caption(cells, cell)
            else:
                is_first = column is next(c for c in columns if c.holds_numbers) or not column.holds_numbers
                fits = row == last - 1 and not is_over_all and not _is_caption(cells, cell)
                fits = fits and not words.is_title(cell.text) and (not is_first or words.is_exact(*joined))
        if fits:
            last = row
            for column, cell in pieces.items():
                column.heading.insert(0, cell)
        elif is_started and not all(words.is_unit(text) for column in columns for text in column.texts):
            return


def _is_caption(cells: Cells, cell: Cell) -> bool:
    text, words = cell.text, cells.words
    if words.is_unit(text) or words.is_exact(text):
        return False
    is_long = len(text.split()) > _LONGEST_HEADING or (words.is_title(text) and len(text.split()) > 1)
    return ":" in text or is_long or (words.is_name(text) and next(cells.beside(cell, 1), None) is not None)


def _is_data(cells: Cells, columns: list[_Column], row: int, *, follows_data: bool) -> bool:
    words, numeric = cells.words, {column.index for column in columns if column.holds_numbers}
    filled = _row(cells, columns, row)
    numbers = [c for c in filled if c.column in numeric and (not c.is_text or words.is_level(c.text))]
    texts = [cell for cell in filled if cell.is_text and cell not in numbers]
    if all(cell.is_text for cell in numbers) or any(cell in cells.taken for cell in filled):
        return False
    for cell in texts:
        is_mark = words.is_mark(cell.text) and len(numbers) > 1
        is_unit = words.is_unit(cell.text) and cell.column in numeric
        if not is_mark and (is_unit or cell.text.endswith((":", "=")) or cells.is_label(cell)):
            return False
    key = next((column.index for column in columns if column.is_key), None)
    has_key = key is None or any(cell.column == key for cell in numbers)
    if not follows_data:
        known = {column.index for column in columns}
        return has_key and len(numbers) >= min(2, len(numeric)) and all(c.column in known or c.is_text for c in filled)
    if len(numbers) > 1:
        return True
    # One number is a row if it is a step with nothing measured, or stands between rows or in a list of names.
    is_between = _is_data(cells, columns, row + 1, follows_data=False) and row + 1 in cells.rows
    return (is_between and (not has_key or bool(texts))) or (has_key and (key is None or not texts))


def _ends(cells: Cells, columns: list[_Column], row: int) -> bool:
    """Whether the row is the title or the header of something else."""
    numeric, words = {column.index for column in columns if column.holds_numbers}, cells.words
    filled = _row(cells, columns, row)
    texts = [cell for cell in filled if cell.is_text]
    if any(words.is_title(cell.text) for cell in texts) or any(cell in cells.taken for cell in filled):
        return True
    if any(":" in cell.text or words.is_name(cell.text) for cell in texts) or len(texts) < len(filled):
        return False
    heads = [cell for cell in texts if cell.column in numeric]
    is_heading = any(cells.is_label(cell) and not words.is_mark(cell.text) for cell in heads)
    remarks = {column.index for column in columns if not column.holds_numbers and not column.leads}
    is_header = sum(cell.column not in remarks for cell in texts) > 1
    return is_header or is_heading or (bool(heads) and not any(column.is_key for column in columns))


def _runs(cells: Cells, columns: list[_Column], first_row: int) -> list[list[int]]:
    """The rows of data, cut wherever a caption stands between them."""
    runs, is_cut, row = [[first_row]], False, first_row + 1
    reach = _LONGEST_BREAK if any(column.is_key for column in columns) else 2
    while row - runs[-1][-1] <= reach:
        if _is_data(cells, columns, row, follows_data=row == runs[-1][-1] + 1):
            if is_cut:
                runs.append([])
            runs[-1].append(row)
            is_cut = False
        elif _ends(cells, columns, row):
            break
        else:
            is_cut |= bool(_row(cells, columns, row))
        row += 1
    return runs


def _mark(cells: Cells, columns: list[_Column], row: int) -> Cell | None:
    """A mark in the row or next to it, unless it labels a value of its own."""
    inside = _row(cells, columns, row)
    outside = [*islice(cells.beside(inside[0], -1), 1), *islice(cells.beside(inside[-1], 1), 1)]
    for cell in (*inside, *outside):
        is_near = columns[0].index - _WIDEST_GAP <= cell.column <= columns[-1].index + 2
        if cell.is_text and is_near and cells.words.is_mark(cell.text):
            following = next(cells.beside(cell, 1), None)
            if cell.column <= columns[-1].index or following is None or following.column > cell.column + 2:
                return cell
    return None


def _fields(cells: Cells, columns: list[_Column], rows: list[int]) -> list[Field]:
    fields = []
    for column in columns:
        found, heading = [cells.at(row, column.index) for row in rows], column.texts
        # A value under its label may have its unit to the right.
        unit = cells.at(rows[0], column.index + 1)
        is_free = all(other.index != column.index + 1 or not other.is_known for other in columns)
        if unit and unit.is_text and is_free and cells.words.is_unit(unit.text):
            units = [cells.at(row, unit.column) for row in rows]
            if all(cell is None or cell.text == unit.text for cell in units):
                heading = [*heading, unit.text]
                cells.taken.update(filter(None, units))
            else:
                heading = [*heading, "(units that differ from row to row)"]
        if any(found):
            place = column.heading[0] if column.heading else next(filter(None, found))
            fields.append(Field(tuple(heading), place._replace(column=column.index), found))
    return fields


def _take(cells: Cells, columns: list[_Column], first_row: int) -> list[Block]:
    blocks: list[Block] = []
    form = tuple((column.index, *column.texts) for column in columns if column.holds_numbers)
    for rows in _runs(cells, columns, first_row):
        marks = {record: mark for record, row in enumerate(rows) if (mark := _mark(cells, columns, row))}
        blocks.append(
            Block(cells.grid, "table", _fields(cells, columns, rows), marks, form, blocks[0] if blocks else None)
        )
        cells.taken.update(marks.values(), (cell for field in blocks[-1].fields for cell in field.cells if cell))
    cells.taken.update(cell for column in columns for cell in column.heading)
    return blocks


def _starts_a_known_table(cells: Cells, seed: Cell) -> bool:
    column = _column(cells, seed.row, seed.column)
    if not column or not column.is_known:
        return False
    label = cells.label_of(seed)
    if not label or (cells.words.is_mark(label.text) and column.is_key and not label.text.endswith(":")):
        return True
    # In a list of labelled values, the text above a number is another label's value.
    is_listed = cells.is_label(label) and (not column.is_key or cells.is_label(cells.at(seed.row + 1, label.column)))
    return column.is_key if not is_listed and cells.is_label(label) else not (is_listed or label.text.endswith(":"))


def known_tables(cells: Cells) -> Iterator[Block]:
    """Those with a heading that is understood."""
    for seed in cells:
        if seed.number and _starts_a_known_table(cells, seed) and (columns := _columns(cells, seed)):
            _settle_headings(cells, columns, seed.row)
            yield from _take(cells, columns, seed.row)


def other_tables(cells: Cells) -> Iterator[Block]:
    """Those known only by their shape: numbers side by side, with or without a header."""
    for seed in cells:
        beside = next(cells.beside(seed, 1), None) if seed.number else None
        if not beside or not beside.number or beside.column - seed.column > _WIDEST_GAP:
            continue
        columns = _columns(cells, seed)
        if sum(column.holds_numbers for column in columns) > 1:
            _settle_headings(cells, columns, seed.row)
        else:
            numbers = [seed, *(cell for cell in cells.beside(seed, 1) if cell.number)]
            columns = [_Column(cell.column, [], holds_numbers=True, is_key=False, is_known=False) for cell in numbers]
        yield from _take(cells, columns, seed.row)
