"""A deck's PVT keywords as tables in field units, with a row for each pressure."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from flows.decks.keywords import MOST_WORDS, TABLES, Deck, Keyword, Place, Record, Word
from flows.errors import PvtError, UsageError
from flows.export.eclipse import COLD_OIL
from flows.export.units import Units
from flows.wording import counted
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

COLUMNS = {
    "PVTO": ("pressure_psia", "bo_rb_stb", "viscosity_cp"),
    "PVDO": ("pressure_psia", "bo_rb_stb", "viscosity_cp"),
    "PVDG": ("pressure_psia", "bg_rb_mscf", "gas_viscosity_cp"),
}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_REPEAT = re.compile(r"(\d{0,9})\*(.*)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[ed][+-]?\d+)?", re.IGNORECASE)
_P = pl.col("pressure_psia")


class Fault(NamedTuple):
    place: Place
    text: str


class _Number(NamedTuple):
    # None where the deck leaves it to the simulator.
    value: float | None
    word: Word


@dataclass(frozen=True)
class Tables:
    deck: Deck
    # One of UNIT_SYSTEMS.
    system: str
    # By keyword. Each row has its `pvt_region`, `line` and COLUMNS; those of PVTO also their `record`, its Rs, and
    # whether the row `is_saturated`. A region that the deck leaves to the one before has a copy, which `is_copy`.
    rows: dict[str, pl.DataFrame]
    # Those of how the tables are laid out.
    faults: list[Fault]

    @property
    def units(self) -> Units:
        return Units(is_metric=self.system != "FIELD", digits=6)

    @property
    def oil(self) -> pl.DataFrame:
        """PVTO, or else PVDO as one record with no gas."""
        if "PVTO" in self.rows:
            return self.rows["PVTO"]
        return self.rows["PVDO"].with_columns(rs_scf_stb=0.0, is_saturated=pl.col("record").is_first_distinct())


def tables_of(deck: Deck, given_units: str | None) -> Tables:
    if not deck.keywords.keys() & {"PVTO", "PVDO"}:
        raise PvtError(f"{deck.files[0]} has no PVTO and no PVDO. {_why_none(deck)}".strip())
    system, faults, rows = _system(deck, given_units), list[Fault](), {}
    for name in TABLES:
        if name in deck.keywords:
            regions = _regions(name, deck, faults)
            rows[name] = _in_field_units(_with_defaults_filled(_rows(name, deck.keywords[name].place, regions)), system)
    return Tables(deck, system, rows, faults)


def _why_none(deck: Deck) -> str:
    if deck.missing_includes:
        missing = "; ".join(f"{name} ({place})" for place, name in deck.missing_includes[:5])
        return f"These of its include files are missing: {missing}."
    other = sorted(deck.seen & {"PVCO", "PVCDO"})
    return f"Its oil is given by {other[0]}, which is not read." if other else ""


def _system(deck: Deck, given: str | None) -> str:
    # A whole deck that names none is metric, unless a missing include names them.
    stated = deck.units or ("METRIC" if deck.is_whole and not (given and deck.missing_includes) else None)
    if stated and given and given.upper() != stated:
        raise UsageError(f"{deck.files[0]} is in {stated} units, and a simulator will read it so. Leave --units out.")
    if not (system := stated or given):
        raise UsageError(f"{deck.files[0]} does not state its units. Add --units field or --units metric.")
    return system.upper()


def _numbers(words: Sequence[Word], file: str) -> list[_Number]:
    """With `3*1.5` and `3*` spelled out. A comma parts two numbers, as it does for a simulator."""
    numbers: list[_Number] = []
    for word in words:
        place = Place(file, word.line)
        if _DECIMAL_COMMA.fullmatch(word.text):
            raise PvtError(f"{place}: {word.text} has a decimal comma, and a simulator takes it for two numbers.")
        for item in filter(None, word.text.split(",")):
            repeat = _REPEAT.fullmatch(item)
            count, text = (int(repeat[1] or 1), repeat[2]) if repeat else (1, item)
            if text and not _NUMBER.fullmatch(text):
                raise PvtError(f"{place}: {item[:40]!r} is not a number.")
            if len(numbers) + count > MOST_WORDS // 100:
                raise PvtError(f"{place}: a record has over {MOST_WORDS // 100:,} numbers.")
            numbers += [_Number(float(text.lower().replace("d", "e")) if text else None, word)] * count
    return numbers


def _count_of_regions(deck: Deck) -> int | None:
    """Item 2 of TABDIMS. An include file does not know it."""
    if (keyword := deck.keywords.get("TABDIMS")) is None:
        return 1 if deck.is_whole and not deck.missing_includes else None
    items = _numbers(keyword.records[0].words[:2], keyword.place.file)
    count = items[1].value if len(items) > 1 and items[1].value else 1.0
    if not (1 <= count <= 10_000 and count.is_integer()):
        raise PvtError(f"{keyword.place}: TABDIMS cannot give {count:g} PVT tables.")
    return int(count)


def _regions(name: str, deck: Deck, faults: list[Fault]) -> list[list[Record]]:
    """The records of each region's table. A region with none takes those of the one before."""
    keyword, wanted = deck.keywords[name], _count_of_regions(deck)
    regions, is_closed = _split(name, keyword)
    while regions and not regions[-1] and len(regions) > (wanted or 0):
        regions.pop()
    if not regions or not regions[0]:
        raise PvtError(f"{keyword.place}: the first table of {name} is empty.")
    if not is_closed:
        last = Place(keyword.place.file, keyword.records[-1].words[-1].line)
        faults.append(Fault(last, f"{name} is missing a / after this line, to end its table"))
    if wanted and len(regions) != wanted:
        count = counted(len(regions), "table")
        faults.append(Fault(keyword.place, f"{name} has {count}, and item 2 of TABDIMS says {wanted}"))
    return regions


def _split(name: str, keyword: Keyword) -> tuple[list[list[Record]], bool]:
    """Into regions, and whether the last of them is closed. A PVTO table ends with an empty record."""
    records = keyword.records
    if name != "PVTO":
        return [[record] if record.words else [] for record in records], all(record.is_closed for record in records)
    regions: list[list[Record]] = [[]]
    for record in records:
        if record.words:
            regions[-1].append(record)
        else:
            regions.append([])
    return (regions, False) if regions[-1] else (regions[:-1], True)


def _rows(name: str, place: Place, regions: Sequence[Sequence[Record]]) -> pl.DataFrame:
    schema = {"pvt_region": pl.Int64, "is_copy": pl.Boolean, "record": pl.Int64, "line": pl.Int64}
    schema |= {"is_saturated": pl.Boolean, "is_cold": pl.Boolean}
    schema |= dict.fromkeys(("rs_scf_stb", *COLUMNS[name]), pl.Float64)
    rows: list[tuple[object, ...]] = []
    records: Sequence[Record] = ()
    for region, own in enumerate(regions, 1):
        records = own or records
        for record in records:
            first = len(rows)
            rows += ((region, not own, first, *row) for row in _rows_of_record(name, record, place.file))
            if len(rows) > MOST_WORDS // 3:
                raise PvtError(f"{place}: {name} has over {MOST_WORDS // 3:,} rows.")
    return pl.DataFrame(rows, schema=schema, orient="row")


def _rows_of_record(name: str, record: Record, file: str) -> Iterator[tuple[object, ...]]:
    numbers, has_rs = _numbers(record.words, file), name == "PVTO"
    if len(numbers) < 3 + has_rs or (len(numbers) - has_rs) % 3:
        what = "its Rs and then rows of pressure, Bo and viscosity" if has_rs else "rows of three"
        raise PvtError(
            f"{Place(file, _first_odd_line(record, numbers, has_rs))}: the {name} record that starts on line "
            f"{record.words[0].line} has {len(numbers)} numbers, which are not {what}. A number or a / is missing."
        )
    rs = numbers[0].value if has_rs else None
    for at in range(has_rs, len(numbers), 3):
        row = numbers[at : at + 3]
        word = row[0].word
        yield word.line, has_rs and at == 1, COLD_OIL in word.comment, rs, *(number.value for number in row)


def _first_odd_line(record: Record, numbers: Sequence[_Number], has_rs: bool) -> int:
    """The first that does not hold whole rows."""
    counts = Counter(number.word.line for number in numbers[has_rs:])
    return next((line for line, count in counts.items() if count % 3), record.words[0].line)


def _with_defaults_filled(rows: pl.DataFrame) -> pl.DataFrame:
    """A simulator interpolates a value that is left out: along its branch, or between the saturated rows."""
    values = rows.columns[-2:]
    if rows["pressure_psia"].has_nulls() or not any(rows[column].has_nulls() for column in values):
        return rows

    def between(value: pl.Expr, *group: str) -> pl.Expr:
        known = pl.when(value.is_not_null()).then(_P)
        before, after, start, end = (
            each.over(group)
            for each in (value.forward_fill(), value.backward_fill(), known.forward_fill(), known.backward_fill())
        )
        return value.fill_null(before + (after - before) * (_P - start) / (end - start))

    rows = rows.with_columns(
        pl.when("is_saturated").then(between(pl.col(c), "pvt_region", "is_saturated")).otherwise(c) for c in values
    )
    return rows.with_columns(between(pl.col(column), "record") for column in values)


def _in_field_units(rows: pl.DataFrame, system: str) -> pl.DataFrame:
    if system == "FIELD":
        return rows.with_columns(pl.col("rs_scf_stb") * 1000)
    metric = Units(is_metric=True)
    scales = {column: metric.of(column).scale for column in ("rs_scf_stb", *rows.columns[-3:])}
    if system != "METRIC":
        # The other two are in atmospheres.
        scales["pressure_psia"] = 1 / ATMOSPHERE_PSI
    return rows.with_columns(pl.col(column) / scale for column, scale in scales.items())
