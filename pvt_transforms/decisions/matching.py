"""Which rows each decision is about. It is told from the rows as they were read, so no decision sways another."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import polars as pl

from pvt_transforms.decisions.decision import AMBIGUOUS, APPLIED, SET, UNMATCHED, Decision, Target
from pvt_transforms.derived import check_and_derive, with_fluid_ids
from pvt_transforms.measurements.fluid_ids import FLUID_ID, NAME_IN_ID, named_in
from pvt_transforms.measurements.regions import region_key
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

# A row for each action and row of `measurements`. One about a whole delivery has its `source` and no `row_id`.
RULINGS_SCHEMA = pl.Schema(
    {"row_id": pl.Int64()}
    | dict.fromkeys(["source", "action", "column", "reason"], pl.String())
    | {"value": pl.Float64()}
)
# A temperature or a pressure that was rounded in another unit still finds its rows.
_NEAR_DEGREES, _NEAR_PSI, _NEAR_SHARE = 1.0, 0.75, 0.002
_TELLING = {"region": "region", "source": "source", "well": "well", "field": "field", "temperature_f": "temperature"}

Row = dict[str, Any]
# Each source's name, with the paths under which it was found.
Sources = Mapping[str, Collection[str]]


@dataclass(frozen=True)
class Match:
    decision: Decision
    status: str
    # Why it is not applied.
    why: str = ""
    rows: Sequence[Row] = ()
    # The delivery, if it is about a whole one.
    source: str | None = None

    @property
    def warning(self) -> str | None:
        return (
            f"Decision {self.decision.number} is {self.status}, and applies to nothing: {self.why}."
            if self.why
            else None
        )

    def rows_of(self, action: str, column: str | None) -> Sequence[Row]:
        """Of the rows at one pressure, a value is set on those of the experiment that measured it."""
        if action != SET or self.decision.target.pressure_psia is None:
            return self.rows
        return [row for row in self.rows if row[column or ""] is not None] or self.rows[:1]


def may_be_meant(decisions: Sequence[Decision]) -> pl.Expr:
    """True on all rows that matching needs, and on few others. `fluid_id` is null on a row that has none yet."""
    samples = [decision.target.sample for decision in decisions if decision.target.sample]
    fluids = pl.DataFrame(
        {FLUID_ID: [decision.target.fluid for decision in decisions]}, {FLUID_ID: pl.String}
    ).drop_nulls()
    wells = pl.col("well").str.to_lowercase().is_in([sample.lower() for sample in samples])
    is_named = NAME_IN_ID.is_in(fluids.select(NAME_IN_ID).to_series().implode()).fill_null(len(fluids) > 0)
    ids = [*samples, *map(named_in, fluids[FLUID_ID])]
    return pl.col("sample_id").is_in(ids) | (GIVEN_ID.is_null() & (wells | is_named))


def _identified(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows as they were read, with the `fluid_id` that they have before any decision."""
    return rows.with_columns(with_fluid_ids(*check_and_derive(rows, keep_suspect=True), keep_suspect=True)[FLUID_ID])


def matches_of(decisions: Sequence[Decision], rows: pl.DataFrame, sources: Sources) -> list[Match]:
    """`rows` are those that `may_be_meant`, as they were read."""
    rows = _identified(rows) if len(rows) else rows
    called: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows.drop("extra", strict=False).with_columns(given=GIVEN_ID).iter_rows(named=True):
        called["fluid", row[FLUID_ID]].append(row)
        called["sample", row["sample_id"]].append(row)
        called["well", (row["well"] or "").lower()] += [] if row["given"] else [row]

    def rows_called(target: Target) -> list[Row]:
        if target.fluid:
            return called["fluid", target.fluid]
        return called["sample", target.sample or ""] or called["well", (target.sample or "").lower()]

    deliveries = {d.number: _of_a_delivery(d, sources) for d in decisions if d.target.is_a_delivery}
    withdrawn = {match.source for match in deliveries.values() if match.decision.exclude}
    matches = [deliveries.get(d.number) or _of_a_fluid(d, rows_called(d.target), sources, withdrawn) for d in decisions]
    return _without_contradictions(matches)


def _sources_called(name: str, sources: Sources) -> list[str]:
    """By its name in the tables, or by the end of its path."""
    ending = "/" + name.replace("\\", "/").removeprefix("./").lstrip("/")
    paths = ((source, "/" + path.replace("\\", "/")) for source, own in sources.items() for path in own)
    return [name] if name in sources else sorted({source for source, path in paths if path.endswith(ending)})


def _of_a_delivery(decision: Decision, sources: Sources) -> Match:
    name = decision.target.source or ""
    match _sources_called(name, sources):
        case []:
            return Match(decision, UNMATCHED, f"no source is called {name!r}")
        case [source]:
            return Match(decision, APPLIED, source=source)
        case several:
            return Match(decision, AMBIGUOUS, f"{name!r} may be {' or '.join(several[:5])}. Give one of those names")


def _of_a_fluid(decision: Decision, rows: Sequence[Row], sources: Sources, withdrawn: Collection[str | None]) -> Match:
    target = decision.target
    name = f"fluid {target.fluid!r}" if target.fluid else f"sample {target.sample!r}"
    if not rows:
        return Match(decision, UNMATCHED, f"no accepted row is of the {name}")
    for key, narrowed in _narrowings(target, sources):
        if not (rows := narrowed(rows)):
            return Match(decision, UNMATCHED, f"the {name} has no row with that {key}")
    rows = [row for row in rows if row["source"] not in withdrawn] or rows
    fluids = {row[FLUID_ID]: row for row in rows}
    if len(fluids) == 1:
        return Match(decision, APPLIED, rows=rows)
    keys = [key for column, key in _TELLING.items() if len({row[column] for row in fluids.values()}) > 1]
    way_out = (
        f"Add {' or '.join(keys)}" if keys else f"In place of sample, give fluid: {' or '.join(sorted(fluids)[:5])}"
    )
    return Match(decision, AMBIGUOUS, f"the {name} is {len(fluids)} fluids. {way_out}")


def _narrowings(target: Target, sources: Sources) -> Iterator[tuple[str, Callable[[Sequence[Row]], Sequence[Row]]]]:
    """For each further key that it has, what keeps the rows that fit."""

    def of_fluids(test: Callable[[Row], bool]) -> Callable[[Sequence[Row]], Sequence[Row]]:
        def narrowed(rows: Sequence[Row]) -> Sequence[Row]:
            fitting = {row[FLUID_ID] for row in rows if test(row)}
            return [row for row in rows if row[FLUID_ID] in fitting]

        return narrowed

    def is_called(column: str, name: str) -> Callable[[Row], bool]:
        return lambda row: region_key(row[column] or "") == region_key(name)

    def at_the_temperature(rows: Sequence[Row]) -> Sequence[Row]:
        nearest = _nearest(rows, "temperature_f", target.temperature_f or 0, _NEAR_DEGREES)
        return of_fluids(lambda row: row in nearest)(rows)

    for column, name in (("region", target.region), ("field", target.field), ("well", target.well)):
        if name:
            yield column, of_fluids(is_called(column, name))
    if target.source:
        called = _sources_called(target.source, sources)
        yield "source", lambda rows: [row for row in rows if row["source"] in called]
    if target.temperature_f is not None:
        yield "temperature", at_the_temperature
    if pressure := target.pressure_psia:
        yield "pressure", lambda rows: _nearest(rows, "pressure_psia", pressure, max(_NEAR_PSI, _NEAR_SHARE * pressure))


def _nearest(rows: Sequence[Row], column: str, value: float, within: float) -> list[Row]:
    misses = [(abs(row[column] - value), row) for row in rows if row[column] is not None]
    least = min((miss for miss, _ in misses), default=0)
    return [row for miss, row in misses if miss <= min(within, least + within / 10)]


def _without_contradictions(matches: list[Match]) -> list[Match]:
    """Two decisions that give one cell two values are both left out."""
    setters: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
    for match in matches:
        for column, value in match.decision.values.items():
            for row in match.rows_of(SET, column):
                setters[row["row_id"], column][match.decision.number] = value
    rivals = {
        number: (column, other)
        for (_, column), values in setters.items()
        for number, other in permutations(values, 2)
        if values[number] != values[other]
    }
    return [
        replace(match, status=AMBIGUOUS, rows=(), why=f"decision {rival[1]} sets its {rival[0]} too. Keep one of them")
        if (rival := rivals.get(match.decision.number))
        else match
        for match in matches
    ]


def rulings_of(matches: Sequence[Match]) -> pl.DataFrame:
    rulings = [
        (row_id, match.source, action, column, match.decision.signed_reason, value)
        for match in matches
        for action, column, value in match.decision.actions
        for row_id in ([None] if match.source else [row["row_id"] for row in match.rows_of(action, column)])
    ]
    return pl.DataFrame(rulings, RULINGS_SCHEMA, orient="row")


def decisions_rows(matches: Sequence[Match]) -> Iterator[Row]:
    """Those of the `decisions` table."""
    for match in matches:
        decision, target = match.decision, match.decision.target
        for action, column, value in decision.actions:
            rows = match.rows_of(action, column)
            stating = [row for row in rows if row[column or ""] is not None] if action == SET else []
            first = next(iter(stating or rows), {})
            yield {
                "number": decision.number,
                FLUID_ID: first.get(FLUID_ID, target.fluid),
                "sample_id": first.get("sample_id") or target.sample,
                "source": first.get("source") or match.source or target.source,
                "pressure_psia": target.pressure_psia and first.get("pressure_psia", target.pressure_psia),
                **{"action": action, "column": column, "was": first[column or ""] if stating else None, "value": value},
                **{"reason": decision.reason, "by": decision.by, "date": decision.date, "status": match.status},
            }
