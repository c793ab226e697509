"""Which points of a curve break its law, when the law is that it never falls."""

import polars as pl

from pvt_transforms.measurements.samples import neighbour

# How many neighbours on each side have a say in which of two points is the wrong one.
_WITNESSES = 8
# Each round takes out one point at every fall. A curve that still falls after so many is no curve of an oil.
_ROUNDS = 30

_CURVE, _X, _Y, _FIXED = pl.col("curve"), pl.col("x"), pl.col("y"), pl.col("fixed")


def breaks_monotonicity(knots: pl.DataFrame) -> pl.Series:
    """True on the knots without which `y` never falls as `x` rises, within each `curve`. No column may be null.

    A knot that is `fixed` always stays. Of two others that are out of order, the one that contradicts more of its
    neighbours goes, or else the one that lies further from their line.
    """
    verdict = pl.repeat(False, knots.height, eager=True)
    left = _falling(knots.select("curve", "x", "y", "fixed").with_row_index("at").sort("curve", "x", "y"))
    for wrong in [_AGAINST_FIXED, *[_WORSE_OF_EACH_FALL] * _ROUNDS, _Y.cum_max().over(_CURVE) > _Y]:
        if left.is_empty():
            break
        goes = left.select(wrong.fill_null(False) & ~_FIXED).to_series()
        verdict.scatter(left["at"].filter(goes), True)
        left = _falling(left.filter(~goes))
    return verdict


def _beside(value: pl.Expr, places: int) -> pl.Expr:
    """The value so many knots further along the same curve."""
    return neighbour(value, places, "curve")


def _falling(knots: pl.DataFrame) -> pl.DataFrame:
    falls = (_beside(_Y, 1) < _Y) & ~(_FIXED & _FIXED.shift(-1))
    curves = knots.filter(falls)["curve"]
    return knots.filter(_CURVE.is_in(curves.implode())) if len(curves) else knots.clear()


def _against_fixed() -> pl.Expr:
    fixed = pl.when(_FIXED).then(_Y)
    return (fixed.forward_fill().over(_CURVE) > _Y) | (fixed.backward_fill().over(_CURVE) < _Y)


def _worse_of_each_fall() -> pl.Expr:
    """Each fall is judged on the knot before it, which is knot 0 here, as the one after it is knot 1."""

    def miss(knot: int) -> pl.Expr:
        x, y = _beside(_X, knot), _beside(_Y, knot)
        lines = (
            _beside(_Y, a)
            + (x - _beside(_X, a)) * (_beside(_Y, b) - _beside(_Y, a)) / (_beside(_X, b) - _beside(_X, a))
            for a, b in ((-1, 2), (-1, -2), (2, 3))
        )
        expected = pl.coalesce(
            *(pl.when(line.is_finite()).then(line) for line in lines), _beside(_Y, -1), _beside(_Y, 2)
        )
        return (y - expected).abs()

    against_first = pl.sum_horizontal(_beside(_Y, 1 + step) < _Y for step in range(_WITNESSES))
    against_second = pl.sum_horizontal(_beside(_Y, -step) > _beside(_Y, 1) for step in range(_WITNESSES))
    is_first = (
        pl.when(against_first == against_second).then(miss(0) > miss(1)).otherwise(against_first > against_second)
    )
    falls, is_first = (_beside(_Y, 1) < _Y).fill_null(False), is_first.fill_null(False)
    return (falls & is_first) | (falls & ~is_first).shift()


_AGAINST_FIXED, _WORSE_OF_EACH_FALL = _against_fixed(), _worse_of_each_fall()
