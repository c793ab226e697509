"""Finding the header among a table's first rows, below titles and over as many rows as it takes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Grid, Row, is_number

# Each cell that is merged across columns: its row's number, and its first and last column.
Spans = tuple[tuple[int, int, int], ...]
_DEEPEST_HEADER = 5


@dataclass(frozen=True, eq=False)
class Lexicon:
    """What this stage may ask about words. The last four take the cells of one column's header, from the top down."""

    is_unit: Callable[[str], bool]
    is_header_word: Callable[[str], bool]
    has_unknown_word: Callable[[str], bool]
    meaning: Callable[..., str | None]
    is_quantity: Callable[..., bool]
    is_calculated: Callable[..., bool]
    # Whether pvt.toml names it.
    is_mapped: Callable[..., bool]


@dataclass(frozen=True)
class Layout:
    # Each column's header cells, from the top down.
    headers: tuple[tuple[str, ...], ...]
    header_rows: tuple[Row, ...]
    above: tuple[Row, ...] = ()
    # How many columns are recognised, to choose between delimiters, encodings and sheets.
    score: int = 0

    @property
    def last_row(self) -> int:
        return self.header_rows[-1][0] if self.header_rows else 0


def _is_column_numbering(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) >= 4 and filled == [str(number) for number in range(1, len(filled) + 1)]


# Asked once to find the delimiter, and again to find the header.
@lru_cache(maxsize=64)
def _holds_data(cells: tuple[str, ...], words: Lexicon) -> bool:
    numbers = sum(map(is_number, cells))
    if not numbers or _is_column_numbering(cells):
        return False
    texts = [cell for cell in cells if cell and not is_number(cell)]
    if len(texts) <= numbers and len(texts) < 3:
        return True
    units = sum(map(words.is_unit, texts))
    if units and sum(is_number(cell) and cell != "1" for cell in cells) >= units:
        # Values, with their units in columns beside them.
        return not any(words.is_quantity(cell) and not words.is_unit(cell) for cell in texts)
    # Some headers have numbers among them: years, say, or the 1 that stands for "no unit".
    known = sum(words.is_unit(cell) or words.is_quantity(cell) for cell in texts)
    return (known <= numbers and known < 3) or any(cell.endswith(":") for cell in texts)


def _is_title(row: Row, spans: Spans, below: Row, words: Lexicon) -> bool:
    number, cells = row
    filled = [(index, cell) for index, cell in enumerate(cells) if cell]
    if any(":" in cell or cell.startswith("#") for _, cell in filled if cell != "#") and not any(
        words.is_quantity(cell) and ":" not in cell for _, cell in filled
    ):
        return True
    if len(filled) > 1:
        return False
    index, cell = filled[0]
    used = [index for index, cell in enumerate(below[1]) if cell]
    if any(row == number and first <= used[0] and last >= used[-1] for row, first, last in spans):
        return not words.is_unit(cells[index]) and not all(words.is_unit(c) for c in below[1] if c)
    return index <= used[0] and (words.has_unknown_word(cell) or bool(words.meaning(below[1][used[0]])))


def _is_unit_row(cells: Sequence[str], words: Lexicon) -> bool:
    units = sum(words.is_unit(cell) and not words.meaning(cell) for cell in cells)
    names = sum(bool(words.meaning(cell)) and not words.is_unit(cell) for cell in cells if cell)
    return units > names


def _header_rows(run: Sequence[Row], spans: Spans, words: Lexicon) -> Sequence[Row]:
    """Of the rows of text that stand right above the data, those that make up the header."""
    known = [sum(words.is_header_word(cell) or words.is_mapped(cell) for cell in cells if cell) for _, cells in run]
    enough = min(2, max(known))
    if not enough:
        return []
    bottom = max(
        index
        for index, (_, cells) in enumerate(run)
        if known[index] >= enough or _is_unit_row(cells, words) or _is_column_numbering(cells)
    )
    top = bottom
    while top and bottom - top + 1 < _DEEPEST_HEADER:
        cells = run[top][1]
        has_names = not (_is_unit_row(cells, words) or _is_column_numbering(cells))
        is_apart = run[top - 1][0] < run[top][0] - 1 and not any("\n" in c for c in run[top - 1][1])
        if has_names and (is_apart or _is_title(run[top - 1], spans, run[top], words)):
            break
        top -= 1
    return run[top : bottom + 1]


def _headers(rows: Sequence[Row], spans: Spans, words: Lexicon) -> tuple[tuple[str, ...], ...]:
    columns: list[tuple[str, ...]] = [()] * max(len(cells) for _, cells in rows)
    for number, read in reversed(rows):
        if _is_column_numbering(read):
            continue
        cells = [" ".join(cell.split()) for cell in read] + [""] * (len(columns) - len(read))
        if _is_unit_row(cells, words):
            cells = [cell if not cell or cell[0] in "([" else f"({cell})" for cell in cells]
        merged = [(first, last) for row, first, last in spans if row == number]
        for first, last in merged:
            for index in range(first + 1, min(last + 1, len(cells))):
                cells[index] = cells[first] if columns[index] else ""
        if not merged:
            _spread_headings(cells, columns, words)
        columns = [(cell, *below) if cell else below for cell, below in zip(cells, columns, strict=True)]
    return tuple(columns)


def _spread_headings(cells: list[str], below: list[tuple[str, ...]], words: Lexicon) -> None:
    """Text files lose merged cells, which leaves a group's heading over its first column only."""
    heading = ""
    for index, cell in enumerate(cells):
        if cell or not below[index]:
            heading = cell if below[index] and not words.is_unit(cell) else ""
        elif heading:
            joined = heading, *below[index]
            is_quantity = words.is_quantity(*joined)
            if words.is_calculated(*joined) or (is_quantity and words.meaning(*joined) != words.meaning(*below[index])):
                cells[index] = heading
            elif not is_quantity:
                heading = ""


# Thousands of files often share one header.
@lru_cache(maxsize=256)
def _layout(seen: tuple[Row, ...], start: int, spans: Spans, words: Lexicon, header_row: int | None) -> Layout | None:
    """`seen` are all the rows so far, and those from `start` on are the rows of text right above some data."""
    run = seen[start:]
    header_rows = _header_rows(run, spans, words)
    if header_row is not None:
        last = header_rows[-1][0] if header_rows else header_row
        header_rows = [row for row in run if row[0] <= last][:_DEEPEST_HEADER]
    if not header_rows:
        return None
    headers = _headers(header_rows, spans, words)
    given = sum(words.is_mapped(*pieces) for pieces in headers)
    if not given and not any(words.is_quantity(*pieces) for pieces in headers):
        return None
    above = tuple(row for row in seen if row[0] < header_rows[0][0])
    return Layout(headers, tuple(header_rows), above, given + sum(bool(words.meaning(*h)) for h in headers))


def find_layout(rows: Iterable[Row], words: Lexicon, header_row: int | None, spans: Spans = ()) -> Layout | None:
    """The first header with PVT columns. Rows are drawn only as far as the data below it."""
    seen: list[Row] = []
    start, weak = 0, None
    filled = (row for row in rows if any(row[1]))
    for row in chain(islice(filled, limits.HEAD_ROWS + (header_row or 0)), [None]):
        if row and row[0] < (header_row or 0):
            start += 1
        elif row and (row[0] == header_row or not _holds_data(row[1], words)):
            limits.check_columns(max(index for index, cell in enumerate(row[1]) if cell) + 1)
        else:
            if start < len(seen):
                layout = _layout(tuple(seen), start, spans, words, header_row)
                if header_row or (layout and layout.score > 1):
                    return layout
                weak = weak or layout
            start = len(seen) + 1
        if row:
            seen.append(row)
    return weak


def layout_of(grid: Grid, words: Lexicon, header_row: int | None) -> Layout | None:
    if grid.column_names is None:
        spans = tuple((top + 1, left, right) for (top, left), (_, right) in grid.merged if right > left)
        return find_layout(grid.rows(), words, header_row, spans)
    layout = _layout(((0, tuple(name.strip() for name in grid.column_names)),), 0, (), words, 0)
    return layout and Layout(layout.headers, (), score=layout.score)


def no_pvt_column(grid: Grid, words: Lexicon) -> SourceError:
    """The refusal of a table in which no header was found."""
    rows = [(0, tuple(grid.column_names))] if grid.column_names else islice(grid.rows(), limits.HEAD_ROWS)
    filled = [cells for _, cells in rows if any(cells)]
    if not filled:
        return SourceError("it is empty.")
    if sum(map(is_number, filled[0])) > max(1, len(filled[0]) / 2):
        return SourceError(
            "there is no header row: it starts with numbers. Add a row that names each column and its unit."
        )
    widest = max(filled[:20], key=lambda cells: sum(bool(cell) and not is_number(cell) for cell in cells))
    found = ", ".join(repr(cell[:40]) for cell in widest[:20] if cell)
    return SourceError(
        f"no PVT column was found. Its headers seem to be {found}. It needs at least one measured quantity, "
        "such as temperature, API, gas gravity, Rsb, Pb or Bob. Rename the headers, or map them in pvt.toml, "
        'as in columns.pb_psia = "its header".'
    )
