"""Cells into numbers: blanks as people spell them, and the decimal mark, which is decided for each column."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from flows.errors import SourceError
from flows.readers.formats.grid import native, text
from flows.readers.meaning.plan import Feed
from flows.readers.meaning.vocabulary import VOCABULARY
from flows.readers.values.plausibility import is_usual
from flows.readers.values.table import KEY, Mark, Table, value

_BLANKS: list[str] = VOCABULARY["blanks"]["numbers"]
_SENTINELS: list[float] = VOCABULARY["blanks"]["sentinels"]
# Too little of a gas to measure.
_TRACE = r"(?i)^\s*(?:<\s*0?[.,]\d+|tr\.?|traces?|trazas?|следы|отс\.?)\s*$"
_SAMPLE = 100
_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = r"^[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?$"
# Full-width and Arabic. Raised digits are not among them: 1708¹ has a footnote.
_OTHER_DIGITS = dict(zip("０１２３４５６７８９．٠١٢٣٤٥٦٧٨٩٫", "0123456789." * 2, strict=True))
_SWAP = str.maketrans(".,", ",.")
# For one source, the mark of each column that needed a decision.
Marks = dict[int, Mark]


def _read(cell: str, decimal: str) -> float | None:
    cell = cell if decimal == "." else cell.translate(_SWAP)
    try:
        return float(cell.replace(",", "") if re.match(_GROUPED, cell) else cell)
    except ValueError:
        return None


@dataclass(frozen=True)
class _Evidence:
    # Cells that can be read with one mark only, and those that can be read with either.
    votes: Counter[str]
    either: list[str]
    # For each mark, those of the latter that it makes into values like the column's others.
    fits: dict[str, list[str]]
    shows_grouping: bool

    @property
    def decimal(self) -> str | None:
        for count in (self.votes, {mark: len(cells) for mark, cells in self.fits.items()}):
            if count["."] != count[","]:
                return "." if count["."] > count[","] else ","
        return None

    def groups(self, decimal: str) -> bool:
        other = _OTHER[decimal]
        as_thousands, as_slips = (sum(other in cell for cell in self.fits[mark]) for mark in (decimal, other))
        # Where both readings fit, as among viscosities, one such cell may be a slip, and several are a habit.
        return self.shows_grouping or as_thousands > as_slips or as_thousands == as_slips > 1


def _weigh(feed: Feed, cells: list[str], numbers: list[float]) -> _Evidence:
    votes, either, known, shows_grouping = Counter[str](), [], list(numbers), False
    for cell in (re.sub(r"[\s'’]", "", cell) for cell in cells):
        if _EITHER.fullmatch(cell):
            either.append(cell)
            continue
        readings = {mark: number for mark in ".," if (number := _read(cell, mark)) is not None}
        known += readings.values()
        if len(readings) == 1 and readings.popitem()[1] not in _SENTINELS:
            mark = "." if _read(cell, ".") is not None else ","
            votes[mark] += 1
            shows_grouping |= _OTHER[mark] in cell
    known = [number for number in known if 0 < number < math.inf]
    low, high = (min(known) / 20, max(known) * 20) if known else (0, math.inf)
    # With no unit stated, whether a value is usual says little about its mark.
    trusts_unit = not (feed.is_assumed and known)
    fits = {
        mark: [
            cell
            for cell in either
            if low <= (number := _read(cell, mark) or 0) <= high and (not trusts_unit or is_usual(number, feed))
        ]
        for mark in ".,"
    }
    return _Evidence(votes, either, fits, shows_grouping)


def _decide(table: Table, evidence: Mapping[Feed, _Evidence], marks: Marks) -> None:
    sure = {seen.decimal for seen in evidence.values() if seen.votes} - {None}
    others = sure or {seen.decimal for seen in evidence.values()} - {None} or {m.decimal for m in marks.values()}
    for feed, seen in evidence.items():
        decimal = seen.decimal
        has_comma = any("," in cell for cell in seen.either)
        if not seen.votes and not has_comma and (sure == {"."} or table.grid.delimiter == ","):
            decimal = "."
        if decimal is None and len(others) == 1:
            decimal = next(iter(others))
            # In a file of decimal points, a column of cells like 1,250 alone may have been pasted from elsewhere.
            if seen.either and table.grid.delimiter is None and _OTHER[decimal or "."] in seen.either[0]:
                decimal = None
        if decimal is None and seen.either and (has_comma or table.grid.delimiter == ";"):
            cell = seen.either[0]
            raise SourceError(
                f"{cell!r} under {feed.label!r} may be {_read(cell, '.'):g} or {_read(cell, ','):g}, and nothing in "
                'the table tells which. Set decimal = "." or decimal = "," in pvt.toml.'
            )
        if seen.votes or seen.either:
            decimal = decimal or "."
            marks[feed.index] = Mark(decimal, seen.groups(decimal) or marks.get(feed.index) == Mark(decimal, True))


def decide_marks(table: Table, cells: pl.DataFrame, decimal: str | None, marks: Mapping[int, Marks]) -> None:
    """Add to each source's marks, from a sample of its cells. A source with no comma in a number needs none."""
    feeds = [feed for feed in table.plan.feeds if text(feed.index) in cells]
    if decimal:
        for known in marks.values():
            known.update({feed.index: Mark(decimal, groups=True) for feed in feeds})
        return
    commas = {feed: pl.col(text(feed.index)).str.contains(",", literal=True) for feed in feeds}
    if feeds and table.grid.delimiter != ";":
        keys = cells.select(pl.col(KEY).filter(pl.any_horizontal(commas.values())).unique())[KEY].to_list()
        cells = cells.filter(pl.col(KEY).is_in([*keys, *(key for key in marks if marks[key])]))
    feeds = [feed for feed in feeds if any(not known.get(feed.index, Mark()).groups for known in marks.values())]
    if not feeds or cells.is_empty():
        return
    samples = [pl.col(name).drop_nulls().head(_SAMPLE) for name in cells.columns if name.startswith("native")]
    for feed in feeds:
        column = pl.col(text(feed.index))
        samples.append(column.drop_nulls().head(_SAMPLE))
        samples.append(column.filter(commas[feed]).head(_SAMPLE).alias(value(feed.index)))
    for sample in cells.group_by(KEY).agg(samples).iter_rows(named=True):
        evidence = {}
        known = marks[sample[KEY]]
        for feed in feeds:
            distinct = dict.fromkeys([*sample[text(feed.index)], *sample[value(feed.index)]])
            seen = _weigh(feed, list(distinct), sample.get(native(feed.index), []))
            # What an earlier batch settled stands, unless this one plainly says otherwise.
            if feed.index in known and not seen.votes:
                seen.votes[known[feed.index].decimal] += 1
            evidence[feed] = seen
        _decide(table, evidence, known)


def _parse_slowly(cells: pl.DataFrame) -> pl.Series:
    """`cells` has the text, and for each cell whether its mark is a comma and whether it `groups`."""
    cell = pl.col("text")
    steps = [
        cell.str.replace_all(r"[\s\u200b\ufeff]+", " ").str.strip_chars(" '").str.to_lowercase(),
        pl.when(cell.is_in(_BLANKS) | cell.str.contains(r"^[-–—−_.]*$")).then(None).otherwise(cell),
        cell.str.replace_many(list(_OTHER_DIGITS), list(_OTHER_DIGITS.values())),
        cell.str.replace_all("[−–]", "-").str.replace(r"(\d)(?:d| ?[x×*·] ?10\^?)([-+]\d+)$", "${1}e${2}"),
        pl.when(cell.str.contains(_SPACED)).then(cell.str.replace_all("[ '’]", "")).otherwise(cell),
        pl.when("comma").then(cell.str.replace_many([".", ","], [",", "."])).otherwise(cell),
        pl.when(cell.str.contains(_GROUPED) & (pl.col("groups") | cell.str.contains(r"\.|,.*,")))
        .then(cell.str.replace_all(",", "", literal=True))
        .otherwise(cell),
    ]
    frame = cells.lazy()
    for step in steps:
        frame = frame.with_columns(step.alias("text"))
    number = pl.when(cell.is_not_null()).then(cell.cast(pl.Float64, strict=False).fill_null(math.nan))
    return frame.select(number).collect().to_series()


def _parse(cells: pl.DataFrame, index: int, marks: Mapping[int, Marks]) -> pl.Series:
    column = pl.col(text(index))
    own = {key: known[index] for key, known in marks.items() if index in known}
    commas = [key for key, mark in own.items() if mark.decimal == ","]
    has_comma = pl.col(KEY).is_in(commas)
    plain = column
    if commas:
        swapped = pl.when(~column.str.contains(".", literal=True)).then(column.str.replace(",", ".", literal=True))
        plain = swapped if len(commas) == len(marks) else pl.when(has_comma).then(swapped).otherwise(column)
    numbers = cells.select(plain.cast(pl.Float64, strict=False).fill_nan(None)).to_series()
    if numbers.null_count() == cells[text(index)].null_count():
        return numbers
    rest = (numbers.is_null() & cells[text(index)].is_not_null()).arg_true()
    groups = pl.col(KEY).is_in([key for key, mark in own.items() if mark.groups])
    odd = cells.select(KEY, text(index))[rest].select(text=column, comma=has_comma, groups=groups)
    return numbers.scatter(rest, _parse_slowly(odd))


def with_values(table: Table, cells: pl.DataFrame, marks: Mapping[int, Marks]) -> pl.DataFrame:
    """Add `value(index)` for each column that feeds a quantity."""
    values = []
    gases = {feed.index for feed in table.plan.feeds if feed.unit.dimension == "mole_fraction"}
    for index in {feed.index for feed in table.plan.feeds}:
        numbers = cells.get_column(native(index), default=None)
        # The sum is the quickest way to learn that there is no NaN, which in a column of numbers is a blank.
        if numbers is not None and math.isnan(numbers.sum()):
            numbers = numbers.fill_nan(None)
        if text(index) in cells and (numbers is None or cells[text(index)].count()):
            parsed = _parse(cells, index, marks)
            if index in gases:
                parsed = parsed.set(cells[text(index)].str.contains(_TRACE).fill_null(False), 0)
            numbers = parsed if numbers is None else numbers.fill_null(parsed)
        if numbers is None:
            numbers = pl.repeat(None, cells.height, dtype=pl.Float64, eager=True)
        if isinstance(least := numbers.min(), float) and least < 0:
            numbers = numbers.set(numbers.is_in(_SENTINELS).fill_null(False), None)
        values.append(numbers.alias(value(index)))
    return cells.hstack(values)
