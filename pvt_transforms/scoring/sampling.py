"""The seeded sample that fitting and plots work on. The draw from several shards is the draw from their draws."""

from collections.abc import Sequence

import polars as pl

from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES
from pvt_transforms.measurements.samples import filled_columns, with_inputs
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY
from pvt_transforms.scoring.points import POINT

# Rows are drawn in the order of this column, so any first part of a region's draw is a fair draw too.
PRIORITY = "__priority"
# True on the rows of the draw from all of a region's rows, whatever they measure. Null on the others.
ANY_ROW = "__any_row"

_DRAWS = [ANY_ROW, *(name + POINT for name in PROPERTIES)]
SAMPLE_SCHEMA = pl.Schema(
    {"row_id": pl.Int64}
    | dict.fromkeys(("source", *IDENTITY), pl.String)
    | dict.fromkeys(QUANTITIES, pl.Float64)
    | {PRIORITY: pl.UInt64, ANY_ROW: pl.Boolean}
    | dict.fromkeys(_DRAWS[1:], pl.Float64)
)


def points_a_region(regions: int) -> int:
    """It never rises with the number of regions, so a shard's draw holds all that the merged one needs."""
    return max(200, min(2_000, 40_000 // max(regions, 1)))


def draw(points: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Draw from a frame that has `row_id`, `source` and points: for each region and property, and of any rows.

    `<property>__point` is blank on a row that was drawn only for something else. A drawn row needs no other
    row, because its sample's bubble-point viscosity is written into it.
    """
    frame, filled = with_inputs(points.lazy(), [BUBBLE_POINT_VISCOSITY], filled_columns(points))
    if BUBBLE_POINT_VISCOSITY in filled:
        frame = frame.with_columns(bubble_point_viscosity_cp=BUBBLE_POINT_VISCOSITY)
    frame = frame.with_columns(scrambled(pl.col("row_id"), seed).alias(PRIORITY), pl.lit(True).alias(ANY_ROW))
    return _first(frame.select(SAMPLE_SCHEMA.names()).collect())


def merge_draws(draws: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return _first(pl.concat([pl.DataFrame(schema=SAMPLE_SCHEMA), *draws]))


def _first(rows: pl.DataFrame) -> pl.DataFrame:
    draws = [name for name in _DRAWS if name in filled_columns(rows)]
    if not draws:
        return rows.clear()
    size, priority = points_a_region(rows["region"].n_unique()), pl.col(PRIORITY)
    limits = rows.group_by("region").agg(
        priority.filter(pl.col(name).is_not_null()).bottom_k(size).max().alias(f"{name}_limit") for name in draws
    )
    at = rows["region"].cast(pl.Enum(limits["region"])).to_physical()
    drawn = rows.with_columns(pl.when(priority <= limits[f"{name}_limit"].gather(at)).then(name) for name in draws)
    return drawn.filter(pl.any_horizontal(pl.col(draws).is_not_null())).sort(PRIORITY)


def scrambled(number: pl.Expr, seed: int) -> pl.Expr:
    """Spread non-negative whole numbers evenly over UInt64.

    This is the SplitMix64 finaliser. polars' own hash changes between versions, and draws are stored.
    """

    def unsigned(value: int) -> pl.Expr:
        return pl.lit(value % 2**64, pl.UInt64)

    mixed = number.cast(pl.UInt64) + unsigned((seed + 1) * 0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = mixed.xor(mixed // unsigned(2**shift)) * unsigned(factor)
    return mixed.xor(mixed // unsigned(2**31))
