"""The pressures of a table: one atmosphere, Pb, the top, the fluid's own steps, and round numbers between."""

import polars as pl

from pvt_transforms.black_oil.rules import ESSENTIAL, GRID, STEP
from pvt_transforms.fluid.oil.saturated_bo import BELOW_PB

ATMOSPHERE = 14.696
# More rows for a measured oil that swells to this Bob. A simulator's straight line in 1/Bo between two rows is steeper
# than the oil, and the more so the further they lie apart.
_VOLATILE_BOB, _NEAR_PB = 1.6, (0.65, 0.75, 0.85, 0.92, 0.94, 0.96, 0.98)
# Of the way from Pb to the top.
ABOVE = (0.05, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
ROWS = len(BELOW_PB) + len(ABOVE)
# Of a side's span. A round number this near a step gives way to it.
_CROWDED = 0.02
# On each side of Pb. A logger's thousands of steps shape the curves, but are not all rows.
_MOST_STEPS = 40
# Psi. Steps nearer than this to each other, or to an end, are one row.
_APART = 0.5

_PB, _TOP, _P = pl.col("pb_psia"), pl.col("top"), pl.col("pressure_psia")
IS_DEAD = (pl.col("rsb_scf_stb") == 0) & (_PB < ATMOSPHERE + 2)


def default_top(highest_step: pl.Expr) -> pl.Expr:
    reservoir = 1.2 * pl.col("reservoir_pressure_psia")
    return (pl.max_horizontal(2 * _PB, _PB + 3000, highest_step, reservoir) / 500).ceil() * 500


def unit_of(span: pl.Expr) -> pl.Expr:
    """A power of ten that is between a thousandth and a hundredth of the span."""
    return 10 ** (span.log10().floor() - 2)


def pressures(fluids: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """`curve`, `pressure_psia`, `is_saturated` and `worth`, in order. Fluids have `curve`, Pb, Rsb, Bob and `top`."""
    ends = fluids.select("curve", pb_psia=pl.when(IS_DEAD).then(ATMOSPHERE).otherwise(_PB), top=_TOP)
    below, above = _PB - ATMOSPHERE, _TOP - _PB

    def between(start: pl.Expr | float, span: pl.Expr, unit: str, shares: tuple[float, ...]) -> list[pl.Expr]:
        # Divided by the inverse, since 147 * 0.1 is not 14.7.
        return [((start + share * span) * pl.col(unit)).round() / pl.col(unit) for share in shares]

    columns = [
        pl.when(below != 0).then(pl.lit(ATMOSPHERE, pl.Float64)),
        *(pl.when(below > 1).then(p) for p in between(ATMOSPHERE, below, "low", BELOW_PB[1:-1])),
        _PB,
        *between(_PB, above, "high", ABOVE[:-1]),
        _TOP,
    ]
    ends = ends.with_columns(low=1 / unit_of(below), high=1 / unit_of(above))
    place = pl.int_range(ROWS * ends.height, dtype=pl.UInt32, eager=True)
    fluid, place = place // ROWS, place % ROWS
    worths = [ESSENTIAL, *[GRID] * (len(BELOW_PB) - 2), ESSENTIAL, *[GRID] * (len(ABOVE) - 1), STEP]
    rows = pl.DataFrame(
        {
            "curve": ends["curve"][fluid],
            "pressure_psia": ends.select(pl.concat_arr(columns).explode()).to_series(),
            "is_saturated": place < len(BELOW_PB),
            "worth": pl.Series(worths, dtype=pl.UInt8)[place],
        }
    ).drop_nulls()
    if steps.is_empty():
        return rows
    volatile = fluids.filter(pl.col("bob_rb_stb") > _VOLATILE_BOB)
    volatile_ends = ends.join(volatile, on="curve", how="semi").join(steps, on="curve", how="semi")
    more = [
        volatile_ends.select("curve", pressure_psia=p, is_saturated=True, worth=pl.lit(GRID, pl.UInt8))
        for p in between(ATMOSPHERE, below, "low", _NEAR_PB)
    ]
    return _with_steps(pl.concat([rows, *more]), steps, ends)


def _with_steps(rows: pl.DataFrame, steps: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    side = ("curve", "is_saturated")
    new_curve = (pl.col("curve") != pl.col("curve").shift()).fill_null(True)
    steps = (
        steps.join(ends, on="curve")
        .filter(_P.is_between(ATMOSPHERE + _APART, _TOP - _APART), (_P - _PB).abs() > _APART)
        .sort("curve", "pressure_psia")
        .filter(new_curve | (_P.diff() > _APART))
        .select("curve", "pressure_psia", is_saturated=_P < _PB, worth=pl.lit(STEP, pl.UInt8))
        .filter(pl.int_range(pl.len()).over(side) % (pl.len().over(side) / _MOST_STEPS).ceil() == 0)
    )
    rows = pl.concat([rows, steps]).sort("curve", "pressure_psia").join(ends, on="curve", maintain_order="left")
    near = _CROWDED * pl.when("is_saturated").then(_PB - ATMOSPHERE).otherwise(_TOP - _PB)
    is_step = pl.col("worth") == STEP
    # A round number is never a curve's first row or its last, so its neighbours are of its own curve.
    crowded = (is_step.shift() & (_P.diff() < near)) | (is_step.shift(-1) & (-_P.diff(-1) < near))
    return rows.filter((pl.col("worth") != GRID) | ~crowded).select(steps.columns)
