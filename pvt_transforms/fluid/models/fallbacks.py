"""The one place that chooses a fluid's model: the best of its region's that has its inputs and gives a sound result."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import polars as pl

from pvt_transforms.calibration.defaults import is_default
from pvt_transforms.calibration.evaluation import by_row, choices_of, in_range, results, results_along
from pvt_transforms.calibration.intervals import spreads
from pvt_transforms.calibration.model import columns_read, frame_columns, needs_of
from pvt_transforms.calibration.record import RESULT, RankedModel
from pvt_transforms.fluid.columns import repeated
from pvt_transforms.fluid.estimates import Estimates, Sensitivity, missing
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.models.shares import Share, Taken, Trial, by_size, mixed
from pvt_transforms.fluid.models.trust import JUDGED_BY, Margins, held_physical, margins_of, physical_trust
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import READ_FROM

# It is given some fluids' inputs, and the number of the model that each of them tries.
Judge = Callable[[pl.DataFrame, pl.Series], Trial]


class Chosen(NamedTuple):
    estimates: Estimates
    shares: list[Share]

    @property
    def model(self) -> pl.Series:
        """The number of each fluid's model with the largest share."""
        return self.shares[0].model


class FallbackModels:
    """One property's models, best first in each region. `model` is always a number in `ranking`, for each row."""

    def __init__(self, inputs: FluidInputs, name: str, last_resort: RankedModel | None = None) -> None:
        self.inputs, self.name = inputs, name
        self._formulas = inputs.calibration.formulas
        # A model whose input no fluid has is passed over, which is how most properties cost nothing.
        filled = filled_columns(inputs.rows)
        self._by_region = [
            [ranked for ranked in (*choice.ladder, last_resort) if ranked and self._needs(ranked) <= filled]
            for choice in choices_of(inputs.calibration, inputs.regions, name)
        ]
        self.ranking = [ranked for of_region in self._by_region for ranked in of_region]
        self._models = [ranked.model for ranked in self.ranking]

    # Choosing.

    def choose(self, wanted: pl.Series, judge: Judge | None = None, also_read: Sequence[str] = ()) -> Chosen:
        """For the wanted fluids. Unless another judge is given, a model is sound where its result is physical."""
        taken = self.try_in_turn(wanted, judge or self._judge_by_limits, [*JUDGED_BY, *also_read])
        shares = by_size(taken, len(wanted))
        return Chosen(mixed([share.fraction for share in shares], list(map(self._estimates_of, shares))), shares)

    def try_in_turn(self, wanted: pl.Series, judge: Judge, also_read: Sequence[str]) -> list[Taken]:
        """Each wanted fluid tries its region's first model, then its second, until all of it is taken."""
        left, taken, rows = wanted.cast(pl.Float64).fill_null(0), [], self.rows_read(*also_read)
        for models in self._turns():
            is_trying = (left > 0) & self._has_inputs(models)
            if not is_trying.any():
                continue
            fluid = is_trying.arg_true()
            model = pl.Series(models, dtype=pl.UInt32)[self.inputs.region[fluid]]
            trial = judge(rows if len(fluid) == len(rows) else rows[fluid], model)
            share = Share(model, left[fluid] * trial.trust, trial.value, trial.start, trial.strays)
            is_served = (share.fraction > 0) & (share.fraction + share.value).is_finite()
            if is_served.any():
                fluid, share = fluid.filter(is_served), share.filter(is_served)
                taken.append((fluid, share))
                left = left.scatter(fluid, left[fluid] - share.fraction)
            if not (left > 0).any():
                break
        return taken

    def _turns(self) -> Iterator[list[int | None]]:
        """Each region's first model, then each one's second, and so on. None where a region has no more."""
        counts = list(map(len, self._by_region))
        starts = list(accumulate(counts, initial=0))
        for turn in range(max(counts, default=0)):
            yield [start + turn if turn < count else None for start, count in zip(starts, counts, strict=False)]

    def _has_inputs(self, models: Sequence[int | None]) -> pl.Series:
        """Whether each fluid has all that its region's one of these models needs."""
        rows, region = self.inputs.rows, self.inputs.region
        needs = [set() if model is None else self._needs(self.ranking[model]) for model in models]
        has_them = pl.Series([model is not None for model in models])[region]
        for column in (column for column in set().union(*needs) if rows[column].has_nulls()):
            has_them &= rows[column].is_not_null() | pl.Series([column not in own for own in needs])[region]
        return has_them

    def _needs(self, ranked: RankedModel) -> set[str]:
        needs = {READ_FROM.get(column, column) for column in needs_of(ranked.model, self._formulas)}
        # The separator's gas gravity may stand in for the total.
        return needs - {"gas_gravity"}

    def _judge_by_limits(self, rows: pl.DataFrame, model: pl.Series) -> Trial:
        """A default has no model after it, so it is held within the physical limits. Any other hands over there."""
        result = pl.lit(self.results(rows, model))
        of_a_default = pl.when(self.holds_of(model, lambda ranked: is_default(ranked.model, self.name)))
        trust = physical_trust(self.name, result) * self.margins.trust(rows, model)
        value = of_a_default.then(held_physical(self.name, result)).otherwise(result)
        return Trial(*rows.select(trust=of_a_default.then(1.0).otherwise(trust), value=value))

    @cached_property
    def margins(self) -> Margins:
        return margins_of(self._models, self.name, self._formulas)

    # What is known of the models.

    def names(self, model: pl.Series) -> pl.Series:
        return pl.Series([each.name for each in self._models] + [None], dtype=pl.Categorical)[model]

    def holds_of(self, model: pl.Series, test: Callable[[RankedModel], bool]) -> pl.Series:
        """False for a row with no model."""
        return pl.Series([*map(test, self.ranking), False])[model].fill_null(False)

    def holds_of_any_in_region(self, test: Callable[[RankedModel], bool]) -> pl.Series:
        found = [any(map(test, of_region)) for of_region in self._by_region] or [False] * len(self.inputs.regions)
        return pl.Series(found)[self.inputs.region]

    def reads(self, model: pl.Series, column: str) -> pl.Series:
        return self.holds_of(model, lambda ranked: column in columns_read(ranked.model, self._formulas))

    def rows_read(self, *also: str) -> pl.DataFrame:
        """The fluids' rows, with only the columns that some model reads."""
        return self.inputs.rows[sorted(self._columns_read.union(also))]

    @cached_property
    def _columns_read(self) -> frozenset[str]:
        return frozenset[str]().union(*(frame_columns(model, self._formulas) for model in self._models))

    # Their values.

    def results(self, rows: pl.DataFrame, model: pl.Series) -> pl.Series:
        return results(rows, self._models, model, self._formulas)

    def results_along(self, rows: pl.DataFrame, model: pl.Series, row: pl.Series, varying: pl.DataFrame) -> pl.Series:
        return results_along(rows, self._models, model, self._formulas, row, varying)

    # Their intervals.

    def with_own_interval(self, value: pl.Series, rows: pl.DataFrame, model: pl.Series) -> Estimates:
        """The models' results on these rows, as sure as they would be if all their inputs were measured."""
        rows, size = rows.with_columns(value.alias(RESULT)), len(value)
        return Estimates(
            value=value,
            method=self.names(model),
            spread=spreads(rows, self.ranking, model),
            is_estimate=repeated(True, size, pl.Boolean),
            is_chained=repeated(False, size, pl.Boolean),
            is_extrapolated=~in_range(rows, self.ranking, model),
        )

    def _estimates_of(self, share: Share) -> Estimates:
        is_served = share.value.is_not_null()

        def of_those_served() -> Estimates:
            rows, served = self.inputs.rows.filter(is_served), share.filter(is_served)
            doubts = ((weight, given.filter(is_served)) for weight, given in self._estimated_inputs(rows, served.model))
            return self.with_own_interval(served.value, rows, served.model).inheriting(doubts)

        return missing(len(share)).replaced(is_served, of_those_served)

    def _estimated_inputs(self, rows: pl.DataFrame, model: pl.Series) -> Iterator[tuple[Sensitivity, Estimates]]:
        """Each with how far each row's model moves with it."""
        read = [columns_read(each, self._formulas) for each in self._models]

        def sensitivity(column: str, read_as: str) -> pl.Expr | None:
            pairs = zip(self.ranking, read, strict=True)
            found = [ranked.sensitivities.get(column, 1.0) if read_as in columns else 0.0 for ranked, columns in pairs]
            return by_row(found, model) if any(found) else None

        for column, given in self.inputs.estimates.items():
            if not given.is_estimate.any():
                continue
            weight = sensitivity(column, column)
            if column == "gas_gravity" and (standing_in := sensitivity(column, "separator_gas_gravity")) is not None:
                # The total stands in for a separator's gas gravity that is missing.
                standing_in *= rows["separator_gas_gravity"].is_null()
                weight = standing_in if weight is None else pl.max_horizontal(weight, standing_in)
            if weight is not None:
                yield weight, given


def known_or_modelled(inputs: FluidInputs, name: str, known: Estimates, wanted: pl.Series | None = None) -> Estimates:
    """What is known of a property, with its models' estimates for the wanted fluids that lack it."""
    gaps = known.is_missing if wanted is None else known.is_missing & wanted
    return known.otherwise(FallbackModels(inputs, name).choose(gaps).estimates) if gaps.any() else known
