"""Every sample as one fluid, which can be read at any pressure."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import polars as pl

from pvt_transforms.calibration.record import Calibration
from pvt_transforms.fluid.columns import numbered, only, values_where
from pvt_transforms.fluid.curves.both_sides import BothSides
from pvt_transforms.fluid.estimates import Estimates, Limit, as_published, measured, missing
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.oil.density import Density
from pvt_transforms.fluid.oil.saturated_bo import RAISED
from pvt_transforms.fluid.oil.saturation import Saturation, saturation_of
from pvt_transforms.fluid.oil.viscosity import Viscosity, viscosity_of
from pvt_transforms.fluid.oil.volume import Volume, volume_of
from pvt_transforms.fluid.own_gas import Gas
from pvt_transforms.fluid.points import PlacedPoints
from pvt_transforms.fluid.samples import TEST_ROW, fluids_of
from pvt_transforms.fluid.steps import of_its_column, steps_of, with_sides
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB, QUANTITIES, columns_at
from pvt_transforms.measurements.rules import OFF_TREND, RULE
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

# What can be read at a pressure, and the column in which it is measured.
READINGS = {
    "rs": "rs_scf_stb",
    "bo": "bo_rb_stb",
    "co": "co_1_psi",
    "oil_density": "oil_density_lb_ft3",
    "viscosity": "viscosity_cp",
}
# What a fluid has once.
VALUES = {
    "rst": "stock_tank_gor_scf_stb",
    "gas_gravity": "gas_gravity",
    "rsb": "rsb_scf_stb",
    "pb": "pb_psia",
    "bob": "bob_rb_stb",
    "mu_dead": "dead_oil_viscosity_cp",
    "mu_ob": "bubble_point_viscosity_cp",
}
# The values that say most of a fluid, beside its API: each one's column, and its name among VALUES.
MAIN_ESTIMATES = {VALUES[name]: name for name in ("gas_gravity", "rsb", "pb", "bob", "mu_ob", "mu_dead")}
_LIMITS = {
    name: (QUANTITIES[column].low, QUANTITIES[column].high)
    for name, column in (READINGS | dict.fromkeys(["total_gas_gravity", "gas_gravity"], "gas_gravity")).items()
} | {name: estimated.physical for name, estimated in PROPERTIES.items()}
# No interval makes an oil thinner than a dense gas.
_LIMITS |= {name: (0.05, _LIMITS[name][1]) for name in ("viscosity", "mu_sat", "mu_under")}
_LIMITS["mu_ob"] = _LIMITS["mu_sat"]
# For each °F above the stock tank's 60: half the least by which crude oils expand, and what a colder one may shrink.
_LEAST_EXPANSION, _MOST_SHRINKING = 2e-4, 1e-3
# Half the last digit of a Bo with three decimals.
_SAME_VALUE = 5e-4
# The value at Pb that is a curve's highest (1) or lowest (-1).
_EXTREMES = {"rs": ("rsb", 1), "bo": ("bob", 1)} | dict.fromkeys(("viscosity", "mu_sat", "mu_under"), ("mu_ob", -1))


@dataclass(frozen=True)
class Fluids:
    """Built once from measurements and a calibration. A reader takes fluids' numbers and as many pressures."""

    measurements: pl.DataFrame
    calibration: Calibration
    # Each measurement's fluid.
    index: pl.Series
    # A row for each fluid, with its sample and separator values as they were measured or derived.
    given: pl.DataFrame
    is_black_oil: pl.Series
    _saturation: Saturation
    _volume: Volume
    _density: Density
    _viscosity: Viscosity
    # By their names among VALUES. A moved fluid's estimates stand in its measurements, and these say how sure they are.
    stated: Mapping[str, Estimates] = field(default_factory=dict)

    @classmethod
    def of(cls, measurements: pl.DataFrame, calibration: Calibration, *, strict: bool = False) -> "Fluids":
        """The frame holds all rows of its sample ids, and no suspect value.

        With `strict`, a step that ties with its neighbour is left out too, so that no curve is ever flat.
        """
        index, given = fluids_of(measurements)
        gas = pl.coalesce("rsb_scf_stb", pl.sum_horizontal("separator_gor_scf_stb", "stock_tank_gor_scf_stb"))
        is_black = given.select(gas <= HIGHEST_BLACK_OIL_RSB).to_series()
        rows = given.with_columns(pl.lit(None, pl.Float64).alias(column) for column in columns_at("step"))
        inputs = FluidInputs.of(rows, calibration)

        def of_black_oils(is_black: pl.Series) -> tuple[dict[str, pl.DataFrame], Saturation]:
            steps = steps_of(measurements, READINGS.values(), index, is_black)
            black = rows if is_black.all() else rows.with_columns(pl.when(is_black).then(c) for c in QUANTITIES)
            return steps, saturation_of(replace(inputs, rows=black), steps, strict=strict)

        steps, saturation = of_black_oils(is_black)
        if (is_rich := (saturation.rsb.value > HIGHEST_BLACK_OIL_RSB).fill_null(False)).any():
            # Such an estimate of Rsb is kept, since it is the reason why there are no others.
            too_high, is_black = saturation.rsb.only(is_rich), is_black & ~is_rich
            steps, saturation = of_black_oils(is_black)
            saturation = replace(saturation, rsb=too_high.otherwise(saturation.rsb))
        volume = volume_of(saturation, steps, strict=strict)
        density = Density(saturation, volume.bo, steps["oil_density_lb_ft3"])
        viscosity = viscosity_of(saturation, volume.bo.at_pb, steps["viscosity_cp"], strict=strict)
        return cls(measurements, calibration, index, given, is_black, saturation, volume, density, viscosity)

    # What a fluid has once.

    @cached_property
    def estimates(self) -> dict[str, Estimates]:
        """Of each of VALUES. A fluid that is no black oil has only what was measured."""
        found = {
            "rst": self._saturation.vent_gor,
            "gas_gravity": self._saturation.gas_gravity,
            "rsb": self._saturation.rsb,
            "pb": self._saturation.pb,
            "bob": self._volume.bo.at_pb,
            "mu_dead": self._viscosity.dead,
            "mu_ob": self._viscosity.live.at_pb,
            **self.stated,
        }
        if self.is_black_oil.all():
            return found
        return {name: own.otherwise(measured(self.given, VALUES[name])) for name, own in found.items()}

    @property
    def main_values(self) -> dict[str, Estimates]:
        """By their columns."""
        return {"api": measured(self.given, "api")} | {c: self.estimates[name] for c, name in MAIN_ESTIMATES.items()}

    def published(self, column: str, name: str) -> pl.DataFrame:
        """One of VALUES with its interval, method and flags, under another name."""
        return as_published(column, self.estimates[name], lambda _: self.limits(numbered(self.given.height), name))

    @property
    def co_at_pb(self) -> Estimates:
        return self._volume.compressibility.co.at_pb

    @cached_property
    def gas(self) -> Gas:
        return Gas(self.samples, self.measurements, self.index)

    @cached_property
    def samples(self) -> pl.DataFrame:
        """A row for each fluid, with the best value of each sample and separator column."""
        best = {column: self.estimates[name].value for name, column in VALUES.items()}
        return self.given.drop(TEST_ROW, pl.selectors.ends_with(RULE, OFF_TREND)).with_columns(
            **best, is_black_oil=self.is_black_oil
        )

    def methods(self) -> pl.DataFrame:
        """For each fluid, where each sample value is from, and the model that shapes each curve beyond its steps."""
        models = {
            "rs": self._saturation.model,
            "bo": self._volume.model,
            "co": self._volume.compressibility.model,
            "mu_sat": self._viscosity.saturated_model,
            "mu_under": self._viscosity.undersaturated_model,
        }
        methods = {name: only(own.method.cast(pl.String), own.is_known) for name, own in self.estimates.items()}
        shapes = {name: model.names(numbered(self.given.height)).cast(pl.String) for name, model in models.items()}
        shapes["bo"] = (shapes["bo"] + RAISED).zip_with(self._volume.saturated().is_raised, shapes["bo"])
        given = {name: measured(self.given, name).method.cast(pl.String) for name in columns_at("sample")}
        return pl.DataFrame(given | methods | shapes)

    @property
    def shrinkage(self) -> pl.Series:
        """For each fluid with no steps of Bo below Pb, `SaturatedBo.shrinkage`."""
        return self._volume.saturated().shrinkage

    @cached_property
    def steps(self) -> pl.DataFrame:
        """Each measured or derived value on a curve, and whether the curve passes through it."""
        by_column = {
            "rs_scf_stb": self._saturation.steps.with_verdicts(),
            "bo_rb_stb": self._volume.steps.with_verdicts(),
            "co_1_psi": self._volume.compressibility.steps,
            "oil_density_lb_ft3": self._density.steps,
            "viscosity_cp": self._viscosity.steps.with_verdicts(),
        }
        pressure = pl.col("p").alias("pressure_psia")
        return pl.concat(
            steps.select("fluid", "row_id", pl.lit(column).alias("column"), pressure, "value", "rule", "is_kept")
            for column, steps in by_column.items()
        )

    def missed(self, steps: pl.DataFrame) -> pl.Series:
        """Whether the curve misses each of these steps. It passes through one that only repeats another's value."""
        if steps["is_kept"].all():
            return ~steps["is_kept"]

        def of_left_out(left_out: pl.DataFrame) -> pl.Series:
            curve = of_its_column(self.at(left_out["fluid"], left_out["pressure_psia"]).to_dict())
            return left_out.select(
                ((curve - pl.col("value")).abs() > _SAME_VALUE * pl.col("value")).fill_null(True)
            ).to_series()

        return values_where(~steps["is_kept"], steps, of_left_out, ~steps["is_kept"])

    # What it has at each pressure.

    def points(self, fluid: pl.Series, pressure: pl.Series) -> PlacedPoints:
        """A null pressure is Pb."""
        given = pl.lit(pressure.cast(pl.Float64))
        p = pl.when(given <= ATMOSPHERE_PSI + SAME_PRESSURE).then(ATMOSPHERE_PSI).otherwise(given)
        return PlacedPoints(*with_sides(pl.select(fluid=fluid.cast(pl.UInt32), p=p), self.estimates["pb"].value))

    def at(self, fluid: pl.Series, pressure: pl.Series) -> pl.DataFrame:
        """The values of READINGS, under the names of their columns."""
        points = self.points(fluid, pressure)
        rs = self._saturation.rs_values(points)
        bo, co = self._volume.bo.values(points, rs), self._volume.compressibility.co.values(points)
        values = (rs, bo, co, self._density.values(points, rs, bo), self._viscosity.live.values(points, rs))
        return pl.DataFrame(dict(zip(READINGS.values(), values, strict=True)))

    def with_intervals_at(
        self, fluid: pl.Series, pressure: pl.Series, names: Collection[str] = READINGS
    ) -> pl.DataFrame:
        """Each of the named READINGS with its interval, method and flags."""
        found = self.estimates_at(self.points(fluid, pressure), {}, names)
        columns = [as_published(name, own, partial(self.limits, fluid)) for name, own in found.items()]
        return pl.concat(columns, how="horizontal")

    def estimates_at(
        self, points: PlacedPoints, known: Mapping[str, Estimates], names: Collection[str] = READINGS
    ) -> dict[str, Estimates]:
        """Of each of the named READINGS. Only the gaps of those that are `known` are worked out."""
        size = len(points)
        pb = self._saturation.pb[points.fluid] if (points.side > 0).any() else missing(size)

        def with_gaps_filled(name: str, estimate: Callable[[pl.Series], Estimates]) -> Estimates:
            own = known.get(name, missing(size))
            return own.replaced(gaps := own.is_missing, lambda: estimate(gaps))

        def along(name: str, curves: BothSides) -> Estimates:
            return with_gaps_filled(
                name, lambda gaps: curves.estimates(points.filter(gaps), rs.filter(gaps), pb.filter(gaps))
            )

        rs = with_gaps_filled(
            "rs", lambda gaps: self._saturation.rs_estimates(points.filter(gaps), self.estimates["rsb"])
        )
        found = {"rs": rs, "bo": along("bo", replace(self._volume.bo, at_pb=self.estimates["bob"]))}
        if "co" in names:
            found["co"] = along("co", self._volume.compressibility.co)
        if "oil_density" in names:
            density = self._density.estimates(points, rs, found["bo"])
            found["oil_density"] = known.get("oil_density", missing(size)).otherwise(density)
        if "viscosity" in names:
            found["viscosity"] = along("viscosity", replace(self._viscosity.live, at_pb=self.estimates["mu_ob"]))
        return {name: found[name] for name in names}

    def limits(self, fluid: pl.Series, name: str) -> tuple[Limit, Limit]:
        """What no interval goes beyond: the physical, and the far end of the interval of the curve's value at Pb."""
        low, high = _LIMITS[name]
        if name == "rsb":
            # Rsb is no less than what the separator alone set free.
            return self.given["separator_gor_scf_stb"][fluid].fill_null(low), high
        if name == "bob":
            warmer = self.given["temperature_f"][fluid] - 60
            least = 1 + (warmer * _LEAST_EXPANSION).clip(upper_bound=warmer * _MOST_SHRINKING)
            return least.clip(lower_bound=low).fill_null(low), high
        if name not in _EXTREMES:
            return low, high
        at_pb, sign = self.estimates[_EXTREMES[name][0]], _EXTREMES[name][1]
        end = (at_pb.value * (sign * at_pb.spread).exp()).clip(low, high)[fluid]
        return (low, end.fill_null(high)) if sign > 0 else (end.fill_null(low), high)
