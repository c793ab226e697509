"""Score correlations on a frame in memory, as a run does shard by shard."""

from collections.abc import Iterable

import polars as pl

from pvt_transforms.checks import suspect_rows
from pvt_transforms.correlations import select
from pvt_transforms.estimates import with_estimates
from pvt_transforms.points import with_points
from pvt_transforms.quantities import ALL_REGIONS, IDENTITY, QUANTITIES
from pvt_transforms.samples import as_measurements
from pvt_transforms.statistics import Scored, error_sums, statistics_of


def error_statistics(
    frame: pl.DataFrame | pl.LazyFrame, correlations: Iterable[str] | None = None, *, keep_suspect: bool = False
) -> pl.DataFrame:
    """The `error_statistics` table of a frame of measurements.

    As in a run, a measurement counts once, and rows that the lab checks find suspect are left out unless
    `keep_suspect`. A column that the frame lacks counts as blank.
    """
    chosen = select(correlations)
    columns = pl.selectors.by_name("source", *IDENTITY, *QUANTITIES, require_all=False)
    measurements = as_measurements(frame.lazy()).select(columns).collect()
    if (measurements["region"] == ALL_REGIONS).any():
        raise ValueError(f"{ALL_REGIONS!r} is the name of the pooled statistics, and cannot be a region. Rename it.")
    points = with_points(measurements, None if keep_suspect else suspect_rows(measurements))
    return statistics_of(error_sums(with_estimates(points, chosen), [Scored.of(c) for c in chosen]))
