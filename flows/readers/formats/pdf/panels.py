"""Blocks that stand side by side, put one under the other."""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from flows.readers.formats.pdf.furniture import stacked
from flows.readers.formats.pdf.lines import Line
from flows.readers.formats.pdf.tables import Column, clustered, under


def _sides(lines: Sequence[Line], x: float) -> tuple[list[Line], list[Line]]:
    left = (line.only(cell for cell in line.cells if cell.left < x) for line in lines)
    right = (line.only(cell for cell in line.cells if cell.left >= x) for line in lines)
    return [line for line in left if line.cells], [line for line in right if line.cells]


def _is_names(line: Line) -> bool:
    """Dashes or "n/a" in the first rows of some columns are not."""
    return not line.has_number and len({cell.text for cell in line.cells if any(map(str.isalpha, cell.text))}) > 1


def _header(side: Sequence[Line]) -> list[Line]:
    """The lines of names above its first row, from the lowest up, if it holds a table."""
    rows = [index for index, line in enumerate(side) if line.is_row]
    return list(takewhile(_is_names, reversed(side[: rows[0]])))[:4] if len(rows) > 1 else []


def _has_values_beside(header: Sequence[Line], other: Sequence[Line]) -> bool:
    labelled = [line for line in other if line.has_number and not line.cells[0].is_value and not line.is_row]
    is_list = len(labelled) > 1 and not any(line.cells[0].is_value for line in other)
    if header and is_list and sum(line.y > header[0].y for line in labelled) > 2 and labelled[0].y > header[-1].y:
        # Labels with no header over them, where a table's first columns would have one.
        return not any(abs(line.y - header[0].y) < line.size and not line.has_number for line in other)
    names = header if is_list else header[:1]
    return any(line.has_number and abs(line.y - name.y) < 0.8 * line.size for name in names for line in other)


def _are_apart(left: Sequence[Line], right: Sequence[Line]) -> bool:
    """One has values where the other has its header, or both begin with the same column."""
    ours, theirs = _header(left), _header(right)
    if _has_values_beside(ours, right) or _has_values_beside(theirs, left):
        return True
    depth = min(len(ours), len(theirs))
    return depth > 0 and all(ours[index].cells[0].text == theirs[index].cells[0].text for index in range(depth))


def _reach(lines: Sequence[Line], index: int, gutter: Column) -> range:
    """The lines around one through which a gutter runs. It narrows as they close in on it."""
    start = end = index
    for step in (1, -1):
        at = index + step
        while 0 <= at < len(lines) and abs(lines[at].y - lines[at - step].y) < 3.2 * lines[at].size:
            edges = (edge for cell in under(gutter, lines[at].cells) for edge in (cell.left, cell.right))
            walls = [gutter.left, *edges, gutter.right]
            left, right = max(zip(walls[::2], walls[1::2], strict=True), key=lambda gap: gap[1] - gap[0])
            if right - left < lines[at].size / 2:
                break
            gutter.left, gutter.right, start, end, at = left, right, min(start, at), max(end, at), at + step
    return range(start, end + 1)


def _gutter(lines: Sequence[Line]) -> tuple[range, float] | None:
    """The lines that hold two blocks, and where they part."""
    for index, (above, line) in enumerate(pairwise(lines)):
        # Only where a table begins can it show that it stands apart.
        if not (line.is_row and sum(not cell.is_value for cell in above.cells) > 1):
            continue
        columns = clustered(cell for near in lines[index : index + 4] for cell in near.cells)
        choices = []
        for before, after in pairwise(columns if len(columns) > 3 else []):
            reach = _reach(lines, index, gutter := Column(before.right, after.left))
            if _are_apart(*_sides(lines[reach.start : reach.stop], x := (gutter.left + gutter.right) / 2)):
                choices.append((gutter.right - gutter.left, x, reach))
        if choices:
            _, x, reach = max(choices, key=lambda choice: choice[0])
            return reach, x
    return None


def unfolded(lines: list[Line]) -> list[Line]:
    done, waiting = [], [lines]
    while waiting:
        if found := _gutter(part := waiting.pop()):
            reach, x = found
            left, right = _sides(part[reach.start : reach.stop], x)
            waiting += [right + part[reach.stop :], part[: reach.start] + left]
        else:
            done.append(part)
    return stacked(done)
