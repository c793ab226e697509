"""Values with where they come from and how sure they are, and how one estimate's doubt passes to the next."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from pvt_transforms.fluid.columns import Columns, only, repeated
from pvt_transforms.measurements.rules import RULE, RULES

MEASURED = "measured"
# The methods of a value that is the sample's own, and no estimate.
OWN_METHODS = [MEASURED, *RULES]
# What follows a property's name in the columns of `as_published`.
COMPANIONS = ("", "__low", "__high", "__method", "__is_chained", "__is_extrapolated")
# A larger spread would overflow.
_WIDEST_SPREAD = 50

Limit = float | pl.Series
# The percent by which a result moves when an input moves by one percent.
Sensitivity = float | pl.Series | pl.Expr


@dataclass(frozen=True)
class Estimates(Columns):
    """One property, for each fluid or each point. Where `value` is null, the other columns mean nothing."""

    value: pl.Series
    # "measured", or the name of a rule or a model.
    method: pl.Series
    # The 90% interval is the value divided and multiplied by exp(spread). It is 0 for a measured or derived value,
    # and null for an estimate that has no evidence.
    spread: pl.Series
    is_estimate: pl.Series
    # One of its inputs was an estimate too.
    is_chained: pl.Series
    # Its model, or one that fed it, was used outside its ranges. Null if those are not known.
    is_extrapolated: pl.Series

    @property
    def is_known(self) -> pl.Series:
        return self.value.is_not_null()

    @property
    def is_missing(self) -> pl.Series:
        return self.value.is_null()

    def with_value(self, value: pl.Series) -> "Estimates":
        return replace(self, value=value)

    def with_spread(self, spread: pl.Series) -> "Estimates":
        return replace(self, spread=spread)

    def named(self, method: str | pl.Series) -> "Estimates":
        if isinstance(method, str):
            return replace(self, method=repeated(method, len(self), pl.Categorical))
        return replace(self, method=method.cast(pl.Categorical))

    def renamed(self, before: str = "", after: str = "") -> "Estimates":
        """With some words before or after each one's method."""
        return self.named(before + self.method.cast(pl.String) + after)

    def only(self, wanted: pl.Series) -> "Estimates":
        """Missing where they are not wanted."""
        return self.with_value(only(self.value, wanted))

    def otherwise(self, others: "Estimates") -> "Estimates":
        """These, and the others where these are missing."""
        gaps = self.value.null_count()
        if not gaps or others.value.null_count() == len(others):
            return self
        if gaps == len(self):
            return others
        is_known, pairs = self.is_known, zip(vars(self).values(), vars(others).values(), strict=True)
        return Estimates(*(own.zip_with(is_known, other) for own, other in pairs))

    def replaced(self, wanted: pl.Series, compute: Callable[[], "Estimates"]) -> "Estimates":
        """`compute` gives the wanted rows alone, and is not called if there are none."""
        if not wanted.any():
            return self
        if wanted.all(ignore_nulls=False):
            return compute()
        rows, pairs = wanted.arg_true(), zip(vars(self).values(), vars(compute()).values(), strict=True)
        return Estimates(*(own.clone().scatter(rows, new) for own, new in pairs))

    def inheriting(self, inputs: Iterable[tuple[Sensitivity, "Estimates"]]) -> "Estimates":
        """With the doubts of those of their inputs that are estimates, each as far as the result moves with it."""
        inputs = [(sensitivity, given) for sensitivity, given in inputs if given.is_estimate.any()]
        if not inputs:
            return self
        inherited, is_chained, is_extrapolated = pl.lit(0.0), pl.lit(self.is_chained), pl.lit(self.is_extrapolated)
        for sensitivity, given in inputs:
            weight = sensitivity if isinstance(sensitivity, pl.Expr) else pl.lit(sensitivity)
            matters = ((weight > 0) & given.is_estimate & pl.lit(given.value).is_not_null()).fill_null(False)
            # The inputs' spreads are added, since one fluid's estimates share their errors.
            inherited += pl.when(matters).then(weight * given.spread).otherwise(0.0)
            is_chained |= matters
            is_extrapolated |= matters & pl.lit(given.is_extrapolated).fill_null(False)
        # The model's own error is independent of theirs.
        spread = (pl.lit(self.spread).pow(2) + inherited.pow(2)).sqrt()
        spreads, chained, extrapolated = pl.select(spread=spread, chained=is_chained, outside=is_extrapolated)
        return Estimates(self.value, self.method, spreads, self.is_estimate | chained, chained, extrapolated)


@lru_cache(maxsize=8)
def missing(size: int) -> Estimates:
    """Null values that are otherwise like measurements, with no spread. The other kinds are made from it."""
    no = repeated(False, size, pl.Boolean)
    return Estimates(repeated(None, size), repeated(MEASURED, size, pl.Categorical), repeated(0.0, size), no, no, no)


def exact(values: pl.Series, method: str | pl.Series) -> Estimates:
    """Values that follow from measurements by a rule."""
    return missing(len(values)).with_value(values).named(method)


def estimated(values: pl.Series, method: str | pl.Series, spread: pl.Series | None = None) -> Estimates:
    """Without a spread they have no interval."""
    spread = repeated(None, len(values)) if spread is None else spread
    return replace(exact(values, method), spread=spread, is_estimate=repeated(True, len(values), pl.Boolean))


def measured(rows: pl.DataFrame, column: str) -> Estimates:
    """A column as it was measured or derived."""
    own = missing(rows.height).with_value(rows[column])
    return own.named(rows[column + RULE].fill_null(MEASURED)) if column + RULE in rows else own


def within_limits(value: pl.Expr, best: pl.Expr, limits: tuple[Limit, Limit]) -> pl.Expr:
    """A value of a best estimate's interval. The limits give way to a best estimate that lies outside them."""
    low, high = (pl.lit(limit) for limit in limits)
    return value.clip(pl.min_horizontal(low, best), pl.max_horizontal(high, best))


def as_published(name: str, estimates: Estimates, limits: Callable[[str], tuple[Limit, Limit]]) -> pl.DataFrame:
    """The value and its five companions. The interval stays within the name's limits."""
    value, spread, gaps = pl.col("value"), pl.col("spread"), estimates.value.null_count()
    table, ends = pl.DataFrame(vars(estimates)), [pl.lit(None, pl.Float64)] * 2
    if gaps < len(estimates) and (estimates.spread > 0).any():
        factor = pl.when(spread > 0, spread.is_not_nan()).then(spread.clip(upper_bound=_WIDEST_SPREAD).exp())
        table, held = table.with_columns(factor=factor), limits(name)
        ends = [within_limits(end, value, held) for end in (value / pl.col("factor"), value * pl.col("factor"))]
    has_value = pl.when(value.is_not_null() if 0 < gaps < len(estimates) else not gaps)
    # Looking the names up is five times faster than casting them.
    method = pl.lit(pl.Categories().to_series()).gather(has_value.then(pl.col("method").to_physical()))
    columns = [value, *ends, method, has_value.then("is_chained"), has_value.then("is_extrapolated")]
    return table.select(column.alias(name + suffix) for column, suffix in zip(columns, COMPANIONS, strict=True))
