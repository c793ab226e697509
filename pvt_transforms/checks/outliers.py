"""A Pb, a Bob or a dead-oil viscosity that no published correlation comes near."""

from typing import NamedTuple

import polars as pl

from pvt_transforms.checks.findings import found, gathered, has_finding, shown
from pvt_transforms.checks.missing_inputs import with_likely_inputs
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.correlations.estimates import estimate, with_trees
from pvt_transforms.correlations.sour import FRACTIONS, pb_factor
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import has_values


class _Yardstick(NamedTuple):
    # The ratio within which a value is near an estimate.
    near: float
    # The ratio from the others' median past which an estimate has itself broken down, and vouches for nothing.
    broken: float
    least_miss: float = 0.0
    # A value near this correlation is cleared at once, which spares nearly every row the whole catalogue.
    screen: str = "al_shammasi"
    inputs: tuple[str, ...] = ("temperature_f", "api", "gas_gravity", "rsb_scf_stb")
    check: str = "far_from_correlations"
    advice: str = "check the row's Rsb (or the Pb or GOR that stands for it), gravities and temperature"


_YARDSTICKS = {
    # Near atmospheric pressure every correlation is wrong by a large ratio and a few psi.
    "pb": _Yardstick(1.6, 2.0, least_miss=100.0),
    "bob": _Yardstick(1.08, 1.25),
    # Only a note, since a waxy oil below its pour point really is that thick.
    "mu_dead": _Yardstick(
        5.0,
        20.0,
        screen="glaso",
        inputs=("temperature_f", "api"),
        check="dead_oil_far",
        advice="whether the oil was below its pour point",
    ),
}
JUDGED = {column for name, each in _YARDSTICKS.items() for column in (PROPERTIES[name].measured, *each.inputs)}
# Fewer than this means that an input is blank, and what is left is too crude to accuse a laboratory.
_LEAST_ESTIMATES = 6


def far_from_correlations(measurements: pl.DataFrame, *, with_estimates: bool = False) -> pl.DataFrame:
    """A row that lacks an input is not judged, unless `with_estimates` of its Rsb and gas gravity."""
    far = gathered(_far(measurements, name, with_estimates) for name in _YARDSTICKS)
    of_pb = pl.col("column") == "pb_psia"
    if any(has_values(measurements, fraction) for fraction in FRACTIONS.values()):
        # A sour oil is cleared too if it would be near as a sweet one.
        sweetened = measurements.join(far.filter(of_pb), on="row_id", how="semi")
        still_far = _far(sweetened.with_columns(pl.col("pb_psia") / pb_factor()), "pb", with_estimates)
        far = far.filter(~of_pb | has_finding(still_far))
    return far


def _within(ratio: float, a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return (a / b).is_between(1 / ratio, ratio)


def _near_the_screen(rows: pl.DataFrame, name: str) -> pl.Series:
    yardstick, screen = _YARDSTICKS[name], f"{name}__{_YARDSTICKS[name].screen}"
    screened = with_trees(rows.lazy(), {screen: CATALOGUE[screen].equation.tree}, rows.columns)
    is_near = _within(yardstick.near, pl.col(PROPERTIES[name].measured), pl.col(screen)).fill_null(False)
    return screened.select(is_near).collect().to_series()


def _far(measurements: pl.DataFrame, name: str, with_estimates: bool) -> pl.DataFrame:
    yardstick, column, unit = _YARDSTICKS[name], PROPERTIES[name].measured, PROPERTIES[name].unit
    measured = pl.col(column)
    if with_estimates and "rsb_scf_stb" in yardstick.inputs:
        measurements = with_likely_inputs(measurements.drop_nulls(column), column)
    rows = measurements.select("row_id", *yardstick.inputs, column).drop_nulls()
    if not rows.is_empty():
        rows = rows.filter(~pl.col("row_id").is_in(rows["row_id"].filter(_near_the_screen(rows, name)).implode()))
    if not rows.is_empty():
        # The rows carry no other measured value, so a wrong Bob cannot vouch for a wrong Pb.
        names = [correlation.name for correlation in select(name)]
        estimates, median = pl.col("estimates"), pl.col("median")
        is_near = _within(yardstick.near, measured, estimates) | ((measured - estimates).abs() < yardstick.least_miss)
        rows = (
            estimate(rows, names)
            .select("row_id", column, estimates=pl.concat_list(names).list.drop_nulls())
            .filter(estimates.list.len() >= _LEAST_ESTIMATES)
            .with_columns(median=estimates.list.median())
            .explode("estimates")
            .filter(_within(yardstick.broken, estimates, median))
            .group_by("row_id")
            .agg(measured.first(), low=estimates.min(), high=estimates.max(), near=is_near.any())
            .filter(~pl.col("near") & ~measured.is_between("low", "high"))
        )
    message = pl.format(
        f"{column} is {{}}, where the published correlations give {{}} to {{}} {unit}. Check it against the "
        f"report for a lost or wrong digit or another unit, and {yardstick.advice}.",
        shown(column),
        shown("low", 4),
        shown("high", 4),
    )
    return found(rows, yardstick.check, column, message)
