"""Which mark parts a text's cells, and its lines cut there."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Row, is_number

# Whether a cell is a heading or a label that the caller knows.
IsKnown = Callable[[str], bool]

_DELIMITERS = ("\t", ";", ",", "|")
SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
# Columns set apart by spaces: either two or more of them, which lets a cell hold one, or any number.
GAPS = {"spaces": r" {2,}|\t", " ": r"[ \t|]+"}
# A bracket belongs to the word before it, as a unit does, unless it follows another.
_BRACKETED = re.compile(r"(?<=[^\s|)\]]) (?=[(\[])|(?<=\S) (?=[^()\s]*(?: [^()\s]+){0,3}\))")
# A simulator's table often has its header in a comment.
_COMMENT_MARK = re.compile(r"^(?:#|--|//|%|!)+\s")
# Any comma but one inside a number or a sentence. In a line with no space, all are.
_COMMA_BETWEEN_CELLS = re.compile(r"(?<!\d),(?! [^\W\d])|,(?!\d| [^\W\d])|^[^ \n]*,[^ \n]*$", re.MULTILINE)
_ROWS_SCORED = 60
NO_HEADER_FITS = -1


def cut(lines: Sequence[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the record at a line, and its number of lines, which is 0 if a quote is left open."""
    line = lines[start]
    if delimiter in GAPS:
        line = _BRACKETED.sub("\0", _COMMENT_MARK.sub("", line).strip(" \t|"))
        cells = re.split(rf'(?:{GAPS[delimiter]})(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
        return [cell.replace("\0", " ").strip().strip('"') for cell in cells], 1
    if '"' not in line:
        return line.split(delimiter), 1
    # The line added at the end is drawn only by a quote that never closes.
    window = [f"{line}\n" for line in lines[start : start + limits.LINES_IN_A_CELL]]
    reader = csv.reader([*window, "\n"], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        raise SourceError(limits.long_cell(None)) from None
    # A stray quote would swallow the rows below it, up to the next one.
    swallows = any(cell.count(delimiter) > 2 and _holds_a_row(cell, delimiter) for cell in cells if "\n" in cell)
    if reader.line_num > len(window) or swallows:
        return line.split(delimiter), 0
    return cells, reader.line_num


def _holds_a_row(cell: str, delimiter: str) -> bool:
    return any(sum(is_number(part.strip()) for part in line.split(delimiter)) > 1 for line in cell.split("\n"))


def rows_of(lines: Sequence[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    while start < len(lines):
        cells, count = cut(lines, start, delimiter)
        start += count or 1
        # Numbered by its last line, so that the data is known to start on the next.
        yield start, tuple(map(str.strip, cells))


def are_mostly_numbers(cells: Sequence[str]) -> bool:
    return sum(map(is_number, cells)) > max(1, len(cells) / 2)


def over_row_numbers(header: str, lines: Sequence[str]) -> str:
    """R and pandas print each row's number first, under no name. The header gets a blank cell for it."""
    if not (lines and re.match(r' *"?[01]"?[ \t]', lines[0])):
        return header
    for mark, blank in (("\t", "\t"), (" ", '""  ')):
        rows = [cells for _, cells in rows_of(lines, mark)]
        numbers = [cells[0] for cells in rows if cells[-1] and len(cells) == len(cut([header], 0, mark)[0]) + 1]
        if len(rows) > 1 and numbers in ([str(row + first) for row in range(len(rows))] for first in (0, 1)):
            return blank + header
    return header


def _parts_every_line(lines: list[str], mark: str) -> bool:
    """Then the commas are decimal marks, or stand before units, as in "Pb, MPa;21,6"."""
    with_commas = [line for line in lines if "," in line]
    parted = sum(mark in line.strip(f"{mark} ") for line in with_commas)
    return all(mark in line for line in with_commas) and parted > max(2, len(with_commas) / 2)


def _candidates(lines: list[str]) -> list[str]:
    start = "\n".join(lines[:50])
    present = sorted((mark for mark in _DELIMITERS if mark in start), key=start.count, reverse=True)
    if "," in present and any(_parts_every_line(lines[:50], mark) for mark in present if mark != ","):
        present.remove(",")
    if "," in present and not _COMMA_BETWEEN_CELLS.search(start):
        present.remove(",")
    return present


def _leaves_wide_gaps(lines: list[str], mark: str) -> bool:
    """Then the columns are lined up with spaces, and the mark is only punctuation or a decimal comma."""
    gap = re.compile(rf"[^\s{mark}] {{2,}}[-+]?\d")
    numbered = [line for line in lines[:_ROWS_SCORED] if any(map(str.isdigit, line))]
    return sum(bool(gap.search(line)) for line in numbered) > max(2, len(numbered) / 2)


def delimiter_of(lines: list[str], given: str | None, is_known: IsKnown) -> str:
    """The delimiter under which most headings are known. Spaces part cells only if nothing else does."""
    declared = SEP_LINE.fullmatch(lines[0].strip(" ")) if lines else None
    given = given or (declared[1] if declared else None)
    # As in Markdown.
    given = given or ("|" if sum(line.strip()[:1] == line.strip()[-1:] == "|" for line in lines[:200]) > 2 else None)
    if given and given != " ":
        return given
    marks = [] if given else [mark for mark in _candidates(lines) if not _leaves_wide_gaps(lines, mark)]
    if len(marks) == 1 and all(marks[0] in line for line in lines[:5]):
        return marks[0]
    scores = {mark: score(lines, mark, is_known) for mark in marks}
    if not any(has_numbers and known for has_numbers, known in scores.values()):
        scores |= {gap: score(lines, gap, is_known) for gap in GAPS}
    return max(scores, key=scores.__getitem__)


def score(lines: list[str], delimiter: str, is_known: IsKnown) -> tuple[bool, int]:
    """Commas cut a report's headers into known words too, but leave no numbers beside one another under them."""
    rows = [cells for _, cells in islice(rows_of(lines, delimiter), _ROWS_SCORED)]
    known = [sum(is_known(cell) for cell in cells if cell and not is_number(cell)) for cells in rows]
    data = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
    if delimiter in GAPS and rows:
        # Spaces are inside headers as often as between them, so a header must have as many cells as its data.
        header = rows[known.index(max(known))]
        fits = len(header) == Counter(map(len, data or [()])).most_common(1)[0][0]
        if not (fits and max(known)) or (delimiter == " " and any(map(is_number, header))):
            return sum(map(are_mostly_numbers, rows)) > 2, NO_HEADER_FITS
    return bool(data), sum(known)
