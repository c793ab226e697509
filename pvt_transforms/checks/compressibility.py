"""Compressibility from its definition, co = -(1/Bo) dBo/dp, for steps that have only Bo."""

import polars as pl

from pvt_transforms.checks.findings import found, shown
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.samples import ABOVE_PB, BELOW_PB, SAMPLE

_CO = QUANTITIES["co_1_psi"]


def with_derived_co(frame: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The frame with its gaps in co filled where they can be, and a note for each.

    Only a sample's steps at or above Pb are differenced. Its Bob is not one of them: a flash Bob and a
    differential Bo differ by more than the whole effect of pressure. A sample whose Bo rises anywhere above Pb
    gets nothing, because one wrong Bo makes the slopes on both sides of it wrong, and only one looks it.
    """
    pressure, log_bo = pl.col("pressure_psia"), pl.col("bo_rb_stb").log()

    def to_neighbour(value: pl.Expr, offset: int) -> pl.Expr:
        return pl.when(pl.col(SAMPLE) == pl.col(SAMPLE).shift(offset)).then(value - value.shift(offset))

    gap_down, gap_up = to_neighbour(pressure, 1), -to_neighbour(pressure, -1)
    slope_down, slope_up = to_neighbour(log_bo, 1) / gap_down, -to_neighbour(log_bo, -1) / gap_up
    # Weighted so, the two slopes give that of the parabola through three uneven steps.
    central = (slope_down * gap_up + slope_up * gap_down) / (gap_down + gap_up)
    steps = (
        frame.drop_nulls(["pb_psia", "bo_rb_stb"])
        .filter(~BELOW_PB)
        .with_columns(pl.coalesce("pressure_psia", "pb_psia"))
    )
    slopes = (
        steps.select(SAMPLE, "pressure_psia", "bo_rb_stb")
        .unique([SAMPLE, "pressure_psia"], keep="first", maintain_order=True)
        .sort(SAMPLE, "pressure_psia")
        .select(SAMPLE, "pressure_psia", derived=-pl.coalesce(central, slope_down, slope_up), rises=slope_up > 0)
        .filter(~pl.col("rises").any().over(SAMPLE))
    )
    derived = (
        steps.filter(ABOVE_PB & pl.col(_CO.column).is_null())
        .join(slopes, on=[SAMPLE, "pressure_psia"])
        .filter(pl.col("derived").is_between(_CO.low, _CO.high))
        .select("row_id", "derived")
    )
    text = (
        "co_1_psi was not measured: {} comes from the Bo here and on the next steps. Check that Bo has enough digits."
    )
    notes = found(derived, "derived_co", _CO.column, pl.format(text, shown("derived", 4)))
    filled = frame.join(derived, on="row_id", how="left", maintain_order="left")
    return filled.with_columns(pl.coalesce(_CO.column, "derived")).drop("derived"), notes
