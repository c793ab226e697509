"""The details that stand beside their labels, such as "Sampling depth: 2,890 m TVD"."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from flows.readers.blocks.block import Field
from flows.readers.blocks.cells import Cell, filled_cell
from flows.readers.formats import limits
from flows.readers.formats.grid import Grid
from flows.readers.meaning import details
from flows.readers.meaning.details import Detail, detail_in
from flows.readers.meaning.headings import Heading, heading_of
from flows.readers.meaning.vocabulary import fold
from flows.readers.meaning.words import plain_name, words_of
from flows.readers.plans.details import NUMBER_AND_UNIT, as_detail
from flows.readers.plans.neighbours import Neighbours
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, DETAILS

_PHRASES = re.compile(r";\s+|\n|\s{3,}(?=[^\W\d])(?=[^:=]*[:=])")
_AFTER_A_LABEL = re.compile(r"\s*(?:[:=：]|(?:\. ?){3,})\s*|\s+(?=\d)")
# Between two statements of one value: "3,050 m MD / 2,890 m TVD", or "4,500 psia (310 bara)".
_OR_ELSE = re.compile(r"\s*[/(]\s*(?=\d)|,\s+(?=\d)")
_CELLS_OF_A_VALUE, _LONGEST_TEXT, _ROWS_APART = 4, 60, 1


def labelled_details(grid: Grid, plans: Sequence[Plan], neighbours: Neighbours) -> Iterator[tuple[str | None, Column]]:
    """Each with its sample, which is that of the nearest block. `plans` are those of the whole source."""
    own = [plan for plan in plans if plan.block.grid is grid]
    ignored = {plain_name(name) for name in plans[0].options.ignore}
    for label, detail, following in _labels(grid, own):
        nearest = min(own, key=lambda plan: _distance(plan, label), default=None)
        is_of_sampling = nearest and nearest.experiment.name == "sampling"
        if fold(label.text) in ignored or (detail.is_vague and not is_of_sampling):
            continue
        if nearest and nearest.experiment.name == "skip":
            continue
        if nearest and nearest.block.shape == "across" and _distance(nearest, label) <= (_ROWS_APART, 0):
            _add_as_a_row(nearest, label, following, neighbours)
            continue
        plan, sample = nearest or plans[0], nearest.section.sample if nearest else None
        values = _numbers(grid, label, following) if detail.name in DETAILS else _text(plan, label, detail, following)
        for stated, cell in values:
            yield sample, as_detail(plan, Field((label.text,), label, [cell]), Heading(), stated, neighbours)


def _distance(plan: Plan, cell: Cell) -> tuple[int, int]:
    top, _, bottom, _ = plan.block.bounds
    return max(top - cell.row, cell.row - bottom, 0), plan.section.distance(cell)


def _add_as_a_row(plan: Plan, label: Cell, following: Sequence[Cell], neighbours: Neighbours) -> None:
    """To a table that runs across, in which each sample has a column."""
    fields, by_column = plan.block.fields, {cell.column: cell for cell in following}
    firsts = (next(filter(None, (field.cells[record] for field in fields))) for record in plan.block.records)
    texts = [by_column.get(first.column) for first in firsts]
    words = words_of(plan.options)
    cells = [text and filled_cell(text.row, text.column, text.text, words) for text in texts]
    units = [cell.text for cell in following[:1] if cell not in texts]
    detail = detail_in(" ".join([label.text, *units]))
    if detail and detail.name not in (column.name for column in plan.details):
        column = as_detail(plan, Field((label.text, *units), label, cells), Heading(), detail, neighbours)
        plan.details += [column] if column.meaning else []


def _rows_outside_tables(grid: Grid, plans: Sequence[Plan]) -> Iterator[list[Cell]]:
    tables = [plan.block for plan in plans if plan.block.shape == "table"]
    last = min((block.bounds[0] - 1 for block in tables if block.is_streamed), default=None)
    is_one_table = len(plans) == len(tables) == 1 and not plans[0].section.captions and tables[0].bounds[0] <= 1
    for row, texts in () if is_one_table else islice(grid.rows(), last if grid.is_complete else limits.HEAD_ROWS):
        spans = [
            block.bounds[1::2]
            for block in tables
            if min(block.header_rows, default=block.bounds[0]) <= row <= block.bounds[2]
        ]
        cells = (Cell(row, column, text) for column, text in enumerate(texts) if text)
        yield [cell for cell in cells if not any(left <= cell.column <= right for left, right in spans)]


def _labels(grid: Grid, plans: Sequence[Plan]) -> Iterator[tuple[Cell, Detail, list[Cell]]]:
    """Each label of a detail, with what follows it in its cell and in its row."""
    for cells in _rows_outside_tables(grid, plans):
        for place, cell in enumerate(cells):
            phrases = _PHRASES.split(cell.text) if not cell.text[0].isdigit() else []
            for phrase in phrases:
                label, *rest = _AFTER_A_LABEL.split(phrase.lstrip("#% "), maxsplit=1)
                if (detail := detail_in(label)) and detail.name in ABOUT_A_SAMPLE:
                    inside = [cell._replace(text=text) for text in rest if text]
                    beside = cells[place + 1 :] if phrase is phrases[-1] else []
                    yield cell._replace(text=label), detail, [*inside, *(one for one in beside if one.text != ":")]


def _text(plan: Plan, label: Cell, detail: Detail, following: Sequence[Cell]) -> Iterator[tuple[Detail, Cell]]:
    # After a blank, pairs of cells are other labels with their values.
    is_left_blank = following and following[0].column > label.column + 1 and len(following) % 2 == 0
    for cell in () if is_left_blank else following[:1]:
        text = cell.text.lstrip(": ")
        is_a_label = re.search(r"[^\W\d]\s*:", text) or heading_of(text).is_quantity or heading_of(text).is_name
        is_a_detail = (other := detail_in(text)) and other.name != detail.name
        if len(text) <= _LONGEST_TEXT and not (is_a_label or is_a_detail or words_of(plan.options).is_blank(text)):
            yield detail, cell._replace(text=text)


def _numbers(grid: Grid, label: Cell, following: Sequence[Cell]) -> Iterator[tuple[Detail, Cell]]:
    """Each number as far as the next label. Its unit stands in its cell, in the next one, or in the one before."""

    in_unit = partial(details.in_unit, label.text)

    def starts_as_a_unit(text: str) -> bool:
        first = in_unit(text.split()[0]) if text.strip() else None
        return bool(first and first.unit and first.unit.unit) or bool(re.match(r"[^\W\d]{0,4}\.?\s?%", text))

    def unit_beside(place: int) -> Detail | None:
        beside = (in_unit(following[at].text) for at in (place + 1, place - 1) if 0 <= at < len(following))
        found = next((detail for detail in beside if detail and detail.unit), None)
        # A unit that is not understood, such as "vol%" or "psig at datum", is not replaced by a guess.
        unknown = (cell.text for cell in following[place + 1 : place + 2] if starts_as_a_unit(cell.text))
        return found or next(map(in_unit, unknown), None)

    for place, cell in enumerate(following[:_CELLS_OF_A_VALUE]):
        statements = [NUMBER_AND_UNIT.fullmatch(part.strip(":) ")) for part in _OR_ELSE.split(cell.text)]
        if not statements[0] and not ((unit := in_unit(cell.text)) and unit.unit):
            return
        is_native = type(grid.stored(cell.row, cell.column + 1)[cell.column]) in (int, float)
        for number in filter(None, statements):
            if stated := in_unit(number[2]) if number[2] else unit_beside(place) or detail_in(label.text):
                yield stated, Cell(cell.row, cell.column, number[1], number[1], is_native=is_native)
