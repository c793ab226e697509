"""A table's body: the rows of numbers that stand under one another, and the columns that they set."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median
from typing import TypeVar

from flows.readers.formats.pdf.lines import Cell, Extent, Line, cell_of, overlap


class MisalignedError(Exception):
    """A table cannot be read without a guess. The message says why."""


_Other = TypeVar("_Other", bound=Extent)


@dataclass(eq=False)
class Column:
    left: float
    right: float
    is_numeric: bool = False
    # By the row's place in the body.
    cells: dict[int, Cell] = field(default_factory=dict)
    # From the top down.
    header: list[str] = field(default_factory=list)


def under(extent: Extent, others: Iterable[_Other]) -> list[_Other]:
    return [other for other in others if overlap(extent, other)]


def clustered(cells: Iterable[Extent], *, is_numeric: bool = False) -> list[Column]:
    columns: list[Column] = []
    for cell in sorted(cells, key=lambda cell: cell.left):
        if columns and cell.left < columns[-1].right:
            columns[-1].right = max(columns[-1].right, cell.right)
        else:
            columns.append(Column(cell.left, cell.right, is_numeric))
    return columns


def pitch(lines: Sequence[Line]) -> float:
    return median(below.y - above.y for above, below in pairwise(lines)) if len(lines) > 1 else 1.3 * lines[0].size


def line_spacing(lines: Sequence[Line]) -> float:
    """Their pitch, but no more than double spacing. What is wider has blank lines in it."""
    return min(pitch(lines), 2 * lines[0].size)


def _is_sparse_row(line: Line, columns: Sequence[Column], size: float) -> bool:
    """A row with one value, such as a total, or a pressure at which nothing was measured."""
    if not line.has_number or line.size > 1.1 * size or any(cell.text.endswith(":") for cell in line.cells):
        return False
    return all(
        len(under(cell, columns)) == 1 if cell.is_number else len(under(cell, columns)) < 2 for cell in line.cells
    )


def _is_blank_row(line: Line) -> bool:
    return all(len(cell.text) == 1 and cell.text in "-–—" for cell in line.cells)


def body_at(lines: Sequence[Line], first: int, floor: int) -> range:
    """The lines of the body whose first full row is `first`. It reaches no higher than `floor`."""
    columns, size = clustered(lines[first].values), lines[first].size
    end = first + 1
    for index in range(first + 1, len(lines)):
        line, gap = lines[index], lines[index].y - lines[index - 1].y
        step = pitch(lines[max(first, end - 10) : end])
        if gap > max(4.5 * size, 2.2 * step):
            break
        if line.is_row:
            fitting = sum(bool(under(cell, columns)) for cell in line.values)
            if 2 * fitting < min(len(line.values), len(columns)):
                break
            columns, end = clustered([*columns, *line.values]), index + 1
        elif _is_sparse_row(line, columns, size):
            # A total or a mark is brief. A labelled value under the table has a longer label, or a unit after it.
            first_cell, last_cell = line.cells[0], line.cells[-1]
            if not first_cell.is_value and (
                len(first_cell.words) > 2 or "(" in first_cell.text or not last_cell.is_value
            ):
                continue
            # After a gap it belongs to the table only if a full row follows.
            end = index + 1 if index == end and gap < max(1.5 * step, 2 * size) else end
        elif index - end >= 2 or line.has_number or (len(line.cells) > 1 and not _is_blank_row(line)):
            # A word or two between rows, such as "to", do not end a table. Another header does.
            break
    return range(_top_of(lines, range(first, end), columns, floor), end)


def _top_of(lines: Sequence[Line], body: range, columns: Sequence[Column], floor: int) -> int:
    """Sparse rows may stand above the first full one."""
    start, size = body.start, lines[body.start].size
    widest_gap = 2.2 * max(pitch(lines[body.start : body.stop]), size)
    while start > floor and lines[start].y - lines[start - 1].y < widest_gap:
        line = lines[start - 1]
        is_clear = not any(under(cell, columns) for cell in line.cells if not cell.is_value and len(cell.text) > 3)
        if not (is_clear and _is_sparse_row(line, columns, size)):
            break
        start -= 1
    return start


def _parted(cell: Cell, columns: Sequence[Column]) -> list[Cell]:
    """Two numbers one space apart look like thousands, until the other rows show a gutter between them."""
    parts = [cell_of([word]) for word in cell.words]
    homes = [under(part, columns) for part in parts]
    is_two = len(parts) > 1 and all(len(home) == 1 for home in homes) and len({home[0] for home in homes}) == len(parts)
    return parts if is_two else [cell]


def _in_place(cell: Cell, columns: Sequence[Column]) -> Cell:
    """A long mark in a number's cell can push the number out of line, while the cell as a whole stays in its column."""
    whole = replace(cell, left=cell.words[0].left, right=cell.words[-1].right)
    return whole if cell.is_value and not under(cell, columns) and len(under(whole, columns)) == 1 else cell


def _home_of(cell: Cell, row: Sequence[Cell], columns: Sequence[Column]) -> Column:
    """A long label overflows its own column, and a remark may stand across several."""
    homes = under(cell, columns)
    free = (home for home in homes if not any(other.is_value and overlap(other, home) for other in row))
    return homes[0] if cell.is_value else next(free, homes[0])


def columns_of(body: Sequence[Line]) -> list[Column]:
    """The numbers set the columns, and words go to the column that they stand in, or make their own."""
    plain = clustered(cell for line in body for cell in line.values if cell.is_number and len(cell.words) == 1)
    rows = [
        [part for cell in line.cells for part in (_parted(cell, plain) if cell.is_value else [cell])] for line in body
    ]
    columns = clustered((cell for row in rows for cell in row if cell.is_number), is_numeric=True)
    rows = [[_in_place(cell, columns) for cell in row] for row in rows]
    loose = [cell for row in rows for cell in row if not under(cell, columns)]
    columns = sorted([*columns, *clustered(loose)], key=lambda column: column.left)
    for index, row in enumerate(rows):
        for cell in row:
            column = _home_of(cell, row, columns)
            if held := column.cells.get(index):
                if held.is_value and cell.is_value:
                    raise MisalignedError(f"its numbers do not stand in columns ({held.text} and {cell.text})")
                cell = cell_of([*held.words, *cell.words])
            column.cells[index] = cell
    return [column for column in columns if column.cells]
