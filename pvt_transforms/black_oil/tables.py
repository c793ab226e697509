"""The `black_oil_tables` table: each fluid read on a grid of pressures, with its gas, and held to the rules."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from pvt_transforms.black_oil import grid
from pvt_transforms.black_oil.rules import made_lawful
from pvt_transforms.calibration.defaults import with_defaults
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.checks.findings import found, gathered, shown
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.measurements.fluid_ids import FLUID_ID

BLACK_OIL_COLUMNS: dict[str, tuple[type[pl.DataType], str]] = {
    "row_id": (pl.Int64, "The fluid's first row of `measurements`"),
    "sample_id": (pl.String, "Its sample"),
    "region": (pl.String, "Its region"),
    "pressure_psia": (pl.Float64, "From one atmosphere up, with Pb and the fluid's own steps among them"),
    "is_saturated": (pl.Boolean, "True up to Pb, and at it"),
    "rs_scf_stb": (pl.Float64, "Solution GOR"),
    "bo_rb_stb": (pl.Float64, "Oil FVF"),
    "co_1_psi": (pl.Float64, "Undersaturated compressibility; null below Pb"),
    "oil_density_lb_ft3": (pl.Float64, "Density of the live oil"),
    "viscosity_cp": (pl.Float64, "Oil viscosity"),
    "z": (pl.Float64, "The gas's deviation factor"),
    "bg_rb_mscf": (pl.Float64, "Gas FVF"),
    "gas_viscosity_cp": (pl.Float64, "Gas viscosity"),
    FLUID_ID: (pl.String, "The fluid"),
}
NO_TABLE, ROWS_LEFT_OUT = "no_black_oil_table", "black_oil_rows_left_out"

# Fluids whose rows are made at once. More take more memory, and fewer spend their time on setting up queries.
_BATCH = 15_000
# A table may lose rows to the rules, but no stretch below Pb that is wider than this share of it, and than 100 psi.
_WIDEST_GAP = 0.35
# An oil that shrinks by over this share of its freed gas's volume has a wrong Bob, which a lawful table would hide.
_MOST_SHRINKAGE = 1.5
_NEEDED = {"temperature_f": "temperature", "api": "oil gravity", "gas_gravity": "gas gravity"}
_P, _PB = pl.col("pressure_psia"), pl.col("pb_psia")


class Tables(NamedTuple):
    rows: pl.DataFrame
    findings: pl.DataFrame


def black_oil_tables(measurements: pl.DataFrame, calibration: Calibration) -> Iterator[Tables]:
    """Some fluids at a time, in order: their rows of the table, and a finding for each that has none.

    The measurements are as `best_estimates` takes them.
    """
    if measurements.is_empty():
        return
    fluids = fluids_for_tables(measurements, calibration)
    samples, steps = samples_of(fluids), steps_of(fluids)
    for start in range(0, samples.height, _BATCH):
        some = samples.slice(start, _BATCH)
        rows, faults = lawful_rows(rows_of(fluids, some, steps))
        yield Tables(published(rows, samples), findings_of(some, faults))


def fluids_for_tables(measurements: pl.DataFrame, calibration: Calibration) -> Fluids:
    return Fluids.of(measurements, with_defaults(calibration), strict=True)


def joined(batches: Iterable[Tables]) -> Tables:
    empty = pl.DataFrame(schema={name: dtype for name, (dtype, _) in BLACK_OIL_COLUMNS.items()})
    rows, findings = zip(Tables(empty, gathered([])), *batches, strict=True)
    return Tables(pl.concat(rows), pl.concat(findings))


def steps_of(fluids: Fluids) -> pl.DataFrame:
    """The pressures at which Rs, Bo, the viscosity or the gas was measured. A co is given between steps."""
    steps = fluids.steps.filter("is_kept", pl.col("column").is_in(["rs_scf_stb", "bo_rb_stb", "viscosity_cp"]))
    return pl.concat(own.select(curve="fluid", pressure_psia=_P) for own in (steps, fluids.gas.steps.filter("is_kept")))


def samples_of(fluids: Fluids, top: float | None = None) -> pl.DataFrame:
    """The fluids' own values with their `curve` and `top`, and the `problem` of each that can have no table."""
    samples = fluids.samples.with_row_index("curve")
    highest = fluids.steps.group_by(curve="fluid").agg(highest=_P.max())
    samples = samples.join(highest, on="curve", how="left", maintain_order="left")
    samples = samples.with_columns(top=pl.lit(top) if top else grid.default_top(pl.col("highest")))
    rsb = pl.col("rsb_scf_stb")
    problems = {
        **{f"it has no {name}": pl.col(column).is_null() for column, name in _NEEDED.items()},
        "its Rsb is over 3,300 scf/STB, so it is not a black oil": ~pl.col("is_black_oil"),
        "it has no Rsb, and no Pb or separator test to estimate one from": rsb.is_null() & _PB.is_null(),
        "no model gives it an Rsb": rsb.is_null(),
        "no model gives it a Pb": _PB.is_null(),
        "its Pb is above one atmosphere, and yet it has no gas": (rsb == 0) & ~grid.IS_DEAD,
        "it holds gas, and yet its Pb is not above one atmosphere": (rsb > 0) & (_PB <= grid.ATMOSPHERE),
        "its total compressibility is far below zero just under Pb. Check its Bob": (rsb > 0)
        & (fluids.shrinkage > _MOST_SHRINKAGE),
        "the table's top is not above its Pb": pl.col("top") <= _PB,
    }
    problem = pl.coalesce(pl.when(test).then(pl.lit(words)) for words, test in problems.items())
    gases = fluids.gas.surface
    return samples.hstack(gases.select(pl.exclude(*samples.columns))).with_columns(
        problem=pl.coalesce(problem, pl.when(~grid.IS_DEAD).then("problem"))
    )


def rows_of(fluids: Fluids, samples: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """The rows of consecutive samples, as the fluid gives them."""
    steps = steps.filter(pl.col("curve").is_between(samples["curve"][0], samples["curve"][-1]))
    rows = grid.pressures(samples.filter(pl.col("problem").is_null()), steps)
    return with_values(fluids, rows)


def with_values(fluids: Fluids, rows: pl.DataFrame) -> pl.DataFrame:
    """The oil and the gas at each `curve` and `pressure_psia`."""
    curve, pressure = rows["curve"], rows["pressure_psia"]
    return pl.concat([rows, fluids.at(curve, pressure), fluids.gas.at(curve, pressure)], how="horizontal")


def total_fvf(rsb: pl.Expr | float) -> pl.Expr:
    """Bt: the volume of a stock-tank barrel's oil, and of the gas that it has set free."""
    return pl.col("bo_rb_stb") + pl.col("bg_rb_mscf") * (rsb - pl.col("rs_scf_stb")) / 1000


def lawful_rows(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """As `made_lawful`, but a table that would have to lose too much is given up."""
    rows, faults = made_lawful(rows)
    if faults.is_empty():
        return rows, faults.with_columns(reaches=pl.lit(None, pl.Float64))
    saturated = _P.filter("is_saturated")
    left = rows.filter(pl.col("curve").is_in(faults["curve"].implode()))
    left = left.group_by("curve").agg(gap=saturated.diff().max(), reaches=_P.max(), pb_psia=saturated.max())
    narrow = (pl.col("gap") <= (_WIDEST_GAP * _PB).clip(lower_bound=100)).fill_null(True)
    faults = faults.join(left, on="curve", how="left")
    faults = faults.with_columns(pl.col("is_lawful") & narrow & (pl.col("reaches") > _PB)).drop("gap", "pb_psia")
    given_up = faults.filter(~pl.col("is_lawful"), pl.col("reaches").is_not_null())["curve"]
    return rows.filter(~pl.col("curve").is_in(given_up.implode())) if len(given_up) else rows, faults


def published(rows: pl.DataFrame, samples: pl.DataFrame) -> pl.DataFrame:
    return rows.hstack(samples.select("row_id", "sample_id", "region", FLUID_ID)[rows["curve"]]).select(
        *BLACK_OIL_COLUMNS
    )


def findings_of(samples: pl.DataFrame, faults: pl.DataFrame) -> pl.DataFrame:
    faults = faults.join(samples.select("curve", "row_id", "top"), on="curve")
    unlawful = faults.filter(~pl.col("is_lawful")).select("row_id", problem="fault")
    refused = pl.concat([samples.select("row_id", "problem").drop_nulls(), unlawful])
    ending = pl.when(pl.col("reaches") < pl.col("top")).then(pl.format(" It ends at {} psia.", shown("reaches")))
    left_out = pl.format(
        "The black-oil table leaves out {} of its rows, because {}.{}", "lost", "fault", ending.otherwise(pl.lit(""))
    )
    return gathered(
        [
            found(refused, NO_TABLE, None, pl.format("The fluid has no black-oil table: {}.", "problem")),
            found(faults.filter("is_lawful"), ROWS_LEFT_OUT, None, left_out),
        ]
    )
