"""A fluid's gas: through the z, Bg and viscosity that were measured at its steps, and the models' beyond them.

The gas that is set free at a high pressure is lighter than all the surface gas together. So beyond a sample's steps,
the models are those of the gas whose z is nearest to that of its upper steps.
"""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pvt_transforms.checks.monotonicity import breaks_monotonicity
from pvt_transforms.fluid.columns import marked, numbered
from pvt_transforms.fluid.curves.curve import Curve, End
from pvt_transforms.fluid.estimates import Estimates, estimated, exact
from pvt_transforms.fluid.gas import GAS_COLUMNS, gas_at, gases_of
from pvt_transforms.fluid.oil.own_steps import atmosphere
from pvt_transforms.fluid.points import Points
from pvt_transforms.fluid.steps import averaged, lowest_step, of_its_column
from pvt_transforms.measurements.samples import AT_ATMOSPHERE, filled_columns, rule_of

_Z, _BG, _VISCOSITY = GAS_COLUMNS
# A reading outside these multiples of the surface gas's value is in another unit, or is not of a gas.
_OF_THE_MODEL = (0.5, 2.5)
# The gravities that are tried lie at these shares of the way from the surface gas's to that of a lean gas.
_LEAN_GRAVITY, _TOWARDS_LEAN = 0.6, [share / 10 for share in range(11)]
_P, _VALUE, _COLUMN = pl.col("pressure_psia"), pl.col("value"), pl.col("column")


@dataclass(frozen=True)
class _Model:
    gases: pl.DataFrame
    column: str

    def values(self, points: Points) -> pl.Series:
        return gas_at(self.gases, points.fluid, points.pressure)[self.column]

    def with_interval(self, values: pl.Series, points: Points) -> Estimates:
        """The models of the gas have none."""
        return estimated(values, "gas")


class Gas:
    def __init__(self, samples: pl.DataFrame, measurements: pl.DataFrame, fluid: pl.Series) -> None:
        """`fluid` is each measurement's row of `samples`."""
        # All the surface gas together, as `gases_of` gives it.
        self.surface = gases_of(samples)
        # As `Fluids.steps`.
        self.steps = self._judged(_readings(measurements, fluid))

    def at(self, fluid: pl.Series, pressure: pl.Series) -> pl.DataFrame:
        """GAS_COLUMNS."""
        if not self.steps["is_kept"].any():
            return gas_at(self.surface, fluid, pressure)
        modelled, points = gas_at(self._freed, fluid, pressure), Points(fluid, pressure)
        return pl.DataFrame(
            {
                _Z: self._z_through(_Z, _BG).values(points),
                _BG: self._z_through(_BG, _Z).values(points) * modelled[_BG] / modelled[_Z],
                _VISCOSITY: self._viscosity().values(points),
            }
        )

    def _judged(self, readings: pl.DataFrame) -> pl.DataFrame:
        """Each also gets `as_z`: the z that it is, or that its Bg stands for."""
        if readings.is_empty():
            return readings.with_columns(is_kept=False)
        modelled = gas_at(self.surface, readings["fluid"], readings["pressure_psia"])
        ratio = _VALUE / of_its_column(modelled.to_dict())
        readings = readings.with_columns(
            is_kept=ratio.is_between(*_OF_THE_MODEL).fill_null(False), as_z=ratio * modelled[_Z]
        )
        # Bg falls as the pressure rises, and the viscosity does not.
        for column, rising in ((_BG, -_VALUE.log()), (_VISCOSITY, _VALUE.log())):
            own = readings.with_row_index().filter("is_kept", column=column)
            is_off = breaks_monotonicity(own.select(curve="fluid", x=_P.log(), y=rising, fixed=False))
            readings = readings.with_columns(pl.col("is_kept") & ~marked(own["index"].filter(is_off), len(readings)))
        return readings

    @cached_property
    def _freed(self) -> pl.DataFrame:
        """As `surface`, but with the gravity that best suits each fluid's steps of z and Bg."""
        steps = self.steps.filter("is_kept", _COLUMN.ne(_VISCOSITY)).filter(_P.ge(_P.max().over("fluid") / 2))
        if steps.is_empty():
            return self.surface
        tried = steps.join(pl.DataFrame({"share": _TOWARDS_LEAN}), how="cross")
        oils, gravity = self.surface[tried["fluid"]], pl.col("gas_gravity")
        gases = gases_of(oils.with_columns(gravity - (gravity - _LEAN_GRAVITY).clip(lower_bound=0) * tried["share"]))
        z = gas_at(gases, numbered(len(tried)), tried["pressure_psia"])[_Z]
        misses = tried.with_columns(gases["gas_gravity"], miss=(z / tried["as_z"]).log().abs())
        misses = misses.filter(gases["problem"].is_null()).group_by("fluid", "gas_gravity").agg(pl.sum("miss"))
        best = misses.sort("miss", "gas_gravity").unique("fluid", keep="first")
        return gases_of(
            self.surface.with_columns(self.surface["gas_gravity"].scatter(best["fluid"], best["gas_gravity"]))
        )

    def _z_through(self, column: str, stand_in: str) -> Curve:
        """Through the readings of z or of Bg, and the other's where a step has only that."""
        own, other = (self.steps.filter("is_kept", column=name) for name in (column, stand_in))
        steps = pl.concat([own, other.join(own, on=["fluid", "pressure_psia"], how="anti")])
        dead, live = (_as_steps(steps.filter(side), "as_z") for side in (AT_ATMOSPHERE, ~AT_ATMOSPHERE))
        size, model = len(self.surface), _Model(self._freed, _Z)
        one_atmosphere, own_z = atmosphere(size), lowest_step(dead, size).value
        z = own_z.fill_null(model.values(Points.one_for_each_fluid(one_atmosphere.value)))
        low = End(one_atmosphere, exact(z, "gas"), own_z.is_not_null())
        return Curve(model, live, size, low, in_logs=True, is_monotone=False)

    def _viscosity(self) -> Curve:
        steps = _as_steps(self.steps.filter("is_kept", column=_VISCOSITY), "value")
        return Curve(_Model(self._freed, _VISCOSITY), steps, len(self.surface), in_logs=True)


def _as_steps(readings: pl.DataFrame, value: str) -> pl.DataFrame:
    return averaged(readings.select("fluid", p=_P, value=value).sort("fluid", "p"))


def _readings(measurements: pl.DataFrame, fluid: pl.Series) -> pl.DataFrame:
    if not filled_columns(measurements) & set(GAS_COLUMNS):
        measurements, fluid = measurements.clear(), fluid.clear()
    return pl.concat(
        measurements.select(
            fluid.alias("fluid"),
            "row_id",
            pl.lit(name).alias("column"),
            _P,
            value=name,
            rule=rule_of(measurements, name),
        ).drop_nulls(["pressure_psia", "value"])
        for name in GAS_COLUMNS
    )
