"""The one model that shapes a fluid's curve: the first of its region's that obeys the curve's law from end to end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.calibration.model import Model, text_of
from pvt_transforms.calibration.record import DEFAULT, RESULT, Rung
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.fluid.chain import Chain, Ladder
from pvt_transforms.fluid.links import Link, covering, marked, repeated, values_where
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, in_columns
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

# Points are a frame of `fluid` and `p`. It may also hold `rs`, to save working that out again.
Points = pl.DataFrame

# Where a model is tried, as shares of its span. The close pairs at the ends catch any single turn between them.
_SATURATED_SHARES: tuple[float, ...] = (0.0, 0.002, 0.06, 0.3, 0.65, 0.998, 1.0)
_UNDERSATURATED_SHARES = (0.0, 0.00001, 0.02, 0.4, 0.998, 1.0)
# The spans of a fluid whose Pb or Rsb is not known, and the span above Pb.
_USUAL_PB, _USUAL_RSB, _ABOVE_PB = 6_000.0, 1_500.0, 10_000.0
# Khan's rise of ln viscosity with each psi. It carries a curve on beyond its span, where correlations turn back.
_KHAN = 9.6e-5

_JUDGED_BY = ("pb_psia", "rsb_scf_stb", "temperature_f")

_PB, _RSB, _P = pl.col("pb_psia"), pl.col("rsb_scf_stb"), pl.col("pressure_psia")

# Standing's Bo with no gas: the oil's expansion from 60 °F.
THERMAL_EXPANSION = 0.972 + 1.47e-4 * (1.25 * pl.col("temperature_f")) ** 1.175
# A Bob correlation that misses it by more was never meant for an oil with little gas.
_DEAD_BO_TOLERANCE = 0.02
# This correlation holds down to a dead oil, where those in p/Pb grow without limit. So it judges them, and replaces
# them. No model may raise ln viscosity by more than so many times as much.
_THICKENING, _TIMES_AS_MUCH = "mu_under__bergman_sutton", 2.5


def net(name: str, shape: str) -> Rung:
    """A last rung that obeys the law for every oil."""
    return Rung(Model(name, shape, {}, ()), DEFAULT, {}, 0, 0, None, None, None, None, {})


def published_net(correlation: str) -> Rung:
    return net(CATALOGUE[correlation].id, text_of(CATALOGUE[correlation].equation.tree))


def _sweet(pressure: pl.Series, sourness: pl.Series) -> pl.Series:
    return ATMOSPHERE_PSI + (pressure - ATMOSPHERE_PSI) / sourness


def published_results(correlation: str, rows: pl.DataFrame) -> pl.Series:
    results = evaluate(rows.lazy(), {RESULT: in_columns(CATALOGUE[correlation].equation.tree)}, filled_columns(rows))
    return results.select(RESULT).collect(engine="in-memory").to_series()


class Shape(Protocol):
    """What a curve follows beyond its measurements."""

    def values(self, points: Points) -> pl.Series: ...

    def link(self, points: Points) -> Link: ...


@dataclass(frozen=True)
class Law:
    property_name: str
    rises: bool
    is_saturated: bool
    net: Rung
    # The column in which the model reads the gas that is dissolved at a pressure.
    gas: str | None = None


RS = Law("rs", True, True, net("standing_shape", "Rsb * ((p/18.2 + 1.4) / (Pb/18.2 + 1.4))^1.2048"))
BO = Law("bob", True, True, net("standing_shape", "0.972 + 1.47e-4*(Rsb + 1.25*T)^1.175"), "rsb_scf_stb")
SATURATED_VISCOSITY = Law("mu_sat", False, True, net("beggs_robinson_shape", "muod * (1 + Rs/100)^-0.515"), LOCAL_RS)
UNDERSATURATED_VISCOSITY = Law("mu_under", True, False, published_net(_THICKENING))


class FluidModel(ABC):
    """A model for each fluid, from a ladder."""

    @property
    @abstractmethod
    def ladder(self) -> Ladder: ...

    @abstractmethod
    def rungs(self, fluid: pl.Series) -> pl.Series:
        """Null for a fluid that no model serves."""

    def _varying(self, points: Points) -> pl.DataFrame:
        return points.select(pressure_psia="p")

    def _results(self, points: Points) -> pl.Series:
        fluids, place = covering(points["fluid"], self.ladder.chain.rows.height)
        which = self.rungs(fluids)
        if which.has_nulls() and not (served := which.is_not_null()[place]).all():
            return values_where(served, points, self._results)
        return self.ladder.swept(self.ladder.inputs("pb_psia")[fluids], which, place, self._varying(points))

    def link(self, points: Points) -> Link:
        """The model's own link at points that it serves, each with the curve's `value` there."""
        rows = self.ladder.chain.rows[points["fluid"]].with_columns(
            *self._varying(points), points["value"].alias(RESULT)
        )
        return self.ladder.link(rows, self.rungs(points["fluid"]))


class LawfulModel(FluidModel):
    """A fluid's model is chosen when it is first read, since most fluids are only ever read at Pb.

    `sourness` is the factor on each fluid's Pb. The model is evaluated at the gauge pressure divided by it.
    """

    def __init__(
        self,
        chain: Chain,
        law: Law,
        *,
        serves: pl.Series | None = None,
        rs_at: Callable[[Points], pl.Series] | None = None,
        sourness: pl.Series | None = None,
    ) -> None:
        self._chain, self._law, self._rs_at, self._sourness = chain, law, rs_at, sourness
        self._which = repeated(None, chain.rows.height, pl.UInt32)
        self._is_new = repeated(True, chain.rows.height, pl.Boolean) if serves is None else serves

    @cached_property
    def ladder(self) -> Ladder:
        chain = self._chain
        if self._law.gas:
            # Whatever the fluid's own values are, the gas at each point will be given.
            chain = chain.assuming(**{self._law.gas: _RSB.fill_null(_USUAL_RSB)})
        if self._sourness is not None:
            chain = chain.assuming(pb_psia=_sweet(chain.rows["pb_psia"], self._sourness))
        return Ladder(chain, self._law.property_name, self._law.net)

    def rungs(self, fluid: pl.Series) -> pl.Series:
        new = fluid.filter(self._is_new[fluid])
        if len(new):
            wanted = marked(new, len(self._is_new))
            _, which = self.ladder.climbed(wanted, self._lawful, *_JUDGED_BY)
            self._which, self._is_new = self._which.fill_null(which), self._is_new & ~wanted
        return self._which[fluid]

    def _lawful(self, rows: pl.DataFrame, which: pl.Series) -> pl.Series:
        law, size = self._law, rows.height
        if law.is_saturated:
            shares, start = _SATURATED_SHARES, pl.lit(ATMOSPHERE_PSI)
            span = (_PB.fill_null(_USUAL_PB) - ATMOSPHERE_PSI).clip(lower_bound=10)
        else:
            shares, start, span = _UNDERSATURATED_SHARES, _PB, pl.lit(_ABOVE_PB)
        gas = {law.gas: _RSB.fill_null(_USUAL_RSB).clip(lower_bound=1)} if law.gas else {}
        spans = rows.select(start=start, pressure_psia=span, **gas).with_row_index("row")
        probes = (
            pl.concat(
                spans.lazy().select("row", pl.col("start") + share * _P, *(pl.col(column) * share for column in gas))
                for share in shares
            )
            .rename({"start": "pressure_psia"})
            .collect(engine="in-memory")
            .rechunk()
        )
        values = self._finite(
            self.ladder.swept(rows, which, probes["row"], probes.drop("row")), probes["pressure_psia"]
        )
        at = [pl.lit(values.slice(place * size, size)) for place in range(len(shares))]
        lawful = pl.all_horizontal(b > a if law.rises else b < a for a, b in pairwise(at))
        if law is BO:
            lawful &= (at[0] - THERMAL_EXPANSION).abs() <= _DEAD_BO_TOLERANCE
        elif law is not RS:
            lawful &= (at[0] > 0) & (at[-1] > 0)
        if law is UNDERSATURATED_VISCOSITY:
            usual = published_results(_THICKENING, rows.with_columns(pressure_psia=start + shares[3] * span))
            most = _TIMES_AS_MUCH * (usual / rows[BUBBLE_POINT_VISCOSITY]).log()
            lawful &= ((at[3] / at[0]).log() <= most).fill_null(True)
        return rows.select(pl.when(lawful).then(at[-1])).to_series()

    def _finite(self, result: pl.Series, pressure: pl.Series) -> pl.Series:
        is_finite = result.is_finite()
        if is_finite.all():
            return result
        # Velarde works in gauge pressure from 14.7 psia, and has no result just below it.
        return pl.select(pl.when(is_finite).then(result).when(pressure < 14.7, self._law is RS).then(0.0)).to_series()

    def _varying(self, points: Points) -> pl.DataFrame:
        varying = super()._varying(points)
        if self._sourness is not None:
            varying = varying.with_columns(_sweet(varying["pressure_psia"], self._sourness[points["fluid"]]))
        if self._law.gas and self._rs_at:
            rs = points["rs"] if "rs" in points.columns else self._rs_at(points)
            varying = varying.with_columns(rs.alias(self._law.gas))
        return varying

    def values(self, points: Points) -> pl.Series:
        pressure = points["p"]
        if self._law.is_saturated:
            return self._finite(self._results(points), pressure)
        beyond = (pressure - self._chain.rows["pb_psia"][points["fluid"]] - _ABOVE_PB).clip(lower_bound=0)
        values = self._finite(self._results(points.with_columns(p=pressure - beyond)), pressure)
        return values * (beyond * _KHAN).exp() if (beyond > 0).any() else values
