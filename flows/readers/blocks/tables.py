"""Finding tables: where one starts, and how far down its rows go."""

from collections.abc import Iterator, Sequence
from itertools import islice

from flows.readers.blocks.block import Block, Field
from flows.readers.blocks.cells import Cell, Cells
from flows.readers.blocks.columns import WIDEST_GAP, Column, column_at, columns_around, solid_header
from flows.readers.blocks.header import settle_headings

# Footnotes and a running header may stand between two pages of one table.
_LONGEST_BREAK = 8


class _Table:
    """Columns with their headings, while their rows are sought."""

    def __init__(self, cells: Cells, columns: Sequence[Column]) -> None:
        self.cells, self.words, self.columns = cells, cells.words, columns
        self.numeric = {column.index for column in columns if column.holds_numbers}
        self.wordy = {column.index for column in columns} - self.numeric
        self.key = next((column.index for column in columns if column.key), None)
        self.is_named = any(self.words.is_name(text) for column in columns for text in column.texts)

    def row(self, row: int) -> list[Cell]:
        return self.cells.between(row, self.columns[0].index, self.columns[-1].index)

    def _numbers(self, filled: Sequence[Cell]) -> list[Cell]:
        numbers = [cell for cell in filled if cell.column in self.numeric]
        has_digits = any(not cell.is_text for cell in numbers)
        return [cell for cell in numbers if not cell.is_text or self.words.is_level(cell.text)] if has_digits else []

    def _is_anothers(self, cell: Cell, numbers: int) -> bool:
        """Whether this text shows its row to be a labelled value."""
        if numbers > 1 and (
            self.words.is_mark(cell.text) or (cell.column in self.wordy and numbers >= min(3, len(self.numeric)))
        ):
            return False
        is_unit = cell.column in self.numeric and self.words.is_unit(cell.text)
        return (
            is_unit
            or cell.text.endswith((":", "="))
            or self.words.is_label(cell.text)
            or self.words.is_detail(cell.text)
        )

    def is_data(self, row: int, *, follows_data: bool) -> bool:
        filled = self.row(row)
        numbers = self._numbers(filled)
        texts = [cell for cell in filled if cell.is_text and cell not in numbers]
        if not self.cells.taken.isdisjoint(filled) or any(self._is_anothers(cell, len(numbers)) for cell in texts):
            return False
        if not numbers:
            # A sample of which nothing, or nothing legible, was measured.
            return follows_data and self.is_named and len(texts) > 1 and not self.ends(row)
        has_key = self.key is None or any(cell.column == self.key for cell in numbers)
        if not follows_data:
            is_in_line = all(cell.is_text or cell.column in self.numeric | self.wordy for cell in filled)
            return has_key and is_in_line and len(numbers) >= min(2, len(self.numeric))
        return len(numbers) > 1 or self._is_sparse_row(row, has_key=has_key, has_text=bool(texts))

    def _is_sparse_row(self, row: int, *, has_key: bool, has_text: bool) -> bool:
        """One number is a row if it is a step with nothing measured, or stands between rows or in a list of names."""
        if has_key and (self.key is None or not has_text or self.is_named):
            return True
        return self.is_data(row + 1, follows_data=False)

    def ends(self, row: int) -> bool:
        """Whether the row is the title or the header of something else."""
        filled, words = self.row(row), self.words
        texts = [cell for cell in filled if cell.is_text]
        if any(words.is_title(cell.text) for cell in texts) or not self.cells.taken.isdisjoint(filled):
            return True
        heads = [cell.text for cell in texts if cell.column in self.numeric]
        if sum(map(words.is_header_word, heads)) > 1 and len(texts) == len(filled):
            return not any(text.endswith(":") for text in heads)
        if not texts or len(texts) < len(filled) or any(":" in cell.text for cell in texts):
            return False
        return self._is_header(texts, heads)

    def _is_header(self, texts: Sequence[Cell], heads: Sequence[str]) -> bool:
        words = self.words
        if any(words.is_quantity(text) and not words.is_mark(text) for text in heads):
            return True
        if any(words.is_name(cell.text) for cell in texts) or (self.is_named and self.row(texts[0].row - 1)):
            return False
        remarks = {column.index for column in self.columns if column.index in self.wordy and not column.leads}
        return sum(cell.column not in remarks for cell in texts) > 1 or (len(heads) > 0 and self.key is None)

    def runs(self, first_row: int) -> list[list[int]]:
        """The rows of data, cut wherever a caption stands between them."""
        runs, is_cut, row = [[first_row]], False, first_row + 1
        reach = _LONGEST_BREAK if self.key is not None or len(self.numeric) > 2 else 2
        while row - runs[-1][-1] <= reach:
            if self.is_data(row, follows_data=row == runs[-1][-1] + 1):
                if is_cut:
                    runs.append([])
                runs[-1].append(row)
                is_cut = False
            elif self.ends(row):
                break
            else:
                is_cut |= bool(self.row(row))
            row += 1
        return runs

    def mark(self, row: int) -> Cell | None:
        """A mark in the row or next to it, unless it labels a value of its own."""
        cells, inside, left, right = self.cells, self.row(row), self.columns[0].index, self.columns[-1].index
        outside = [*islice(cells.beside(inside[0], -1), 1), *islice(cells.beside(inside[-1], 1), 1)]
        for cell in (*inside, *outside):
            if cell.is_text and left - WIDEST_GAP <= cell.column <= right + 2 and self.words.is_mark(cell.text):
                following = next(cells.beside(cell, 1), None)
                if cell.column <= right or following is None or following.column > cell.column + 2:
                    return cell
        return None

    def _units_beside(self, column: Column, rows: Sequence[int]) -> list[str]:
        """A value under its label may have its unit to the right, under no heading."""
        first = self.cells.at(rows[0], column.index + 1)
        is_headed = any(other.index == column.index + 1 and other.heading for other in self.columns)
        if is_headed or not first or not first.is_text or not self.words.is_unit(first.text):
            return []
        units = [cell for row in rows if (cell := self.cells.at(row, first.column))]
        self.cells.taken.update(units)
        return list(dict.fromkeys(cell.text for cell in units))

    def fields(self, rows: Sequence[int]) -> list[Field]:
        fields = []
        for column in self.columns:
            found = [self._cell(row, column.index) for row in rows]
            if column.heading or any(found):
                place = column.heading[0] if column.heading else next(filter(None, found))
                heading = (*column.texts, *self._units_beside(column, rows))
                fields.append(Field(heading, place._replace(column=column.index), found))
        return fields

    def _cell(self, row: int, column: int) -> Cell | None:
        return self.cells.at(row, column) or self.cells.merged_down(row, column)

    def take(self, first_row: int) -> list[Block]:
        blocks: list[Block] = []
        form = tuple((column.index, *column.texts) for column in self.columns if column.holds_numbers)
        headings = [cell for column in self.columns for cell in column.heading]
        header_rows = tuple(sorted({cell.row for cell in headings}))
        for rows in self.runs(first_row):
            marks = {record: mark for record, row in enumerate(rows) if (mark := self.mark(row))}
            fields = self.fields(rows)
            blocks.append(Block(self.cells.grid, "table", fields, marks, form, next(iter(blocks), None), header_rows))
            self.cells.taken.update(marks.values(), (cell for field in fields for cell in field.cells if cell))
        self.cells.taken.update(headings)
        return blocks


def _lists_details(cells: Cells, column: Column, name: Cell) -> bool:
    """As a table of samples with only their depths does."""
    headed = (cells.at(cell.row, name.column) for cell in column.above if cells.words.is_detail(cell.text))
    return any(above and cells.words.is_name(above.text) for above in headed)


def _starts_a_known_table(cells: Cells, seed: Cell) -> bool:
    column, label = column_at(cells, seed.row, seed.column), cells.label_of(seed)
    if column and label and _lists_details(cells, column, label):
        return True
    if not column or not column.is_known or not label:
        return bool(column and column.is_known)
    if label.text.endswith(":"):
        return False
    if not cells.is_label(label):
        return True
    # In a list of labelled values, the text above a number is another label's value.
    is_listed = cells.is_label(cells.at(seed.row + 1, label.column)) and len(solid_header(cells, seed, column)) < 4
    return bool(column.key) and (cells.words.is_mark(label.text) or not is_listed)


def known_tables(cells: Cells) -> Iterator[Block]:
    """Those with a heading that is understood."""
    for seed in cells:
        if seed.number and _starts_a_known_table(cells, seed) and (columns := columns_around(cells, seed)):
            settle_headings(cells, columns, seed.row)
            yield from _Table(cells, columns).take(seed.row)


def other_tables(cells: Cells) -> Iterator[Block]:
    """Those known only by their shape: numbers side by side, with or without a header."""
    for seed in cells:
        beside = next(cells.beside(seed, 1), None) if seed.number else None
        if not beside or not beside.number or beside.column - seed.column > WIDEST_GAP:
            continue
        columns = columns_around(cells, seed)
        if sum(column.holds_numbers for column in columns) > 1:
            settle_headings(cells, columns, seed.row)
        else:
            columns = [Column(cell.column) for cell in (seed, *cells.beside(seed, 1)) if cell.number]
        yield from _Table(cells, columns).take(seed.row)
