"""The `best_estimates` table: the measured value, or else the best model that the row's inputs allow."""

import math

import polars as pl

from pvt_transforms.calibration.evaluation import physical, regions_of
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.fluid.chain import HELD_IN, Chain, either, measured, plain
from pvt_transforms.fluid.gas_gravity import total_gas_gravity
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.samples import (
    ABOVE_PB,
    AT_PB,
    BELOW_PB,
    SAMPLE,
    filled_columns,
    has_steps,
    with_samples,
)
from pvt_transforms.measurements.units import ATMOSPHERE_PSI


def _columns_of(estimated: Property) -> dict[str, tuple[type[pl.DataType], str]]:
    name, unit = estimated.name, estimated.unit
    return {
        name: (pl.Float64, f"{estimated.title}, {unit}: as measured, or else the best estimate"),
        f"{name}__low": (pl.Float64, f"Lower end of the 90% interval, {unit}; null if measured or without evidence"),
        f"{name}__high": (pl.Float64, f"Upper end of the 90% interval, {unit}; null if measured or without evidence"),
        f"{name}__method": (pl.String, "`measured`, or the model's name"),
        f"{name}__is_chained": (pl.Boolean, "True if an input of the model was itself an estimate"),
        f"{name}__is_extrapolated": (
            pl.Boolean,
            "True if the model, or one that fed it, was used outside its ranges; null if none is known",
        ),
    }


BEST_ESTIMATES_COLUMNS: dict[str, tuple[type[pl.DataType], str]] = {
    "row_id": (pl.Int64, "The measurement"),
    "region": (pl.String, "Its region"),
    **{name: column for estimated in PROPERTIES.values() for name, column in _columns_of(estimated).items()},
    "total_gas_gravity": (pl.Float64, "Total gas gravity, air = 1: as measured, or else from the separator test"),
    "total_gas_gravity__method": (pl.String, "`measured`, `valko_mccain_weighted` or `valko_mccain_simple`"),
}

# Assumed factors of the 90% interval of an Rsb that is a sum of two measured GORs, and of one that is a step's Rs.
_SUM_FACTOR, _STEP_FACTOR = 1.03, 1.1
_SAME_OIL = 0.05
_RS_AT_PB = "__rs_at_pb"
_VALUE, _SPREAD = pl.col("value"), pl.col("spread")


def best_estimates(measurements: pl.DataFrame, calibration: Calibration) -> pl.DataFrame:
    """A row for each measurement, in order. The frame holds all rows of its samples, and no suspect value."""
    if measurements.is_empty():
        return pl.DataFrame(schema={name: dtype for name, (dtype, _) in BEST_ESTIMATES_COLUMNS.items()})
    rows = _with_sample_values(measurements)
    chain = Chain(calibration, *regions_of(measurements, calibration), rows, {})
    links = {"rst": chain.completed("rst", measured(rows["stock_tank_gor_scf_stb"]))}
    gravity = total_gas_gravity(chain, links["rst"]["value"])
    chain = chain.knowing("gas_gravity", gravity)
    links["rsb"] = _bubble_point_gor(chain)
    chain = chain.knowing("rsb_scf_stb", links["rsb"])
    no_gas = plain(chain.where(pl.when(pl.col("rsb_scf_stb") == 0).then(ATMOSPHERE_PSI)), "no_gas", 0.0)
    links["pb"] = chain.completed("pb", either(measured(rows["pb_psia"]), no_gas))
    chain = _knowing_pb(chain, links["pb"])
    links["bob"] = chain.completed("bob", measured(rows["bob_rb_stb"]))
    chain = chain.knowing("bob_rb_stb", links["bob"])
    links["rs"] = _solution_gor(chain, links["rsb"], links["pb"])
    # Only a measured Pb can show that a measured compressibility is not an undersaturated one.
    undersaturated = rows.select(pl.when(~BELOW_PB).then("co_1_psi")).to_series()
    links["co"] = chain.completed("co", measured(undersaturated), ~BELOW_PB)
    links["mu_dead"] = chain.completed("mu_dead", measured(rows["dead_oil_viscosity_cp"]))
    chain = chain.knowing("dead_oil_viscosity_cp", links["mu_dead"])
    links["mu_sat"], links["mu_under"] = _viscosities(chain, links["rs"], links["rsb"])

    table = pl.concat([_published(PROPERTIES[name], link) for name, link in links.items()], how="horizontal")
    table = table.with_columns(
        measurements["row_id"],
        measurements["region"],
        total_gas_gravity=gravity["value"],
        total_gas_gravity__method=_only(gravity, gravity["value"].is_not_null(), "method")["method"],
    )
    return _consistent(table, rows).select(*BEST_ESTIMATES_COLUMNS).cast({pl.Categorical: pl.String})


def _with_sample_values(measurements: pl.DataFrame) -> pl.DataFrame:
    """The quantities, with what a sample gives on one of its rows standing on the others too."""
    rows = with_samples(measurements).select(SAMPLE, *QUANTITIES)
    filled, steps = filled_columns(rows), has_steps(rows)

    def first(value: pl.Expr) -> pl.Expr:
        return value.first(ignore_nulls=True).over(SAMPLE) if steps else value

    if steps:
        gappy = [column for column in columns_at("sample") if column in filled and rows[column].has_nulls()]
        if gappy:
            # A row that gives another API or Rsb than its sample's first is of another oil: it gives and takes nothing.
            fluid = [pl.col(column) for column in ("api", "rsb_scf_stb")]
            differs = pl.any_horizontal((value - first(value)).abs() > _SAME_OIL * value for value in fluid)
            rows = rows.with_columns(__agrees=~differs.fill_null(False))
            agrees = pl.when("__agrees")
            rows = rows.with_columns(pl.coalesce(c, agrees.then(first(agrees.then(c)))) for c in gappy).drop("__agrees")
        separator = [column for column in columns_at("separator") if column in filled]
        if any(rows[column].has_nulls() for column in separator):
            # A test is taken whole, so that the values of two tests are never mixed.
            has_test = pl.any_horizontal(pl.col(separator).is_not_null())
            row = pl.int_range(pl.len(), dtype=pl.UInt32)
            donor = rows.with_columns(row=row, own=pl.when(has_test).then(row))
            at = donor.select(pl.coalesce("own", first(pl.col("own")), "row")).to_series()
            rows = rows.with_columns(rows.select(separator)[at])

    def from_step(column: str, step: str, side: pl.Expr) -> pl.Expr:
        wanted = step in filled and rows[column].has_nulls()
        return pl.coalesce(column, first(pl.when(side).then(step))) if wanted else pl.col(column)

    rows = rows.with_columns(
        from_step("bubble_point_viscosity_cp", "viscosity_cp", AT_PB),
        from_step("rsb_scf_stb", "rs_scf_stb", AT_PB | ABOVE_PB).alias(_RS_AT_PB),
    )
    return rows.drop(SAMPLE).with_columns(pl.col(column).alias(name) for column, name in HELD_IN.items())


def _only(link: pl.DataFrame, rows: pl.Series, column: str = "value") -> pl.DataFrame:
    return link if rows.all() else link.with_columns(pl.when(rows).then(column))


def _bubble_point_gor(chain: Chain) -> pl.DataFrame:
    rows = chain.rows
    link = measured(rows["rsb_scf_stb"])
    if not link["value"].has_nulls():
        return link
    total = chain.where(physical(PROPERTIES["rsb"], pl.col("separator_gor_scf_stb") + pl.col("stock_tank_gor_scf_stb")))
    link = either(link, plain(total, "separator_plus_measured_stock_tank", math.log(_SUM_FACTOR)))
    link = chain.completed("rsb", link)
    # With no separator test, Rsb is Rs at Pb: a step's, which may be a differential one, or else a model's.
    link = either(link, plain(rows[_RS_AT_PB], "rs_at_pb", math.log(_STEP_FACTOR)))
    wanted = link["value"].is_null() & rows["pb_psia"].is_not_null()
    if not wanted.any():
        return link
    at_pb = chain.knowing("pressure_psia", measured(rows["pb_psia"]))
    from_pb = at_pb.completed("rs", measured(rows["rsb_scf_stb"]), pl.lit(wanted))
    return either(link, from_pb.with_columns(method=("rs__" + pl.col("method").cast(pl.String)).cast(pl.Categorical)))


def _knowing_pb(chain: Chain, pb: pl.DataFrame) -> Chain:
    """On a row with no pressure, `p` is Pb, and is as uncertain. The column stays blank, to say where it stands."""
    known = chain.knowing("pb_psia", pb)
    pressure = either(measured(chain.rows["pressure_psia"]), pb)
    return Chain(known.calibration, known.regions, known.region, known.rows, {**known.links, "pressure_psia": pressure})


def _solution_gor(chain: Chain, rsb: pl.DataFrame, pb: pl.DataFrame) -> pl.DataFrame:
    saturated = _only(rsb, chain.where(AT_PB | ABOVE_PB))
    # That a row is at or above its Pb may itself be an estimate.
    guessed = pb["is_estimate"] & chain.rows["pressure_psia"].is_not_null() & saturated["value"].is_not_null()
    if guessed.any():
        # If Pb is truly at the top of its interval, Rs is lower by about the ratio of the pressures.
        shortfall = (pb["spread"] - (chain.rows["pressure_psia"] / pb["value"]).log()).clip(lower_bound=0)
        unsure = saturated.with_columns(
            method=pl.lit("equals_rsb", pl.Categorical),
            spread=_SPREAD + shortfall,
            has_evidence=pb["has_evidence"] & (pl.col("has_evidence") | ~pl.col("is_estimate")),
            is_estimate=True,
            is_chained=True,
            is_extrapolated=pl.col("is_extrapolated") | pb["is_extrapolated"],
        )
        saturated = either(_only(unsure, guessed), saturated)
    known = either(measured(chain.rows["rs_scf_stb"]), saturated)
    link = chain.completed("rs", known, ~ABOVE_PB)
    capped = pl.when(known["value"].is_null() & (link["value"] > rsb["value"])).then(rsb["value"]).otherwise(_VALUE)
    return link.with_columns(value=capped)


def _viscosities(chain: Chain, rs: pl.DataFrame, rsb: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    above = chain.where(ABOVE_PB)
    step, at_pb = pl.col("viscosity_cp"), pl.when(AT_PB | ABOVE_PB).then("bubble_point_viscosity_cp")
    # Above Pb this is the viscosity at Pb, which the undersaturated one starts from.
    known = measured(chain.where(pl.coalesce(pl.when(~ABOVE_PB).then(step), at_pb)))
    dissolved = chain.knowing("rs_scf_stb", either(_only(rsb, above), rs))
    saturated = dissolved.completed("mu_sat", known, ~ABOVE_PB | step.is_null())
    chain = chain.knowing("bubble_point_viscosity_cp", saturated)
    undersaturated = chain.completed("mu_under", measured(chain.where(pl.when(ABOVE_PB).then(step))), ABOVE_PB)
    return _only(saturated, ~above), undersaturated


def _published(estimated: Property, link: pl.DataFrame) -> pl.DataFrame:
    low, high = estimated.physical
    has_value = pl.when(_VALUE.is_not_null()) if link["value"].has_nulls() else pl.when(True)
    if link["has_evidence"].any():
        link = link.with_columns(factor=pl.when("has_evidence").then(_SPREAD.exp()))
        ends = [(_VALUE / pl.col("factor")).clip(lower_bound=low), (_VALUE * pl.col("factor")).clip(upper_bound=high)]
    else:
        ends = [pl.lit(None, pl.Float64)] * 2
    columns = [_VALUE, *ends, *(has_value.then(name) for name in ("method", "is_chained", "is_extrapolated"))]
    return link.select(column.alias(name) for column, name in zip(columns, _columns_of(estimated), strict=True))


def _consistent(table: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Keep an interval within what the row's other values allow."""
    most_gas = pl.when(pl.col("rsb__method") == "measured").then("rsb").otherwise("rsb__high")
    high, low, separator = pl.col("rs__high"), pl.col("rsb__low"), rows["separator_gor_scf_stb"]
    return table.with_columns(
        rs__high=pl.when(high > most_gas).then(most_gas).otherwise(high),
        rsb__low=pl.when((low < separator) & (pl.col("rsb") >= separator)).then(separator).otherwise(low),
    )
