"""The links of a chain of estimates: each value with its method, its uncertainty and its flags."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import polars as pl

from pvt_transforms.calibration.evaluation import blank, by_row, choices_of, in_range, physical, results
from pvt_transforms.calibration.intervals import spreads
from pvt_transforms.calibration.model import columns_read, frame_columns, needs_of
from pvt_transforms.calibration.record import RESULT, Calibration, Rung
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.rules import RULE
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS

MEASURED = "measured"

# A link is a frame of `value`, `method`, `spread`, `is_estimate`, `is_chained` and `is_extrapolated`. The spread is the
# logarithm of the 90% interval's factor: zero for a measured or derived value, and null where evidence is lacking.
Link = pl.DataFrame
# Given some rows, and a way to evaluate their models on them or on copies of them, the results that may be used.
Attempt = Callable[[pl.DataFrame, Callable[[pl.DataFrame], pl.Series]], pl.Series]

# Where equations read the two inputs that take more than a row's own cells.
HELD_IN = {"rs_scf_stb": LOCAL_RS, "bubble_point_viscosity_cp": BUBBLE_POINT_VISCOSITY}


def plain(values: pl.Series, method: str | pl.Series, *, is_estimate: bool = False) -> Link:
    """The link of values that follow from measurements by a rule. An estimate of this kind has no interval."""
    return values.to_frame("value").with_columns(
        method=pl.lit(method).cast(pl.Categorical),
        spread=pl.lit(None if is_estimate else 0.0, pl.Float64),
        is_estimate=is_estimate,
        is_chained=False,
        is_extrapolated=False,
    )


def measured(rows: pl.DataFrame, column: str) -> Link:
    """The link of a column as it was measured or derived."""
    rule = column + RULE
    return plain(rows[column], rows[rule].fill_null(MEASURED) if rule in rows.columns else MEASURED)


def nothing(size: int) -> Link:
    return plain(blank(size), MEASURED)


def named(link: Link, method: str) -> Link:
    return link.with_columns(method=pl.lit(method, pl.Categorical))


def only(link: Link, rows: pl.Series) -> Link:
    return link if rows.all(ignore_nulls=False) else link.with_columns(pl.when(rows).then("value"))


def either(first: Link, second: Link) -> Link:
    """Row by row, the first link if it has a value, and otherwise the second."""
    if not first["value"].has_nulls() or second["value"].null_count() == second.height:
        return first
    if first["value"].null_count() == first.height:
        return second
    has_first = first["value"].is_not_null()
    return pl.DataFrame([column.zip_with(has_first, second[column.name]) for column in first])


def patched(link: Link, wanted: pl.Series, rows: pl.DataFrame, part: Callable[[pl.DataFrame], Link]) -> Link:
    """The link with `part` of the wanted rows in their places. No work is done for the other rows."""
    if not wanted.any():
        return link
    if wanted.all(ignore_nulls=False):
        return part(rows)
    at = wanted.arg_true()
    new = part(rows.filter(wanted))
    return pl.DataFrame([column.scatter(at, new[column.name]) for column in link])


def inheriting(link: Link, parents: Iterable[tuple[pl.Expr, Link]]) -> Link:
    """Pass on the doubts of the estimates that fed a link, each weighted by how much of its error carries over."""
    parents = [(weight, parent) for weight, parent in parents if parent["is_estimate"].any()]
    if not parents:
        return link
    inherited, chained, outside = pl.lit(0.0), pl.col("is_chained"), pl.col("is_extrapolated")
    for weight, parent in parents:
        uses = ((weight > 0) & (parent["is_estimate"] & parent["value"].is_not_null())).fill_null(False)
        # Added, not in quadrature: the estimates of one chain share their errors.
        inherited += pl.when(uses).then(weight * parent["spread"]).otherwise(0.0)
        chained |= uses
        outside |= uses & parent["is_extrapolated"].fill_null(False)
    return link.with_columns(
        spread=(pl.col("spread").pow(2) + inherited.pow(2)).sqrt(),
        is_estimate=pl.col("is_estimate") | chained,
        is_chained=chained,
        is_extrapolated=outside,
    )


@dataclass(frozen=True)
class Chain:
    """A frame's rows with the inputs known so far, and the links of those inputs."""

    calibration: Calibration
    regions: Sequence[str]
    region: pl.Series
    rows: pl.DataFrame
    links: Mapping[str, Link]

    def knowing(self, column: str, link: Link) -> "Chain":
        """The chain with a link's values as an input."""
        rows = self.rows.with_columns(link["value"].alias(HELD_IN.get(column, column)))
        return replace(self, rows=rows, links={**self.links, column: link})

    def assuming(self, **columns: pl.Expr | pl.Series) -> "Chain":
        """The chain with other values in some columns, which pass no doubt on."""
        return replace(self, rows=self.rows.with_columns(**{HELD_IN.get(k, k): v for k, v in columns.items()}))

    def where(self, test: pl.Expr) -> pl.Series:
        return self.rows.with_columns(test.alias(RESULT))[RESULT]

    def completed(self, name: str, link: Link, wanted: pl.Series | None = None) -> Link:
        """Fill a link's gaps, on the wanted rows, from the first rung of the property's ladder that has a result."""
        gaps = link["value"].is_null() if wanted is None else link["value"].is_null() & wanted
        return either(link, Ladder(self, name).estimated(gaps)[0]) if gaps.any() else link


class Ladder:
    """A property's models for a chain's rows, best first in each region. A row's rung is its number among them all."""

    def __init__(self, chain: Chain, name: str, net: Rung | None = None) -> None:
        self.chain, self.name = chain, name
        self._formulas = chain.calibration.formulas
        # A rung whose input is blank throughout is passed over, which is how most properties cost nothing.
        filled = filled_columns(chain.rows)
        self._ladders = [
            [rung for rung in (*choice.ladder, net) if rung and self._needs(rung) <= filled]
            for choice in choices_of(chain.calibration, chain.regions, name)
        ]
        self.rungs = [rung for ladder in self._ladders for rung in ladder]
        self._models = [rung.model for rung in self.rungs]

    def _needs(self, rung: Rung) -> set[str]:
        needs = {HELD_IN.get(column, column) for column in needs_of(rung.model, self._formulas)}
        # The separator's gas gravity may stand in for the total.
        return needs - {"gas_gravity"}

    def inputs(self, *also: str) -> pl.DataFrame:
        """The chain's columns that any rung reads."""
        read = set(also).union(*(frame_columns(model, self._formulas) for model in self._models))
        return self.chain.rows.select(sorted(read))

    def reads(self, column: str, which: pl.Series) -> pl.Series:
        reading = [column in columns_read(model, self._formulas) for model in self._models]
        return pl.Series([*reading, False])[which]

    def names(self, which: pl.Series) -> pl.Series:
        return pl.Series([model.name for model in self._models] + [None], dtype=pl.Categorical)[which]

    def results(self, rows: pl.DataFrame, which: pl.Series) -> pl.Series:
        return results(rows, self._models, which, self._formulas)

    def _physical(self, rows: pl.DataFrame, evaluated: Callable[[pl.DataFrame], pl.Series]) -> pl.Series:
        return rows.select(physical(PROPERTIES[self.name], pl.lit(evaluated(rows)))).to_series()

    def estimated(self, gaps: pl.Series, attempt: Attempt | None = None, *also: str) -> tuple[Link, pl.Series]:
        """The link of the gaps' estimates, and their rungs."""
        value, which = self.climbed(gaps, attempt or self._physical, "separator_gor_scf_stb", *also)
        has_value = value.is_not_null()
        parents = {column: link for column, link in self.chain.links.items() if link["is_estimate"].any()}
        rows = self.chain.rows.with_columns(value.alias(RESULT), __rung=which)

        def part(rows: pl.DataFrame) -> Link:
            fed = {column: parent.filter(has_value) for column, parent in parents.items()}
            return inheriting(self.link(rows, rows["__rung"]), self._weighted(fed, rows["__rung"]))

        return patched(nothing(len(gaps)), has_value, rows, part), which

    def _weighted(self, parents: Mapping[str, Link], which: pl.Series) -> Iterable[tuple[pl.Expr, Link]]:
        read = [columns_read(model, self._formulas) for model in self._models]
        for column, parent in parents.items():
            weights = [
                rung.sensitivities.get(column, 1.0) * (column in r) for rung, r in zip(self.rungs, read, strict=True)
            ]
            if any(weights):
                yield by_row(weights, which), parent

    def link(self, rows: pl.DataFrame, which: pl.Series) -> Link:
        """The link of each row's RESULT, as if its inputs were all measured."""
        return rows.select(value=RESULT).with_columns(
            method=by_row((model.name for model in self._models), which, pl.Categorical),
            spread=spreads(rows, self.rungs, which),
            is_estimate=True,
            is_chained=False,
            is_extrapolated=~in_range(rows, self.rungs, which),
        )

    def climbed(self, gaps: pl.Series, attempt: Attempt, *also: str) -> tuple[pl.Series, pl.Series]:
        """Each gap's first result and its rung, or nulls. `also` are the columns that the attempt reads."""
        chain, needs = self.chain, [self._needs(rung) for rung in self.rungs]
        sometimes_blank = [column for column in set().union(*needs) if chain.rows[column].has_nulls()]
        starts = list(accumulate(map(len, self._ladders), initial=0))
        value, which = blank(len(gaps)), blank(len(gaps)).cast(pl.UInt32)
        for step in range(max(map(len, self._ladders), default=0)):
            numbers = [
                at + step if step < len(rungs) else None for at, rungs in zip(starts, self._ladders, strict=False)
            ]
            able = pl.lit(gaps) & by_row((number is not None for number in numbers), chain.region, pl.Boolean)
            for column in sometimes_blank:
                spared = (number is None or column not in needs[number] for number in numbers)
                able &= pl.col(column).is_not_null() | by_row(spared, chain.region, pl.Boolean)
            chosen = chain.where(able)
            if not chosen.any():
                continue
            tried = pl.Series(numbers, dtype=pl.UInt32)[chain.region.filter(chosen)]

            def evaluated(rows: pl.DataFrame, tried: pl.Series = tried) -> pl.Series:
                return self.results(rows, pl.concat([tried] * (rows.height // len(tried))))

            found = attempt(self.inputs(*also).filter(chosen), evaluated)
            worked = found.is_not_null()
            if len(found) == len(gaps) and worked.all():
                return found, tried
            at = chosen.arg_true().filter(worked)
            value, which = value.scatter(at, found.filter(worked)), which.scatter(at, tried.filter(worked))
            gaps = gaps & value.is_null()
            if not gaps.any():
                break
        return value, which
