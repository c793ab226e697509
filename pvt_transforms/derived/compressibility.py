"""Above the bubble point: Bo and co from the relative volume, and co from Bo, as co = -(1/V) dV/dp."""

import polars as pl

from pvt_transforms.checks.curves import lawless_steps
from pvt_transforms.derived.notes import filled
from pvt_transforms.measurements.rules import OTHER_TEST
from pvt_transforms.measurements.samples import ABOVE_PB, BELOW_PB, SAMPLE, has_values, neighbour

_PRESSURE, _PB, _V = pl.col("pressure_psia"), pl.col("pb_psia"), pl.col("relative_volume")


def from_relative_volume(rows: pl.DataFrame) -> pl.DataFrame:
    """Below Pb the relative volume includes the gas set free, and says nothing of the oil's Bo or co."""
    if not has_values(rows, "relative_volume", "pressure_psia", "pb_psia"):
        return rows
    lawful = ~pl.col("row_id").is_in(lawless_steps(rows, "relative_volume")["row_id"].implode())
    serves = rows.select(
        (lawful & ~BELOW_PB & (_V <= 1) & (_PRESSURE + _PB).is_not_null()).fill_null(False)
    ).to_series()
    bob = pl.col("bob_rb_stb")
    if OTHER_TEST in rows.columns:
        # A step may repeat the Bob of a separator test that is not its sample's reference.
        reference = pl.when(~pl.col(OTHER_TEST)).then(bob).first(ignore_nulls=True).over(SAMPLE)
        bob = pl.when(OTHER_TEST).then(reference).otherwise(bob)
    rows = filled(rows, "bo_rb_stb", "from_relative_volume", pl.when(serves & ABOVE_PB).then(_V * bob))
    steps = rows.select(SAMPLE, _PRESSURE, _PB, _V).filter(serves)
    at_pb = steps.unique(SAMPLE, keep="first").with_columns(pressure_psia=_PB, relative_volume=1.0)
    points = pl.concat([steps, at_pb]).unique([SAMPLE, "pressure_psia"], keep="first", maintain_order=True)
    co = _at_steps(rows, _fitted_co(points.filter(ABOVE_PB.any().over(SAMPLE))))
    return filled(rows, "co_1_psi", "from_relative_volume", pl.when(serves).then(co))


def _fitted_co(points: pl.DataFrame) -> pl.DataFrame:
    """From the least-squares parabola of V in p, or the line of ln V where that is not a liquid's.

    The parabola is fitted in orthogonal terms, 1, `u` and `w`, so that each coefficient is a ratio of two sums.
    """
    u, w, skew, linear, curved, co = map(pl.col, ("u", "w", "skew", "linear", "curved", "co"))

    def mean(value: pl.Expr) -> pl.Expr:
        return value.mean().over(SAMPLE)

    return (
        points.with_columns(u=_PRESSURE - mean(_PRESSURE))
        .with_columns(square=mean(u * u), skew=mean(u**3) / mean(u * u))
        .with_columns(w=u * u - pl.col("square") - skew * u)
        .with_columns(
            linear=mean(u * _V) / pl.col("square"),
            curved=mean(w * _V) / mean(w * w),
            constant=-mean(u * _V.log()) / pl.col("square"),
        )
        .with_columns(co=-(linear + curved * (2 * u - skew)) / (mean(_V) + linear * u + curved * w))
        # A liquid stiffens under pressure, and never stops shrinking.
        .with_columns(is_sound=(pl.len().over(SAMPLE) > 2) & (curved >= 0) & (co.min().over(SAMPLE) > 0))
        .select(SAMPLE, _PRESSURE, co=pl.when("is_sound").then(co).otherwise("constant"))
    )


def _at_steps(rows: pl.DataFrame, slopes: pl.DataFrame) -> pl.Series:
    key = [SAMPLE, "pressure_psia"]
    return rows.select(key).join(slopes, on=key, how="left", maintain_order="left")["co"]


def from_bo(rows: pl.DataFrame) -> pl.DataFrame:
    """For `--derive-co`.

    Only a sample's steps at or above Pb are differenced. Its Bob is not one of them: a flash Bob and a
    differential Bo differ by more than the whole effect of pressure. A sample whose Bo rises anywhere above Pb
    gets nothing, because one wrong Bo makes the slopes on both sides of it wrong, and only one looks it.
    """
    log_bo = pl.col("bo_rb_stb").log()
    gap_down, gap_up = _PRESSURE - neighbour(_PRESSURE, -1), neighbour(_PRESSURE, 1) - _PRESSURE
    slope_down, slope_up = (log_bo - neighbour(log_bo, -1)) / gap_down, (neighbour(log_bo, 1) - log_bo) / gap_up
    # Weighted so, the two slopes give that of the parabola through three uneven steps.
    central = (slope_down * gap_up + slope_up * gap_down) / (gap_down + gap_up)
    steps = (
        rows.select(SAMPLE, _PRESSURE, _PB, "bo_rb_stb")
        .drop_nulls(["pb_psia", "bo_rb_stb"])
        .filter(~BELOW_PB)
        .with_columns(pl.coalesce("pressure_psia", "pb_psia"))
    )
    slopes = (
        steps.select(SAMPLE, "pressure_psia", "bo_rb_stb")
        .unique([SAMPLE, "pressure_psia"], keep="first", maintain_order=True)
        .sort(SAMPLE, "pressure_psia")
        .select(SAMPLE, "pressure_psia", co=-pl.coalesce(central, slope_down, slope_up), rises=slope_up > 0)
        .filter(~pl.col("rises").any().over(SAMPLE))
    )
    return filled(rows, "co_1_psi", "derived_co", pl.when(ABOVE_PB).then(_at_steps(rows, slopes)))
