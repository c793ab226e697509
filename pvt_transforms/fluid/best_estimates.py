"""The `best_estimates` table: each row's measured values, and its fluid's at the row's pressure for the rest."""

from functools import partial

import polars as pl

from pvt_transforms.calibration.record import Calibration
from pvt_transforms.fluid.columns import numbered
from pvt_transforms.fluid.estimates import COMPANIONS, Estimates, as_published, measured
from pvt_transforms.fluid.fluids import READINGS, VALUES, Fluids
from pvt_transforms.fluid.models.fallbacks import known_or_modelled
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.samples import TEST_ROW, has_test
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.samples import filled_columns

_NO_INTERVAL = "null if measured, derived, between just two measurements, or from a model with no known error"


def _columns_of(name: str, title: str, unit: str) -> dict[str, tuple[type[pl.DataType], str]]:
    columns: list[tuple[type[pl.DataType], str]] = [
        (pl.Float64, f"{title}, {unit}: as measured, or else the best estimate"),
        (pl.Float64, f"Lower end of the 90% interval, {unit}; {_NO_INTERVAL}"),
        (pl.Float64, f"Upper end of the 90% interval, {unit}; {_NO_INTERVAL}"),
        (pl.String, "`measured`, or the name of the rule or model"),
        (pl.Boolean, "True if an input of the model was itself an estimate"),
        (pl.Boolean, "True if the model, or one that fed it, was used outside its ranges; null if none is known"),
    ]
    return {name + suffix: column for suffix, column in zip(COMPANIONS, columns, strict=True)}


BEST_ESTIMATES_COLUMNS: dict[str, tuple[type[pl.DataType], str]] = {
    "row_id": (pl.Int64, "The measurement"),
    "region": (pl.String, "Its region"),
    **{name: column for p in PROPERTIES.values() for name, column in _columns_of(p.name, p.title, p.unit).items()},
    **_columns_of("total_gas_gravity", "Total gas gravity", QUANTITIES["gas_gravity"].unit),
    **_columns_of("bo", "Oil FVF at the row's pressure", QUANTITIES["bo_rb_stb"].unit),
    **_columns_of("oil_density", "Live-oil density at the row's pressure", QUANTITIES["oil_density_lb_ft3"].unit),
    "vent_gas_scf_d": (pl.Float64, "Gas vented at the stock tank, scf/d: `rst` times the oil rate"),
    FLUID_ID: (pl.String, "The measurement's fluid"),
}


def best_estimates(measurements: pl.DataFrame, calibration: Calibration) -> pl.DataFrame:
    """A row for each measurement, in order. The frame holds all rows of its sample ids, and no suspect value."""
    if measurements.is_empty():
        return pl.DataFrame(schema={name: dtype for name, (dtype, _) in BEST_ESTIMATES_COLUMNS.items()})
    return best_estimates_of(Fluids.of(measurements, calibration), measurements, calibration)


def best_estimates_of(fluids: Fluids, measurements: pl.DataFrame, calibration: Calibration) -> pl.DataFrame:
    index, best = fluids.index, _of_samples(fluids, measurements, calibration)
    best |= _at_each_pressure(fluids, measurements, best["pb"])
    columns = [as_published(name, estimates, partial(fluids.limits, index)) for name, estimates in best.items()]
    oil_rate = measurements["oil_rate_stb_d"].fill_null(fluids.given["oil_rate_stb_d"][index])
    table = pl.concat(columns, how="horizontal").with_columns(
        measurements["row_id"],
        measurements["region"],
        measurements[FLUID_ID],
        vent_gas_scf_d=pl.col("rst") * oil_rate,
    )
    return table.select(*BEST_ESTIMATES_COLUMNS)


def _of_samples(fluids: Fluids, measurements: pl.DataFrame, calibration: Calibration) -> dict[str, Estimates]:
    """For each row, what a fluid has once: the row's own value, or else its fluid's."""
    best = {name: estimates for name, estimates in fluids.estimates.items() if name != "mu_ob"}
    if fluids.given.height < measurements.height:
        for name in best.keys() - {"rst"}:
            own = measured(measurements, VALUES[name])
            best[name] = own.otherwise(best[name][fluids.index]) if own.value.has_nulls() else own
        best["rst"] = _vent_gor(fluids, measurements, calibration)
    gravity = best.pop("gas_gravity")
    return best | {"total_gas_gravity": gravity_to_publish(gravity, best["rsb"])}


def gravity_to_publish(gravity: Estimates, rsb: Estimates) -> Estimates:
    """A dead oil's gas gravity is estimated only for the sake of equations and tables that want one."""
    return gravity.only(~gravity.is_estimate | rsb.value.ne_missing(0))


def _at_each_pressure(fluids: Fluids, measurements: pl.DataFrame, pb: Estimates) -> dict[str, Estimates]:
    points = fluids.points(fluids.index, measurements["pressure_psia"])
    known = {name: measured(measurements, column) for name, column in READINGS.items()}
    # Only a measured Pb can show that a measured compressibility is not an undersaturated one.
    known["co"] = known["co"].only((points.side >= 0) | pb.is_estimate | pb.is_missing)
    best = fluids.estimates_at(points, known)
    viscosity = best.pop("viscosity")
    return best | {"mu_sat": viscosity.only(points.side <= 0), "mu_under": viscosity.only(points.side > 0)}


def _vent_gor(fluids: Fluids, measurements: pl.DataFrame, calibration: Calibration) -> Estimates:
    """The vent GOR of the fluid's separator test, but that of its own on a row that holds another."""
    of_fluid, test = fluids.estimates["rst"][fluids.index], columns_at("separator")
    if not filled_columns(measurements) & set(test):
        return of_fluid
    is_other = has_test(measurements) & (numbered(measurements.height) != fluids.given[TEST_ROW][fluids.index])

    def of_own_test() -> Estimates:
        of_a_test, fluid = pl.selectors.starts_with(*test), fluids.index.filter(is_other)
        oils = fluids.given.drop(of_a_test)[fluid].hstack(measurements.select(of_a_test).filter(is_other))
        inputs = FluidInputs.of(oils.with_columns(pressure_psia=pl.lit(None, pl.Float64)), calibration)
        return known_or_modelled(inputs, "rst", measured(oils, VALUES["rst"]), fluids.is_black_oil[fluid])

    return of_fluid.replaced(is_other, of_own_test)
