"""Saturated oils above Pb, which a simulator needs for gas injection and repressuring.

There is one at every pressure of the table up to its top. Short of that, a simulator carries the last two records
on by itself, into a negative total compressibility.
"""

import math

import polars as pl

from pvt_transforms.fluid.models.published import published_results
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB

# Bo may gain this share of what a positive total compressibility allows.
_ROOM = 0.9
# The slopes at Pb are taken from the last row under this share of it. Two closer steps would give only their noise.
_SLOPE_FROM = 0.93
# Scf/STB. Past the most that a black oil holds, Rs has lost half its slope by the time that it would have gained this.
_BEND = 1000.0
# A slope at Pb that is further than this factor from the correlation's is not to be trusted.
_MOST_STRETCH = 10.0
# By the time that ln viscosity has fallen about this far, it follows the correlation's slope and not the oil's own.
_OWN_THINNING = 0.3

_P, _PB, _RS, _BO, _MU = map(pl.col, ("pressure_psia", "pb_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp"))
# The value of the correlation that guides the property in hand.
_MODEL = pl.col("model")


def extension_of(rows: pl.DataFrame) -> pl.DataFrame:
    """Each table's rows above Pb, as the oil that is saturated there. It leaves Pb at the oil's own slopes.

    The rows also hold their fluid's temperature and gravities, and its `pb_psia`.
    """
    dead = _MU.first().over("curve")
    # Under 1 cP, Bergman and Sutton's correlation can make an oil thicker with gas.
    rows = rows.with_columns(model_dead=dead.clip(lower_bound=1))
    is_clear = (_P < _PB) & (_P.le(_SLOPE_FROM * _PB) | _P.eq(_P.min().over("curve")))
    last_clear = _P.filter(is_clear).max().over("curve")
    rows = rows.filter(_P.ge(pl.coalesce(last_clear, _PB)) & (_P.eq_missing(last_clear) | _P.ge(_PB)))

    rows = rows.with_columns(model=published_results("rs__standing", rows))
    straight = _at_pb(_RS) + _slope(_RS, _P) * (_P - _PB)
    rows = rows.with_columns(straight=straight)
    excess = (pl.col("straight") - HIGHEST_BLACK_OIL_RSB).clip(lower_bound=0)
    bent = pl.col("straight") - excess + _BEND * (excess / _BEND).log1p()
    rows = rows.with_columns(rs_scf_stb=pl.when(_P > _PB).then(bent).otherwise(_RS))

    rows = rows.with_columns(model=published_results("bob__standing", rows, Rsb="rs_scf_stb"))
    rows = rows.with_columns(swelling=_slope(_BO, _RS))
    rows = rows.with_columns(
        model=published_results("mu_sat__bergman_sutton", rows, Rs="rs_scf_stb", muod="model_dead")
    )
    rows = rows.with_columns(bo_rb_stb=_swollen(rows), viscosity_cp=_thinned())
    return rows.filter(_P > _PB).with_columns(is_saturated=True)


def _at_pb(value: pl.Expr) -> pl.Expr:
    return value.filter(_P == _PB).first().over("curve")


def _first_rise(value: pl.Expr) -> pl.Expr:
    """From the row below Pb up to it. A dead oil has no such row, so its own is from Pb up."""
    return (value.get(1) - value.first()).over("curve")


def _has_gas() -> pl.Expr:
    return _P.first().over("curve") < _PB


def _slope(value: pl.Expr, against: pl.Expr) -> pl.Expr:
    """The oil's own slope just below Pb. A dead oil has none, and takes the model's just above it."""
    usual, own = (_first_rise(each) / _first_rise(against) for each in (_MODEL, value))
    return pl.when(_has_gas()).then(own.clip(usual / _MOST_STRETCH, usual * _MOST_STRETCH)).otherwise(usual)


def _swollen(rows: pl.DataFrame) -> pl.Series:
    """Bo gains `swelling` for each scf/STB, or less where the gas is too dense to leave room for that."""
    volumes: list[float] = []
    for is_above, own, gas, bg, swelling in rows.select(_P > _PB, _BO, _RS.diff(), "bg_rb_mscf", "swelling").rows():
        if not is_above:
            volumes.append(own)
            continue
        bo, room = volumes[-1], _ROOM * bg * gas / 1000
        # The root of gain * (bo + gain) / bo = room.
        most = (math.sqrt(bo * bo + 4 * bo * room) - bo) / 2
        volumes.append(bo + min(swelling * gas, most))
    return pl.Series(volumes)


def _thinned() -> pl.Expr:
    """The viscosity leaves Pb at its own slope, tends to the model's, and stays above that of the gas."""
    stretch = pl.when(_has_gas()).then(_first_rise(_MU.log()) / _first_rise(_MODEL.log())).otherwise(1.0)
    fall = (_at_pb(_MODEL) / _MODEL).log()
    fall += (stretch.clip(upper_bound=_MOST_STRETCH) - 1) * _OWN_THINNING * (1 - (-fall / _OWN_THINNING).exp())
    thinnest = pl.min_horizontal(_at_pb(_MU), pl.col("gas_viscosity_cp").last().over("curve"))
    return (_at_pb(_MU) / fall.exp()).clip(lower_bound=thinnest)
