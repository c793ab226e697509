"""The minimum, mean and maximum of each quantity in each region, from partials that merge."""

from collections.abc import Sequence

import polars as pl

from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.samples import filled_columns, has_steps, with_samples
from pvt_transforms.scoring.points import stands_for

RANGES_SCHEMA = pl.Schema(
    {"region": pl.String, "quantity": pl.String, "n": pl.Int64} | dict.fromkeys(("min", "mean", "max"), pl.Float64)
)


def counted_once(measurements: pl.DataFrame) -> pl.DataFrame:
    """Blank each repeat of a value on its sample's other rows."""
    frame = with_samples(measurements)
    if not has_steps(frame):
        return frame
    return frame.with_columns(
        pl.when(stands_for(QUANTITIES[column].level, pl.col(column))).then(column)
        for column in filled_columns(frame) & QUANTITIES.keys()
    )


def partial_ranges(counted: pl.DataFrame) -> pl.DataFrame:
    """The ranges of one shard, after `counted_once`."""
    queries = [
        counted.lazy()
        .select("region", value=column)
        .drop_nulls()
        .group_by("region")
        .agg(n=pl.len(), min=pl.min("value"), mean=pl.mean("value"), max=pl.max("value"))
        .select("region", pl.lit(column).alias("quantity"), pl.col("n").cast(pl.Int64), "min", "mean", "max")
        for column in filled_columns(counted) & QUANTITIES.keys()
    ]
    return pl.concat([pl.DataFrame(schema=RANGES_SCHEMA), *pl.collect_all(queries, engine="in-memory")])


def merge_ranges(partials: Sequence[pl.DataFrame]) -> pl.DataFrame:
    n = pl.col("n")
    return (
        pl.concat([pl.DataFrame(schema=RANGES_SCHEMA), *partials])
        .sort("quantity", "mean", "n")
        .group_by("region", "quantity")
        .agg(n.sum(), pl.min("min"), ((n * pl.col("mean")).sum() / n.sum()).alias("mean"), pl.max("max"))
    )


def ranges_of(merged: pl.DataFrame) -> pl.DataFrame:
    """The `data_ranges` table."""
    pooled = merge_ranges([merged.with_columns(region=pl.lit(ALL_REGIONS))])
    units = {column: quantity.unit for column, quantity in QUANTITIES.items()}
    return (
        pl.concat([pooled, merged])
        .sort("region", pl.col("quantity").cast(pl.Enum(list(QUANTITIES))))
        .select(
            "region",
            "quantity",
            pl.col("quantity").replace(units).alias("unit"),
            "n",
            "min",
            pl.col("mean").clip("min", "max"),
            "max",
        )
    )
