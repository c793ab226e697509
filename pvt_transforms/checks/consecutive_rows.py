"""Blocks of consecutive rows. A mistake that could be chance in one row is plain in a block."""

import operator
from functools import reduce

import polars as pl

LEAST_SAMPLES = 3
_ENOUGH_ROWS = 5_000


def differs_from_row_above(*columns: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(column).ne_missing(pl.col(column).shift()) for column in columns)


def has_a_run(flags: pl.Series, least: int = LEAST_SAMPLES) -> bool:
    """Whether so many flags in a row are set. It is cheap, and nearly always says that there is no more to do."""
    flags = flags.drop_nulls()
    return reduce(operator.and_, (flags.shift(back) for back in range(least))).any()


def in_blocks(rows: pl.DataFrame, flag: pl.Expr, tell_apart: list[str], least: int = LEAST_SAMPLES) -> pl.DataFrame:
    """The flagged rows that lie in an unbroken run of enough different samples. A null flag breaks no run."""
    rows = rows.with_columns(flag=flag)
    if not has_a_run(rows["flag"], least):
        return rows.clear()
    return (
        rows.drop_nulls("flag")
        .with_columns(block=pl.struct("source", "flag").rle_id())
        .filter("flag")
        .filter(pl.struct(tell_apart).n_unique().over("block") >= least)
    )


def thinned(rows: pl.DataFrame) -> pl.DataFrame:
    """Enough of each source's rows to tell what is usual in it, with the `weight` of the rows that each stands for."""
    length = pl.col("len").cast(pl.Int64)
    end, weight = length.cum_sum(), length // _ENOUGH_ROWS + 1
    places = rows["source"].rle().struct.unnest().select(at=pl.int_ranges(end - length, end, weight), weight=weight)
    places = places.explode("at")
    return rows[places["at"]].with_columns(places["weight"])
