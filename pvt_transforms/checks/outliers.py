"""A Pb or a Bob that no published correlation comes near."""

import polars as pl

from pvt_transforms.checks.findings import found, gathered, shown
from pvt_transforms.correlations import select
from pvt_transforms.correlations.estimates import estimate
from pvt_transforms.measurements.properties import PROPERTIES

# The ratio within which a value is near an estimate.
_NEAR = {"pb": 1.6, "bob": 1.08}
# The ratio from the others' median past which an estimate has itself broken down, and vouches for nothing.
_BROKEN = {"pb": 2.0, "bob": 1.25}
# Fewer than this means that an input is blank, and what is left is too crude to accuse a laboratory.
_LEAST_ESTIMATES = 6
# Near atmospheric pressure every correlation is wrong by a large ratio and a few psi.
_LEAST_MISS = {"pb": 100.0, "bob": 0.0}
# A value near this one is cleared at once, which spares nearly every row the whole catalogue.
_SCREEN = "al_shammasi"


def far_from_correlations(measurements: pl.DataFrame) -> pl.DataFrame:
    return gathered(_far(measurements, name) for name in _NEAR)


def _within(ratio: float, a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return (a / b).is_between(1 / ratio, ratio)


def _far(measurements: pl.DataFrame, name: str) -> pl.DataFrame:
    column, unit = PROPERTIES[name].measured, PROPERTIES[name].unit
    measured, screen = pl.col(column), f"{name}__{_SCREEN}"
    inputs = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", column]
    rows = estimate(measurements.select("row_id", *inputs).drop_nulls(), [screen])
    rows = rows.filter(~_within(_NEAR[name], measured, pl.col(screen)).fill_null(False))
    if not rows.is_empty():
        # The rows carry no other measured value, so a wrong Bob cannot vouch for a wrong Pb.
        names = [correlation.name for correlation in select(name)]
        estimates, median = pl.col("estimates"), pl.col("median")
        rows = (
            estimate(rows, names)
            .select("row_id", column, estimates=pl.concat_list(names).list.drop_nulls())
            .filter(estimates.list.len() >= _LEAST_ESTIMATES)
            .with_columns(median=estimates.list.median())
            .explode("estimates")
            .filter(_within(_BROKEN[name], estimates, median))
            .group_by("row_id")
            .agg(
                measured.first(),
                low=estimates.min(),
                high=estimates.max(),
                near=(
                    _within(_NEAR[name], measured, estimates) | ((measured - estimates).abs() < _LEAST_MISS[name])
                ).any(),
            )
            .filter(~pl.col("near") & ~measured.is_between("low", "high"))
        )
    message = pl.format(
        f"{column} is {{}}, where the published correlations give {{}} to {{}} {unit}. Check it against the "
        "report for a lost or wrong digit or another unit, and check the row's Rsb, gravities and temperature.",
        shown(column),
        shown("low", 4),
        shown("high", 4),
    )
    return found(rows, "far_from_correlations", column, message)
