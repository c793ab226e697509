"""How much gas a fluid holds, and at what pressure: its vent gas, gas gravity, Rsb, Pb and curve of Rs."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from pvt_transforms.fluid.columns import repeated, values_where
from pvt_transforms.fluid.curves.curve import Curve, End
from pvt_transforms.fluid.estimates import Estimates, exact, measured, missing
from pvt_transforms.fluid.models.fallbacks import known_or_modelled
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.models.monotone import RS, MonotoneModel, Trend
from pvt_transforms.fluid.models.trust import LEAST_PSI_FOR_GAS
from pvt_transforms.fluid.oil.bubble_point import bubble_point, sourness_of, within_own_steps
from pvt_transforms.fluid.oil.gas_gravity import total_gas_gravity
from pvt_transforms.fluid.oil.own_steps import atmosphere, carried_to
from pvt_transforms.fluid.points import PlacedPoints, Points
from pvt_transforms.fluid.steps import StepsAboutPb, about_pb, has_any
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

_MOST_RS = PROPERTIES["rs"].physical[1]


@dataclass(frozen=True)
class Saturation:
    # They know the gas gravity, Rsb and Pb.
    inputs: FluidInputs
    vent_gor: Estimates
    gas_gravity: Estimates
    rsb: Estimates
    pb: Estimates
    steps: StepsAboutPb
    model: MonotoneModel
    # Of Rs below Pb.
    curve: Curve

    def saturated_rs(self, points: Points) -> pl.Series:
        return self._no_more_than_rsb(self.curve.values(points), points.fluid)

    def rs_values(self, points: PlacedPoints) -> pl.Series:
        return values_where(points.side < 0, points.as_points(), self.saturated_rs, self.rsb.value[points.fluid])

    def rs_estimates(self, points: PlacedPoints, rsb: Estimates) -> Estimates:
        is_below, is_above = points.side < 0, points.side > 0

        def below_pb() -> Estimates:
            below = points.as_points().filter(is_below)
            rs = self.curve.estimates(below, self.pb[below.fluid])
            return rs.with_value(self._no_more_than_rsb(rs.value, below.fluid))

        rs = rsb[points.fluid].replaced(is_below, below_pb)
        if not (is_above.any() and self.pb.is_estimate.any()):
            return rs
        # That a point lies above Pb, and so has all its gas, may itself be an estimate. If Pb is truly at the top of
        # its interval, Rs is lower by about the ratio of the pressures.
        pb = self.pb[points.fluid]
        shortfall = (pb.spread - (points.pressure / pb.value).log()).clip(lower_bound=0)
        unsure = rs.named("equals_rsb").inheriting([(1.0, pb.with_spread(shortfall))])
        return unsure.only(is_above & pb.is_estimate).otherwise(rs)

    def _no_more_than_rsb(self, rs: pl.Series, fluid: pl.Series) -> pl.Series:
        # A fluid with no Pb has no end to its curve.
        return pl.select(pl.lit(rs).clip(0, pl.lit(self.rsb.value[fluid]).fill_null(_MOST_RS))).to_series()

    def model_that_follows_rs(
        self, inputs: FluidInputs, trend: Trend, steps: StepsAboutPb, levels_off: pl.Series | None = None
    ) -> MonotoneModel:
        """That of Bo or the viscosity below Pb. Steps with no Pb may be of either side, and are not carried on."""
        serves = self.pb.is_known | ~has_any(steps.below, len(inputs))
        return MonotoneModel(inputs, trend, rs_at=self.saturated_rs, serves=serves, levels_off=levels_off)


def saturation_of(inputs: FluidInputs, all_steps: Mapping[str, pl.DataFrame], *, strict: bool) -> Saturation:
    size = len(inputs)
    vent_gor = known_or_modelled(inputs, "rst", measured(inputs.rows, "stock_tank_gor_scf_stb"))
    gravity = total_gas_gravity(inputs, vent_gor)
    inputs = inputs.with_estimate("gas_gravity", gravity)
    sourness = sourness_of(inputs)

    # Rsb is as measured; or else from the fluid's own steps, from its separator test, or from its Pb, in that order.
    measured_rsb = measured(inputs.rows, "rsb_scf_stb")
    rsb = known_or_modelled(inputs, "rsb", measured_rsb)
    pb = within_own_steps(bubble_point(inputs.with_estimate("rsb_scf_stb", rsb), sourness), inputs.rows, all_steps)
    no_gas = exact(repeated(0.0, size), "no_gas")
    steps = about_pb(all_steps["rs_scf_stb"], pb.value, no_gas, measured_rsb, "rs", strict=strict)
    low = End(atmosphere(size), no_gas, steps.has_dead_step)
    without_rsb = inputs.with_estimate("pb_psia", pb).with_exact(rsb_scf_stb=repeated(None, size))
    if (is_carried := steps.at_pb.is_missing & pb.is_known & has_any(steps.below, size)).any():
        curve = Curve(MonotoneModel(without_rsb, RS, sourness=sourness), steps.below, size, low, in_logs=False)
        rsb = carried_to(curve, pb, is_carried, "rsb").otherwise(rsb)
    rsb = _or_from_pb(steps.at_pb.otherwise(rsb), without_rsb, pb, sourness)

    # On a row with no pressure, `p` is Pb, and is as uncertain.
    inputs = inputs.with_estimate("rsb_scf_stb", rsb).with_estimate("pb_psia", pb).with_estimate("pressure_psia", pb)
    # Some correlations need only a pressure, which says nothing of an oil that is otherwise unknown.
    model = MonotoneModel(inputs, RS, serves=inputs.rows["api"].is_not_null() | pb.is_known, sourness=sourness)
    curve = Curve(model, steps.below, size, low, End(pb, rsb, steps.has_step_at_pb), in_logs=False)
    return Saturation(inputs, vent_gor, gravity, rsb, pb, steps, model, curve)


def _or_from_pb(rsb: Estimates, without_rsb: FluidInputs, pb: Estimates, sourness: pl.Series | None) -> Estimates:
    """Fill the gaps of Rsb with a model's Rs at Pb."""
    wanted = rsb.is_missing & pb.is_known
    if not wanted.any():
        return rsb
    sweet = pb if sourness is None else pb.with_value(pb.value / sourness)
    rs = known_or_modelled(without_rsb.with_estimate("pressure_psia", sweet), "rs", missing(len(pb)), wanted)
    most = (pb.value - ATMOSPHERE_PSI).clip(lower_bound=0) / LEAST_PSI_FOR_GAS
    return rsb.otherwise(rs.with_value(rs.value.clip(upper_bound=most)).renamed(before="rs__"))
