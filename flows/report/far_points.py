"""The rows that lie furthest from a correlation, among all rows. A seeded draw would leave most of them out."""

from collections.abc import Mapping, Sequence

import polars as pl

from pvt_transforms.calibration.defaults import DEFAULTS
from pvt_transforms.correlations.estimates import estimate
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES
from pvt_transforms.measurements.samples import AT_PB
from pvt_transforms.scoring.points import POINT

# For each region and property, on each side.
_KEPT = 10
# Only the rows that lie as far off as the draw's furthest few are collected.
_OF_THE_DRAW = 3
_MISS = pl.col("miss")


def far_rows(tables: Mapping[str, pl.LazyFrame], sample: pl.DataFrame, names: Sequence[str]) -> dict[str, pl.DataFrame]:
    """For each of the named properties: rows of `measurements` that count in the statistics, each with its point."""
    if not names:
        return {}
    # The property's default, or the one of its defaults that needs the least.
    defaults = {name: f"{name}__{DEFAULTS[name][-1]}" for name in names}
    misses = {name: (_measured(name) / pl.col(defaults[name])).fill_nan(None).alias(f"{name}_miss") for name in names}
    drawn = {name: miss.filter(pl.col(name + POINT).is_not_null()).drop_nulls() for name, miss in misses.items()}
    limits = (
        estimate(sample, defaults.values())
        .group_by("region")
        .agg(
            *(miss.top_k(_OF_THE_DRAW).min().alias(f"{name}_high") for name, miss in drawn.items()),
            *(miss.bottom_k(_OF_THE_DRAW).max().alias(f"{name}_low") for name, miss in drawn.items()),
        )
    )
    is_far = {name: ~pl.col(f"{name}_miss").is_between(f"{name}_low", f"{name}_high", closed="none") for name in names}
    left_out = tables["findings"].filter(pl.col("severity") != "note").select("row_id")
    columns = ("row_id", "source", *IDENTITY, *QUANTITIES)
    rows = estimate(tables["measurements"].select(columns), defaults.values()).select(*columns, *misses.values())
    rows = rows.join(limits.lazy(), "region").filter(pl.any_horizontal(is_far.values()))
    found = rows.join(left_out, "row_id", "anti").collect(engine="streaming").sort("row_id")
    return {name: _furthest(found.filter(is_far[name]).with_columns(miss=f"{name}_miss"), name) for name in names}


def _measured(name: str) -> pl.Expr:
    estimated = PROPERTIES[name]
    return pl.coalesce(estimated.measured, pl.when(AT_PB).then(estimated.at_bubble_point))


def _furthest(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    # A sample's value stands on each of its steps.
    rows = rows.filter(_MISS > 0).unique(["region", "sample_id", "miss"], keep="first", maintain_order=True)
    place = pl.min_horizontal(_MISS.rank("ordinal", descending=side).over("region") for side in (False, True))
    return rows.filter(place <= _KEPT).with_columns(_measured(name).alias(name + POINT))
