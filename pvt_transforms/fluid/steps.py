"""A fluid's measurements along the pressure, sorted about its Pb.

Steps are a table of `fluid`, `p` and `value`, in the order of the first two.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import polars as pl

from pvt_transforms.checks.monotonicity import breaks_monotonicity
from pvt_transforms.fluid.columns import Columns, marked, repeated, scattered
from pvt_transforms.fluid.estimates import Estimates, exact, missing
from pvt_transforms.measurements.rules import OFF_TREND, RULE
from pvt_transforms.measurements.samples import (
    NEAR_ATMOSPHERE,
    SAME_PRESSURE,
    filled_columns,
    mark_of,
    neighbour,
    rule_of,
)
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

_FLUID, _P, _VALUE, _SIDE = map(pl.col, ("fluid", "p", "value", "side"))


def steps_of(
    measurements: pl.DataFrame, curves: Collection[str], fluid: pl.Series, wanted: pl.Series
) -> dict[str, pl.DataFrame]:
    """The wanted fluids' steps of each of the curves' columns. A row with no pressure has a null `p`.

    Each also has its `row_id`, the `rule` that derived it, and whether a lab check found that it `is_off_trend`.
    """
    filled = [column for column in curves if column in filled_columns(measurements)]
    marks = [c + mark for c in filled for mark in (RULE, OFF_TREND) if c + mark in measurements.columns]
    rows = measurements.select("row_id", *curves, *marks, fluid=fluid, p="pressure_psia")
    rows = rows.filter(wanted[fluid]).sort("fluid", "p", maintain_order=True) if filled else rows.clear()
    return {
        column: rows.select(
            *("fluid", "p", "row_id"),
            value=column,
            rule=rule_of(rows, column),
            is_off_trend=mark_of(rows, column + OFF_TREND, pl.Boolean).fill_null(False),
        ).drop_nulls("value")
        for column in curves
    }


def beside(value: pl.Expr, places: int) -> pl.Expr:
    """The value so many rows further on, if that row is of the same fluid."""
    return neighbour(value, places, "fluid")


def of_its_column(values: Mapping[str, pl.Expr | pl.Series]) -> pl.Expr:
    """For steps of several curves: each takes the one of the values that its `column` names."""
    return pl.coalesce(pl.when(pl.col("column") == name).then(value) for name, value in values.items())


def has_any(steps: pl.DataFrame, size: int) -> pl.Series:
    """For each fluid, whether it is among the steps."""
    return marked(steps["fluid"], size)


def averaged(steps: pl.DataFrame) -> pl.DataFrame:
    """With the mean of the readings at one pressure, and no further column."""
    steps = steps[["fluid", "p", "value"]]
    if steps.is_empty() or not steps.select((beside(_P, 1) == _P).any()).item():
        return steps
    return steps.group_by("fluid", "p", maintain_order=True).mean()


@dataclass(frozen=True)
class Step(Columns):
    """One for each fluid, or nulls."""

    pressure: pl.Series
    value: pl.Series

    def otherwise(self, pressure: pl.Series, value: pl.Series) -> "Step":
        return Step(self.pressure.fill_null(pressure), self.value.fill_null(value))


def lowest_step(steps: pl.DataFrame, size: int) -> Step:
    return _with_no_neighbour(steps, size, -1)


def highest_step(steps: pl.DataFrame, size: int) -> Step:
    return _with_no_neighbour(steps, size, 1)


def _with_no_neighbour(steps: pl.DataFrame, size: int, direction: int) -> Step:
    if steps.is_empty():
        return Step(repeated(None, size), repeated(None, size))
    outer = steps.filter(beside(_FLUID, direction).is_null())
    return Step(scattered(outer["p"], outer["fluid"], size), scattered(outer["value"], outer["fluid"], size))


def with_sides(steps: pl.DataFrame, pb: pl.Series) -> pl.DataFrame:
    """Add each step's `side` of Pb: -1, 0 or 1. A step with no pressure stands at Pb, and one with no Pb below it."""
    if steps.is_empty():
        return steps.hstack([pl.Series("side", dtype=pl.Int32)])
    own_pb = pl.lit(pb[steps["fluid"]])
    is_at = _P.is_null() | ((_P - own_pb).abs() <= SAME_PRESSURE)
    side = pl.when(is_at).then(0).when(own_pb < _P).then(1).otherwise(-1)
    return steps.with_columns(side=side, p=pl.when(is_at).then(own_pb).otherwise(_P))


@dataclass(frozen=True)
class StepsAboutPb:
    """The measurements that a curve passes through: at one atmosphere, below Pb, at Pb, and above it."""

    dead: Estimates
    below: pl.DataFrame
    at_pb: Estimates
    above: pl.DataFrame
    # Those that were left out too, each with its `side` and whether it `is_dead`.
    all: pl.DataFrame

    @property
    def has_dead_step(self) -> pl.Series:
        return marked(self.all["fluid"].filter(self.all["is_dead"]), len(self.dead))

    @property
    def has_step_at_pb(self) -> pl.Series:
        return marked(self.all["fluid"].filter(self.all["side"] == 0), len(self.dead))

    def with_verdicts(self) -> pl.DataFrame:
        """Every step, and whether it `is_kept` on the curve."""
        if self.all.is_empty():
            return self.all.with_columns(is_kept=False)
        fluid, kept = self.all["fluid"], pl.concat([self.below, self.above]).select("fluid", "p", is_inner=True)
        end = pl.when(_SIDE == 0).then(self.at_pb.value[fluid]).when("is_dead").then(self.dead.value[fluid])
        steps = self.all.with_columns(is_end=end == _VALUE).join(kept, ["fluid", "p"], "left", maintain_order="left")
        is_kept = (pl.col("is_inner") & ~pl.col("is_off_trend")) | pl.col("is_end")
        return steps.with_columns(is_kept=is_kept.fill_null(False))


Name = Literal["rs", "bo", "viscosity"]


def about_pb(
    steps: pl.DataFrame, pb: pl.Series, dead: Estimates, at_pb: Estimates, name: Name, *, strict: bool
) -> StepsAboutPb:
    """The sample's own `dead` and `at_pb` beat a step there. `strict` leaves out a step that ties with another."""
    steps = with_sides(steps, pb).with_columns(is_dead=(_SIDE < 0) & (_P <= ATMOSPHERE_PSI + NEAR_ATMOSPHERE))
    if name == "rs":
        # Above Pb, Rs is Rsb.
        steps = steps.with_columns(_SIDE.clip(upper_bound=0))
    sound = steps.filter(~steps["is_off_trend"])

    def of_step(where: pl.Series, method: str) -> Estimates:
        return exact(lowest_step(sound.filter(where), len(pb)).value, method) if where.any() else missing(len(pb))

    at_pb = at_pb.otherwise(of_step(sound["side"] == 0, f"{name}_at_pb"))
    dead = dead.otherwise(of_step(sound["is_dead"], "step_at_one_atmosphere"))
    dead = dead.only((_sign_of(name) * (at_pb.value - dead.value) >= 0).fill_null(True))
    if sound.is_empty():
        return StepsAboutPb(dead, averaged(sound), at_pb, averaged(sound), steps)
    inner = with_sides(averaged(sound.filter(_SIDE != 0, ~pl.col("is_dead"))), pb)
    inner = _on_trend(inner, pb, dead.value, at_pb.value, name, strict=strict)
    below, above = (inner.filter(side=side)[["fluid", "p", "value"]] for side in (-1, 1))
    return StepsAboutPb(dead, below, at_pb, above, steps)


def _sign_of(name: Name) -> int:
    """Rs and Bo are highest at Pb, and the viscosity lowest."""
    return -1 if name == "viscosity" else 1


def _on_trend(
    steps: pl.DataFrame, pb: pl.Series, dead: pl.Series, at_pb: pl.Series, name: Name, *, strict: bool
) -> pl.DataFrame:
    """The steps that lie between the curve's two ends, and that move towards the value at Pb from either side."""
    fluid, sign = steps["fluid"], _sign_of(name)
    # With no Pb, only Rs has a trend that holds on both sides of it.
    has_trend = pl.lit(pb[fluid].is_not_null() | (name == "rs"))
    short_of_pb, past_dead = sign * (at_pb[fluid] - steps["value"]), sign * (steps["value"] - dead[fluid])
    margin = pl.min_horizontal(pl.lit(short_of_pb), pl.when(_SIDE < 0).then(past_dead))
    is_between_ends = (margin > 0 if strict else margin >= 0).fill_null(True)
    steps = steps.with_columns(has_trend=has_trend).filter(~has_trend | is_between_ends)
    rising = -sign * _SIDE * (_VALUE.log() if name == "viscosity" else _VALUE) * pl.col("has_trend")
    each_side = steps.select(curve=_FLUID * 2 + (_SIDE > 0), x=_P.sqrt(), y=rising, fixed=False)
    steps = steps.filter(~breaks_monotonicity(each_side))
    if strict:
        return steps.filter(((beside(_VALUE, -1) != _VALUE) | (_SIDE.shift() != _SIDE)).fill_null(True))
    return steps
