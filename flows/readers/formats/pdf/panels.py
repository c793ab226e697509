"""Blocks that stand side by side. Every table has gutters, so something else must show which gutter parts two blocks.

Those with titles are put one under the other. The others are handed on as they stand, for their words to tell.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, pairwise, takewhile

from flows.readers.formats.pdf.furniture import stacked
from flows.readers.formats.pdf.lines import Cell, Line
from flows.readers.formats.pdf.tables import Column, clustered, line_spacing, under

IsTitle = Callable[[str], bool]

# In the size of the type: three blank lines may stand inside a block.
_WIDEST_GAP = 7.5


def _whole(cell: Cell) -> Column:
    return Column(cell.words[0].left, cell.words[-1].right)


def _side(lines: Sequence[Line], left: float, right: float) -> list[Line]:
    return [part for line in lines if (part := line.only(c for c in line.cells if left <= c.left < right)).cells]


def _is_a_block(lines: Sequence[Line]) -> bool:
    """Not a column: it has a header or labels, in more than one column."""
    return any((len(n.cells) > 1 and not n.cells[0].is_value) or ": " in n.text for n in lines[:6])


def _gutter(lines: Sequence[Line], first: Cell, title: Cell) -> float | None:
    """Where two titled blocks part, among the lines from the second's title down."""
    columns = clustered(_whole(cell) for line in lines for cell in line.cells)
    gaps = [(after.left - before.right, (before.right + after.left) / 2) for before, after in pairwise(columns)]
    gaps = [gap for gap in gaps if first.left < gap[1] < title.left and gap[0] > lines[0].size / 2]
    if gaps:
        width, x = max(gaps)
        middles = (columns[0].left + x - width / 2) / 2, (x + width / 2 + columns[-1].right) / 2
        if max(abs(first.middle - middles[0]), abs(title.middle - middles[1])) < 2 * lines[0].size:
            # The titles are centred over their blocks.
            return x
    return gaps[-1][1] if gaps else None


def _band(lines: Sequence[Line], start: int, is_title: IsTitle) -> int:
    """Where the blocks that begin at a line have all ended: at a gap after values, that a title or prose follows."""
    step = line_spacing(lines[start : start + 12])
    has_values = False
    for index in range(start + 1, len(lines)):
        above, line = lines[index - 1 : index + 1]
        has_values = has_values or above.has_number or ": " in above.text
        is_titled = not line.has_number and is_title(line.cells[0].text) and len(line.cells) < 3
        gap = line.y - above.y
        if gap > _WIDEST_GAP * line.size or (has_values and gap > 1.5 * step and is_titled):
            return index
    return len(lines)


def _are_in_step(left: Sequence[Line], right: Sequence[Line]) -> bool:
    """Whether they could be the two halves of one table: their headers end together, and share no name."""
    ours, theirs = (list(takewhile(lambda line: not line.has_number, side[1:])) for side in (left, right))
    rows = [side[len(header) + 1 :][:1] for side, header in ((left, ours), (right, theirs))]
    names = {cell.text for line in ours for cell in line.cells[:2]}
    is_shared = any(all(line.cells[place].text in names for line in theirs if len(line.cells) > 1) for place in (0, 1))
    is_shared = is_shared and any(len(line.cells) > 1 for line in theirs)
    if is_shared or not (ours and theirs and all(rows)):
        return False
    return (
        abs(ours[-1].y - theirs[-1].y) < ours[-1].size and rows[1][0].cells[0].is_value and rows[0][0].y <= rows[1][0].y
    )


def _titles(lines: Sequence[Line], index: int, is_title: IsTitle) -> list[tuple[int, Cell]]:
    """Those on a line, with nothing close above them."""
    line = lines[index]
    close = [
        cell for above in lines[max(index - 1, 0) : index] if line.y - above.y < 2.2 * line.size for cell in above.cells
    ]
    return [
        (index, cell) for cell in line.cells if len(cell.text) < 150 and not under(cell, close) and is_title(cell.text)
    ]


def _parted(lines: list[Line], is_title: IsTitle) -> tuple[list[Line], list[Line]] | None:
    """At the first title that has another to its left, on its own line or a line or two off."""
    for index, line in enumerate(lines[:-1]):
        if not (titles := _titles(lines, index, is_title)):
            continue
        if len(line.cells) == 2 and not line.values:
            # Alone on a line with a title, any words are another.
            titles = [(index, cell) for cell in line.cells]
        lower = [at for at in range(index + 1, min(index + 3, len(lines))) if lines[at].y - line.y < 3.6 * line.size]
        titles += [title for at in lower for title in _titles(lines, at, is_title)]
        (start, first), *others = sorted(titles, key=lambda title: title[1].left)
        end = _band(lines, index + 1, is_title) if others and first is lines[start].cells[0] else 0
        for at, title in others if end else ():
            # A footnote may run on under both.
            reach = [lines[at], *(near for near in lines[at + 1 : end] if len(near.cells) > 1 or len(near.text) < 40)]
            if (x := _gutter(reach, first, title)) is None or first.right > title.left:
                continue
            beyond = [*lines[at].cells, *(cell for row, cell in others if row <= at)]
            after = min((cell.left for cell in beyond if cell.left > title.right), default=1e9)
            left, right = _side(lines[start:end], -1e9, x), _side(lines[at:end], x, 1e9)
            # The tops of two columns' names can be titles too, but then not each of the line's cells heads a block.
            is_titles = all(is_title(cell.text) and _is_heading(lines, at, cell) for cell in lines[at].cells)
            is_plain = at < start or (at == start and is_titles and first.left < min(n.cells[0].right for n in left))
            is_header = not is_plain and _are_in_step(left, right)
            if _is_a_block(_side(reach[1:], x, after)) and _is_a_block(left[1:]) and not is_header:
                return lines[:index] + _side(lines[index:end], -1e9, x), _side(lines[index:end], x, 1e9) + lines[end:]
    return None


def unfolded(lines: list[Line], is_title: IsTitle) -> list[Line]:
    done, waiting = [], [lines]
    while waiting:
        if parts := _parted(part := waiting.pop(), is_title):
            waiting += reversed(parts)
        else:
            done.append(part)
    return stacked(done)


def _is_heading(lines: Sequence[Line], index: int, cell: Cell) -> bool:
    """Whether a block stands under a title, which a column's name can look like."""
    end = next((other.left for other in lines[index].cells if other.left > cell.left), 1e9)
    return _is_a_block(_side(lines[index + 1 : index + 8], cell.left - 6 * lines[index].size, end))


def _words(line: Line) -> list[Cell]:
    return [cell for cell in line.cells if not cell.is_value and any(map(str.isalpha, cell.text))]


def _heads_numbers(cell: Cell, lines: Sequence[Line]) -> bool:
    """Whether numbers begin under it, or just right of it, while the numbers of another block run on."""
    end = next((other.left for other in lines[0].cells if other.left > cell.left), cell.right + 8 * lines[0].size)
    beside = list(takewhile(lambda line: line.has_number, lines[1:]))
    return any(under(Column(cell.left, end), line.values) for line in beside)


def _is_out_of_step(lines: Sequence[Line], index: int) -> bool:
    """Whether one block has its header, or its labels, on a line where another has a row."""
    line, before = lines[index], lines[max(index - 1, 0) : index]
    if not line.has_number or len(line.cells) < 3:
        return False
    fresh = [cell for cell in _words(line) if not any(under(cell, above.values) for above in before)]
    names = {cell.text for cell in fresh if _heads_numbers(cell, lines[index : index + 5])}
    return len(names) > 1


def _is_shared(lines: Sequence[Line], index: int) -> bool:
    """Whether the line shows two blocks: they are out of step, or begin with the same column."""
    line, texts = lines[index], [cell.text for cell in _words(lines[index])]
    is_lowest_header = not line.has_number and any(row.is_row for row in lines[index + 1 : index + 2])
    return (is_lowest_header and len(texts) > 3 and texts[0] in texts[2:-1]) or _is_out_of_step(lines, index)


def _shared_columns(lines: Sequence[Line]) -> list[Column] | None:
    """None if a number stands across two columns, or two cells of a line in one."""
    columns: list[Column] = []
    cells = [(row, cell) for row, line in enumerate(lines) for cell in line.cells]
    spanning = []
    for row, cell in sorted(cells, key=lambda pair: pair[1].words[-1].right - pair[1].words[0].left):
        own = Column(cell.words[0].left, cell.words[-1].right, cells={row: cell})
        homes = [*under(own, columns), own]
        if any(one.cells.keys() & other.cells.keys() for one, other in combinations(homes, 2)):
            spanning.append((row, cell, min(homes[:-1], key=lambda home: home.left).left))
        else:
            columns = [*(column for column in columns if column not in homes), _joined(homes)]
    columns.sort(key=lambda column: column.left)
    for row, cell, left in spanning:
        home = next(column for column in columns if column.right > left)
        if cell.is_number or row in home.cells:
            return None
        home.cells[row] = cell
    # Words set left and numbers set right may leave a gap inside one wide column.
    whole = columns[:1]
    for column in columns[1:]:
        last = whole[-1].cells
        heads = any(not cell.is_value and row + 1 in column.cells for row, cell in last.items())
        if heads and not last.keys() & column.cells.keys():
            whole[-1] = _joined([whole[-1], column])
        else:
            whole.append(column)
    return whole


def _joined(columns: Sequence[Column]) -> Column:
    cells = {row: cell for column in columns for row, cell in column.cells.items()}
    return Column(min(column.left for column in columns), max(column.right for column in columns), cells=cells)


def panels(lines: Sequence[Line], is_title: IsTitle) -> Iterator[tuple[range, list[Column] | None]]:
    """The lines that hold blocks side by side, with their columns, or with None if they cannot be told apart."""
    end = 0
    for index in range(len(lines)):
        if index < end or not _is_shared(lines, index):
            continue
        start, step = index, line_spacing(lines[index : index + 12])
        # Up to a gap, and past it to the titles.
        while start > end and (gap := lines[start].y - lines[start - 1].y) < _WIDEST_GAP * lines[start].size:
            is_top = any(_is_heading(lines, start, cell) for _, cell in _titles(lines, start, is_title))
            if gap > 1.5 * step and (is_top or (lines[start - 1].is_row and not lines[start].has_number)):
                break
            start -= 1
        end = _band(lines, index, is_title)
        titles = [
            cell for at in range(start, end) for _, cell in _titles(lines, at, is_title) if _is_heading(lines, at, cell)
        ]
        # Had titles been a sure guide, the blocks would have been parted. Now one would pass for the other's.
        # So would a title on the page before.
        is_cut = any(line.is_row and line.page < lines[index].page for line in lines[max(start - 3, 0) : index])
        is_clear = len(clustered(titles)) == 1 or not (titles or is_cut)
        yield range(start, end), _shared_columns(lines[start:end]) if is_clear else None
