"""A fluid's density: the mass balance of its Rs and Bo, bent through its measured densities.

Their ratio to the mass balance has no corner at Pb, so one cubic serves both sides. Beyond them it stays level.
"""

from functools import cached_property
from typing import TypeVar

import polars as pl

from pvt_transforms.fluid.columns import values_where
from pvt_transforms.fluid.curves.both_sides import BothSides
from pvt_transforms.fluid.curves.interpolation import INTERPOLATED, Cubic
from pvt_transforms.fluid.estimates import Estimates, Sensitivity, estimated, exact
from pvt_transforms.fluid.oil.saturation import Saturation
from pvt_transforms.fluid.points import PlacedPoints
from pvt_transforms.fluid.steps import averaged, has_any, highest_step, lowest_step, with_sides
from pvt_transforms.measurements.units import specific_gravity

# In lb/ft³: water, and the air of one scf for each STB.
_WATER, _AIR = 62.4, 0.0136
_Column = TypeVar("_Column", pl.Series, pl.Expr)


def masses(api: _Column, gas_gravity: _Column, rs: _Column) -> tuple[_Column, _Column]:
    """The pounds of oil, and of gas, for each cubic foot of stock-tank oil."""
    return _WATER * specific_gravity(api), rs * (_AIR * gas_gravity)


class Density:
    def __init__(self, saturation: Saturation, bo: BothSides, steps: pl.DataFrame) -> None:
        self._saturation, self._bo, self._size = saturation, bo, len(saturation.pb)
        self.steps = with_sides(steps, saturation.pb.value).with_columns(is_kept=pl.col("p").is_not_null())

    def values(self, points: PlacedPoints, rs: pl.Series, bo: pl.Series) -> pl.Series:
        oil, gas = self._masses(points.fluid, rs)
        return values_where(self._is_bent(points), points, self._bent, (oil + gas) / bo)

    def estimates(self, points: PlacedPoints, rs: Estimates, bo: Estimates) -> Estimates:
        gravity, is_bent = self._saturation.gas_gravity, self._is_bent(points)
        oil, gas = self._masses(points.fluid, rs.value)
        share_of_gas = gas / (oil + gas)
        inputs: list[tuple[Sensitivity, Estimates]] = [(1.0, bo), (share_of_gas, rs)]
        if gravity.is_estimate.any():
            inputs.append((share_of_gas, gravity[points.fluid]))
        balanced = exact((oil + gas) / bo.value, "mass_balance").inheriting(inputs)
        return balanced.replaced(is_bent, lambda: self._bent_with_interval(points.filter(is_bent)))

    def _masses(self, fluid: pl.Series, rs: pl.Series) -> tuple[pl.Series, pl.Series]:
        rows = self._saturation.inputs.rows
        return masses(rows["api"][fluid], rows["gas_gravity"][fluid], rs)

    def _mass_balance(self, points: PlacedPoints) -> pl.Series:
        rs = self._saturation.rs_values(points)
        oil, gas = self._masses(points.fluid, rs)
        return (oil + gas) / self._bo.values(points, rs)

    @cached_property
    def _ratios(self) -> pl.DataFrame:
        """The measured densities over the mass balance, as steps."""
        steps = self.steps.filter("is_kept").sort("fluid", "p")
        if not steps.is_empty():
            balance = self._mass_balance(PlacedPoints(steps["fluid"], steps["p"], steps["side"]))
            steps = steps.with_columns(pl.col("value") / balance).drop_nulls("value")
        return averaged(steps)

    @cached_property
    def _cubic(self) -> Cubic:
        return Cubic(self._ratios.with_columns(x=pl.col("p").sqrt(), y="value", is_trusted=True))

    def _is_bent(self, points: PlacedPoints) -> pl.Series:
        return has_any(self._ratios, self._size)[points.fluid] & points.pressure.is_not_null()

    def _nearest_measured(self, points: PlacedPoints) -> pl.Series:
        """The point's own pressure, or that of the nearest measured density if it lies beyond them."""
        first, last = lowest_step(self._ratios, self._size), highest_step(self._ratios, self._size)
        return points.pressure.clip(first.pressure[points.fluid], last.pressure[points.fluid])

    def _bent(self, points: PlacedPoints) -> pl.Series:
        return self._mass_balance(points) * self._cubic.at(points.fluid, self._nearest_measured(points).sqrt())

    def _bent_with_interval(self, points: PlacedPoints) -> Estimates:
        values, is_between = self._bent(points), self._nearest_measured(points) == points.pressure
        between = estimated(values, INTERPOLATED, self._cubic.half_widths(self._size)[points.fluid])
        return between.only(is_between).otherwise(estimated(values, "mass_balance_scaled"))
