"""Printed lines as the rows of one grid, laid out as a spreadsheet would hold them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

from flows.readers.formats import limits
from flows.readers.formats.grid import Grid
from flows.readers.formats.pdf import furniture, headers, panels, tables
from flows.readers.formats.pdf.lines import Line, cell_of
from flows.readers.formats.pdf.tables import MisalignedError

_SECTION = re.compile(r"\d{1,2}(?:\.\d{1,2})+\.?|\d{1,2}\.|[^\W\d]+\.? \d[\d.-]*[:.]?")

# So many blank rows stand around a table, so that no text near it can be taken for a part of it.
_APART = 9


class LeftOut(TypedDict):
    """A table or a page that is not in the grid. Its title and header let the caller judge whether that matters."""

    page: int
    title: str
    header: str
    why: str
    is_table: bool


@dataclass(eq=False)
class Printed(Grid):
    # For each row, its page and its line on that page.
    places: list[tuple[int, int]] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def place(self, row: int) -> tuple[str | None, int]:
        page, line = self.places[min(row, len(self.places)) - 1]
        return f"page {page}", line

    def add(self, line: Line, cells: Iterable[str]) -> None:
        self.cells.append(list(cells))
        self.places.append((line.page, line.number))

    def leave_blank(self, line: Line, rows: int) -> None:
        while rows and self.cells and any(self.cells[-rows:]):
            self.add(line, ())


def _wraps(above: Line, line: Line) -> bool:
    """Whether a line of text goes on from the one above it."""
    if len(above.cells) > 1 or len(line.cells) > 1 or above.cells[0].style != line.cells[0].style:
        return False
    if line.y - above.y > 1.7 * line.size or re.search(r": | = ", line.text):
        return False
    is_cut = above.text.endswith((":", ",", "-", "–")) or re.search(r"\b(?:no|nr|of|at|from|for)\.?$", above.text, re.I)
    return bool(is_cut) or line.text[0].islower() or line.text[0] in "@" or line.text.startswith("(at ")


def _as_text(lines: Sequence[Line]) -> Iterator[tuple[Line, int]]:
    """Numbered headings and wrapped sentences become one cell each. With each come the blank lines above it."""
    paragraphs: list[list[Line]] = []
    for line in lines:
        first, last = line.cells[0], line.cells[-1]
        if len(line.cells) == 2 and _SECTION.fullmatch(first.text) and not last.is_value and len(last.text) > 8:
            line = line.only([cell_of([*first.words, *last.words])])
        if paragraphs and _wraps(paragraphs[-1][-1], line) and len(paragraphs[-1]) < 20:
            paragraphs[-1].append(line)
        else:
            paragraphs.append([line])
    for index, (line, *more) in enumerate(paragraphs):
        gap = (line.y - paragraphs[index - 1][-1].y) / line.size if index else 0
        if more:
            line = line.only([cell_of([word for part in (line, *more) for word in part.cells[0].words])])
        yield line, sum(gap > least for least in (2.2, 3.5, 5))


def _under_names(line: Line, names: Line) -> list[str] | None:
    """A line with fewer cells than the names above it has blanks, which must stay where they are."""
    row = [""] * len(names.cells)
    for cell in line.cells:
        homes = tables.under(cell, names.cells) or [name for name in names.cells if name.left < cell.left][-1:]
        if not homes or row[place := names.cells.index(homes[0])]:
            return None
        row[place] = cell.text
    return row


def _add_text(printed: Printed, lines: Sequence[Line]) -> None:
    names: Line | None = None
    for line, blanks in _as_text(lines):
        if blanks:
            printed.leave_blank(line, blanks)
            names = None
        row = None
        if any(cell.text.endswith(":") for cell in line.cells):
            names = None
        elif names and len(line.cells) < len(names.cells) and (len(line.cells) > 1 or line.values):
            row = _under_names(line, names)
        elif len(line.cells) > 1 and not line.values:
            names = line
        printed.add(line, row or [cell.text for cell in line.cells])


def title_among(lines: Sequence[Line]) -> str:
    """The last of the lines in the largest type."""
    texts = [line for line, _ in _as_text(lines) if len(line.cells) == 1 and not line.has_number]
    return max(reversed(texts), key=lambda line: (round(line.size), len(line.text) < 120)).text[:200] if texts else ""


def _as_header(pieces: Sequence[str]) -> str:
    """A hyphen at a line's end divides a long word, or belongs to a short one: Compressi-bility, Stock-tank."""
    return re.sub(r"(?<=[^\W\d]{6})-\n(?=[a-zа-я])|(?<=\w-)\n", "", "\n".join(pieces))


def _are_ticks(body: Sequence[Line]) -> bool:
    """Even steps under no header are those of a chart's axes."""
    numbers = tables.clustered(cell for line in body for cell in line.values)
    stacks = ([cell for line in body for cell in tables.under(column, line.values)] for column in numbers)
    return all(map(furniture.is_scale, stacks)) or all(furniture.is_scale(line.values) for line in body)


def _add_table(printed: Printed, above: Sequence[Line], body: Sequence[Line]) -> None:
    header = headers.header_lines(above, body)
    text = above[: len(above) - len(header)]
    if not header and all(not line.cells[0].is_value for line in body):
        # Labels, each with its value in two units or for several samples.
        _add_text(printed, [*text, *body])
        return
    _add_text(printed, text)
    try:
        columns = headers.attach(header, body, tables.columns_of(body))
    except MisalignedError as error:
        if header or not _are_ticks(body):
            title = title_among([line for line in text[-12:] if body[0].y - line.y < furniture.NEW_PAGE])
            names = " | ".join(cell.text for line in header for cell in line.cells)
            printed.left_out.append(
                LeftOut(page=body[0].page, title=title, header=names, why=str(error), is_table=True)
            )
        return
    if text and headers.may_be_a_name(text[-1], header):
        # Only its sense can tell, so it stays right above the column that it may name.
        first = next(index for index, column in enumerate(columns) if column.header)
        printed.cells[-1][:0] = [""] * first
    else:
        printed.leave_blank(header[0], _APART)
    printed.add(header[0], (_as_header(column.header) for column in columns))
    for index, line in enumerate(body):
        printed.add(line, (column.cells[index].text if index in column.cells else "" for column in columns))


def _add_blocks(printed: Printed, lines: Sequence[Line]) -> None:
    done = 0
    for index, line in enumerate(lines):
        if index >= done and line.is_row:
            body = tables.body_at(lines, index, done)
            _add_table(printed, lines[done : body.start], lines[body.start : body.stop])
            printed.leave_blank(lines[body.stop - 1], _APART)
            done = body.stop
    _add_text(printed, lines[done:])


def _add_panels(printed: Printed, lines: Sequence[Line], columns: Sequence[tables.Column] | None) -> None:
    if columns is None:
        names = " | ".join(cell.text for line in lines[:8] for cell in line.cells if not cell.is_value)
        why = "blocks stand side by side, and it is not clear where one ends"
        printed.left_out.append(LeftOut(page=lines[0].page, title="", header=names, why=why, is_table=True))
        return
    printed.leave_blank(lines[0], _APART)
    step = tables.line_spacing(lines)
    for row, line in enumerate(lines):
        printed.leave_blank(line, max(round((line.y - lines[row - 1].y) / step) - 1, 0))
        printed.add(line, (column.cells[row].text if row in column.cells else "" for column in columns))
    printed.leave_blank(lines[-1], _APART)


def lay_out(printed: Printed, lines: Sequence[Line], is_title: Callable[[str], bool]) -> None:
    """`is_title` is the caller's knowledge of what a table may be called."""
    lines, done = panels.unfolded(list(lines), is_title), 0
    for reach, columns in panels.panels(lines, is_title):
        _add_blocks(printed, lines[done : reach.start])
        _add_panels(printed, lines[reach.start : reach.stop], columns)
        done = reach.stop
    _add_blocks(printed, lines[done:])
    limits.check_columns(width := max(map(len, printed.cells), default=0))
    printed.cells = [row + [""] * (width - len(row)) for row in printed.cells]
