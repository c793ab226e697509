"""A grid that is one table at a glance: titles, a header, perhaps units, and then only data. It needs no search."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import Any

from flows.readers.blocks.block import Block, Field
from flows.readers.blocks.cells import Cell, Words, cell_of, filled_cell, numbers_the_columns
from flows.readers.formats import limits
from flows.readers.formats.grid import Grid, Row, is_number


class _Head(Sequence[Cell | None]):
    """A column's first cells, made when they are asked for. Of plain numbers, few are."""

    def __init__(self, grid: Grid, rows: Sequence[int], texts: Sequence[str], column: int, words: Words) -> None:
        self.grid, self.rows, self.texts, self.column, self.words = grid, rows, texts, column, words

    def _cell(self, record: int) -> Cell | None:
        row, column = self.rows[record], self.column
        return filled_cell(row, column, self.texts[record], self.words, self.grid.stored(row, column + 1)[column])

    def __getitem__(self, at: Any) -> Any:
        return list(map(self._cell, range(len(self))[at])) if isinstance(at, slice) else self._cell(at)

    def __iter__(self) -> Iterator[Cell | None]:
        return map(self._cell, range(len(self)))

    def __len__(self) -> int:
        return len(self.rows)


def plain_table(grid: Grid, words: Words, first_row: int, *, is_whole: bool) -> tuple[list[Block], list[Cell]] | None:
    """The table and its titles. If the grid `is_whole`, all its rows must look like data, and otherwise the first."""
    rows: Iterator[Row] = (row for row in grid.rows(first_row - 1) if any(row[1]))
    if grid.column_names is not None:
        return [_table(grid, [(0, tuple(grid.column_names))], list(rows), words)], []
    titles, header, rows = _top(rows, words)
    head = list(islice(rows, limits.HEAD_ROWS))
    if not header or grid.recognised_rows or not _is_whole_header(grid, header, head, words):
        return None
    doubtful = list(grid.odd_rows(header[-1][0])) if is_whole else head
    if not all(_is_data(texts, words) for _, texts in doubtful if any(texts)) or _has_words_after_a_gap(doubtful):
        return None
    if grid.merged:
        grid.fill_merged(header[-1][0])
        head = [next(grid.rows(row - 1)) for row, _ in head]
    table = _table(grid, header, head, words)
    # A short sheet is all there already. Text is cut with more care as a stream.
    if grid.cells and 0 < len(head) < limits.HEAD_ROWS:
        table = replace(table, fields=[replace(one, cells=list(one.cells)) for one in table.fields], is_streamed=False)
    return [table], titles


def _top(rows: Iterator[Row], words: Words) -> tuple[list[Cell], list[Row], Iterator[Row]]:
    """The titles, the header, and the rows below it."""
    titles: list[Cell] = []
    for row, texts in islice(rows, limits.HEAD_ROWS):
        filled = [(column, text) for column, text in enumerate(texts) if text]
        if len(filled) > 1 or words.is_exact(filled[0][1]):
            break
        titles.append(cell_of(row, *filled[0], words))
    else:
        return [], [], rows
    # A lone text right above the header may be part of it, and one with a number may be a value.
    doubtful = (title.text for title in titles if title.row == row - 1 or any(map(str.isdigit, title.text)))
    if not all(words.is_title(text) and not words.is_exact(text) and len(text.split()) > 2 for text in doubtful):
        return [], [], rows
    below = list(islice(rows, 1))
    if below and all(words.is_unit(text) or text == "-" for text in below[0][1] if text):
        return titles, [(row, texts), *below], rows
    return titles, [(row, texts)], chain(below, rows)


def _is_whole_header(grid: Grid, header: Sequence[Row], head: Sequence[Row], words: Words) -> bool:
    row, names = header[0]
    limits.check_columns(len(names) - names.count(""))
    if any(is_number(name) or name.endswith((":", "=")) for name in names) or any(
        top < row for (top, _), _ in grid.merged
    ):
        return False
    used = [column for column, name in enumerate(names) if name]
    if _may_head_two_tables(names[used[0] : used[-1] + 1], words) or grid.place(row)[0] != grid.name:
        return False
    # Only the rows' own numbers may stand to its left, as pandas writes them.
    is_bare = all(text.isdigit() for _, texts in head for text in texts[: used[0]] if text)
    is_bare &= not any(any(texts[used[-1] + 1 : len(names)]) for _, texts in head)
    is_known = any(map(words.is_quantity, names)) or _lists_details(names, words) or len(head) == limits.HEAD_ROWS
    return is_known and is_bare and _starts_with_data(names, head, words)


def _lists_details(names: Sequence[str], words: Words) -> bool:
    return any(map(words.is_name, names)) and any(map(words.is_detail, names))


def _may_head_two_tables(names: Sequence[str], words: Words) -> bool:
    """It has a gap, starts again, or has a second pressure."""
    keys = [words.meaning(name) for name in names if words.is_key(name)]
    return "" in names or names[0] in names[2:] or len(set(keys)) < len(keys)


def _starts_with_data(names: Sequence[str], head: Sequence[Row], words: Words) -> bool:
    first = head[0][1] if head else ()
    texts = _texts(first, names, words)
    is_wordy = bool(texts) and not any(map(is_number, first))
    return not (
        is_wordy or numbers_the_columns(first) or any(map(words.is_label, texts[:1] if first[:1] == texts[:1] else ()))
    )


def _texts(texts: Iterable[str], names: Sequence[str], words: Words) -> tuple[str, ...]:
    """Its cells that are neither numbers nor names."""
    pairs = zip(texts, names, strict=False)
    return tuple(
        text for text, name in pairs if text and not (is_number(text) or words.is_blank(text) or words.is_name(name))
    )


def _is_data(texts: tuple[str, ...], words: Words) -> bool:
    """A title, another header or a labelled value is not."""
    filled = [text if not words.is_blank(text) else "0" for text in texts if text]
    numbers = sum(map(is_number, filled))
    if numbers == len(filled) or numbers > 2:
        return True
    is_label = words.is_label(filled[0]) or words.is_detail(filled[0]) or filled[0].endswith(":")
    return len(filled) > 1 and not is_label and (numbers > 0 or not any(map(words.is_header_word, filled)))


def _has_words_after_a_gap(rows: Sequence[Row]) -> bool:
    """They may head a table of anything, whose numbers would pass for this one's."""
    blank = {row for row, texts in rows if not any(texts)}
    return any(row - 1 in blank and any(texts) and not any(map(is_number, texts)) for row, texts in rows)


def _table(grid: Grid, header: Sequence[Row], head: Sequence[Row], words: Words) -> Block:
    (row, names), fields = header[0], []
    numbers = [number for number, _ in head]
    columns = list(zip_longest(names, *(texts for _, texts in head), fillvalue=""))
    for column, (name, *texts) in enumerate(columns[: len(names)]):
        heading = tuple(text.strip() for _, lines in header for text in lines[column : column + 1] if text)
        if name or any(texts):
            fields.append(
                Field(heading, Cell(row, column, name), _Head(grid, numbers, texts, column, words), raw=texts)
            )
    return Block(grid, "table", fields, header_rows=tuple(row for row, _ in header), is_streamed=True)
