"""The cells of a sample's details and of its steps' gas. One that cannot be read is left blank."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

import polars as pl

from flows.readers.blocks.cells import Cell
from flows.readers.meaning.details import in_unit
from flows.readers.plans.details import NUMBER_AND_UNIT
from flows.readers.plans.plan import SENTINELS, Column, Plan
from flows.readers.rows.cells import name_of
from flows.readers.rows.pieces import pieces_with
from flows.readers.rows.table import Piece
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, DETAILS, SAMPLED_ON
from pvt_transforms.measurements.units import to_field_units, with_datum

Stated = float | str | date

_TIME = re.compile(r"[T\s,]+\d\d?:\d\d.*")
_WITH_NO_DOUBT = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_EITHER_WAY = ("%d %m %Y", "%m %d %Y")
# A year of two digits that would lie after this is of the last century.
_LAST_SHORT_YEAR = 2040


@lru_cache(maxsize=4096)
def date_in(text: str) -> date | None:
    """None for 03/04/2019, which may be in March or in April."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", _TIME.sub("", text))
    parts = " ".join(re.findall(r"\d+|[^\W\d_]{3,}", text))
    found = set()
    for form in (*_WITH_NO_DOUBT, *_EITHER_WAY):
        with suppress(ValueError):
            day = datetime.strptime(parts, form).date()
            found.add(day.replace(year=day.year - 100) if "%y" in form and day.year > _LAST_SHORT_YEAR else day)
    return found.pop() if len(found) == 1 else None


def value_of(column: Column, cell: Cell | None) -> Stated | None:
    """A number is in field units, and NaN if it cannot be read."""
    if cell is None:
        return None
    if column.name in DETAILS:
        return _number(column, cell)
    if column.name == SAMPLED_ON:
        return date_in(cell.text)
    return name_of(cell.text) if column.detail and column.detail.may_be(cell.text) else None


def _number(column: Column, cell: Cell) -> float | None:
    unit = column.unit
    # 9500' is in feet.
    if cell.is_text or cell.remark or cell.text.endswith("'"):
        parts = NUMBER_AND_UNIT.fullmatch(cell.text)
        own = parts and in_unit(column.field.label, parts[2])
        if not (parts and own and own.unit):
            return math.nan
        cell = cell._replace(number=parts[1])
        if own.unit.unit:
            unit = own.unit.unit if own.unit.says_datum else with_datum(own.unit.unit, is_gauge=bool(unit.offset))
    number, _ = column.written(cell)
    if number is None:
        return math.nan
    if number in SENTINELS or (number == 0 and DETAILS[column.name].low > 0):
        return None
    # A depth under the sea may be given as a height.
    return to_field_units(abs(number) if unit.dimension == "length" else number, unit)


def is_possible(name: str, value: Stated | None) -> bool:
    return DETAILS[name].low <= value <= DETAILS[name].high if isinstance(value, float) else value is not None


def about_its_sample(plan: Plan, record: int) -> dict[str, Stated]:
    values = ((c.name, value_of(c, c.field.cells[record])) for c in plan.details if c.name in ABOUT_A_SAMPLE)
    return {name: value for name, value in values if value is not None and is_possible(name, value)}


def without_impossible(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    for name in (name for name in DETAILS if name in rows):
        is_wrong = ~pl.col(name).is_between(DETAILS[name].low, DETAILS[name].high)
        for piece, count in pieces_with(pieces, rows, is_wrong):
            for column in (column for column in piece.table.plan.details if column.name == name):
                column.warn("details_unread", count=f"{count:,}", name=name)
        rows = rows.with_columns(pl.when(~is_wrong).then(name))
    return rows
