"""Estimates that feed one another, each from the best of its region's models that a row's inputs allow."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import polars as pl

from pvt_transforms.algebra.constants import separated
from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.tree import Node, substitute
from pvt_transforms.calibration.evaluation import by_row, choices_of, in_range, physical, results
from pvt_transforms.calibration.intervals import spreads
from pvt_transforms.calibration.model import columns_read, frame_columns, needs_of
from pvt_transforms.calibration.record import RESULT, Calibration, Rung
from pvt_transforms.fluid.links import Link, either, inheriting, nothing, patched, repeated
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, in_columns

# Given some rows and the rung that each is trying, the results that may be used.
Attempt = Callable[[pl.DataFrame, pl.Series], pl.Series]

# A model is worth a query of its own if it is one of few, or has this many points.
_FEW_MODELS, _POINTS_OF_ITS_OWN = 8, 5_000

# Where equations read the two inputs that take more than a row's own cells.
HELD_IN = {"rs_scf_stb": LOCAL_RS, "bubble_point_viscosity_cp": BUBBLE_POINT_VISCOSITY}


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
        self._trees: dict[int, Node] = {}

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

    def swept(self, rows: pl.DataFrame, which: pl.Series, row: pl.Series, varying: pl.DataFrame) -> pl.Series:
        """The results at many points, each of which is a `row` with other values in the `varying` columns."""
        same = self._first_of_same[which].alias("rung")
        counts = same.drop_nulls().value_counts()
        if counts.height == 1:
            return self._sweep(counts["rung"][0], rows, row, varying)
        if has_many := counts.height > _FEW_MODELS:
            counts = counts.filter(pl.col("count") * (len(row) / rows.height) >= _POINTS_OF_ITS_OWN)
        result, tried = repeated(None, len(row)), same[row]
        for rung in counts["rung"]:
            is_its, at = same.eq_missing(rung), (tried == rung).arg_true()
            result.scatter(at, self._sweep(rung, rows.filter(is_its), (is_its.cum_sum() - 1)[row[at]], varying[at]))
        if has_many and len(at := (~tried.is_in(counts["rung"].implode())).arg_true()):
            result.scatter(at, self.results(rows[row[at]].with_columns(varying[at]), tried[at]))
        return result

    @cached_property
    def _first_of_same(self) -> pl.Series:
        """Regions that borrow one model are evaluated together."""
        firsts: dict[tuple[object, ...], int] = {}
        keys = ((model.shape, model.bases, *model.coefficients.items()) for model in self._models)
        return pl.Series([firsts.setdefault(key, at) for at, key in enumerate(keys)], dtype=pl.UInt32)

    def _sweep(self, rung: int, rows: pl.DataFrame, row: pl.Series, varying: pl.DataFrame) -> pl.Series:
        if rung not in self._trees:
            self._trees[rung] = in_columns(substitute(self._models[rung].tree(self._formulas), {"p": "pressure_psia"}))
        constants, rest = separated(self._trees[rung], frozenset(varying.columns))
        if constants:
            fixed = evaluate(rows.lazy(), constants, filled_columns(rows)).select(*constants)
            varying = varying.hstack(fixed.collect(engine="in-memory")[row])
        result = evaluate(varying.lazy(), {RESULT: rest}, varying.columns).select(RESULT)
        return result.collect(engine="in-memory").to_series()

    def _physical(self, rows: pl.DataFrame, which: pl.Series) -> pl.Series:
        return rows.select(physical(PROPERTIES[self.name], pl.lit(self.results(rows, which)))).to_series()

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
        value, which = repeated(None, len(gaps)), repeated(None, len(gaps), pl.UInt32)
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
            found = attempt(self.inputs(*also).filter(chosen), tried)
            worked = found.is_not_null()
            if len(found) == len(gaps) and worked.all():
                return found, tried
            at = chosen.arg_true().filter(worked)
            value, which = value.scatter(at, found.filter(worked)), which.scatter(at, tried.filter(worked))
            gaps = gaps & value.is_null()
            if not gaps.any():
                break
        return value, which
