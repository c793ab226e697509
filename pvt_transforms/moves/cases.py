"""A fluid with its estimates elsewhere in their 90% intervals: at their ends, or drawn at random.

A value's `score` is 0 at its best estimate, and -1 and 1 at the ends of its interval. What was measured never moves.
"""

import random
from collections.abc import Mapping
from statistics import NormalDist
from typing import Literal

import polars as pl

from pvt_transforms.black_oil import tables
from pvt_transforms.calibration.intervals import NINETY_PERCENT
from pvt_transforms.fluid.columns import marked, numbered, only, repeated, scattered
from pvt_transforms.fluid.estimates import Estimates, within_limits
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.moves.inputs import given_input, with_other_inputs
from pvt_transforms.moves.rebuilt import Values, rebuilt
from pvt_transforms.moves.steps import as_rows, follow_their_ends, gas_steps, oil_steps

Case = Literal["low", "base", "high"]

_GRAVITY, _RSB, _PB, _BOB, _LIVE, _DEAD = MAIN_ESTIMATES
_CO = "co_1_psi"
# The method of the compressibility that a case is given at Pb.
_CASE = "varied"
# The poor case has gas that breaks out early, the least oil in place, the thickest oil, and the least drive above Pb.
_POOR = {_GRAVITY: -1, _RSB: 1, _PB: 1, _BOB: 1, _LIVE: 1, _DEAD: 1, _CO: -1}
# A value goes no further than this share of the way to a measurement that it must not pass.
_SHORT_OF = 0.9
# A score of 1, but for rounding.
_WHOLE = 1 - 1e-9
# Of their scores. A fluid that has no lawful table, or loses a measured step, is tried again nearer to its base.
_PULLED_IN = (1.0, 0.8, 0.6, 0.3, 0.0)


def varied_values(fluids: Fluids) -> dict[str, Estimates]:
    """The main values and the compressibility at Pb. Only those with a spread can vary."""
    main, steps = fluids.main_values, fluids.steps.filter("is_kept")
    above = steps["pressure_psia"] > main[_PB].value[steps["fluid"]] + SAME_PRESSURE
    pinned = steps.filter(pl.col("column").eq(_CO) | (pl.col("column").eq("bo_rb_stb") & above))["fluid"]
    gravity = main[_GRAVITY]
    return main | {
        # A dead oil's gas gravity is of no gas.
        _GRAVITY: gravity.with_spread(only(gravity.spread, main[_RSB].value > 0)),
        _CO: fluids.co_at_pb.only(~marked(pinned, len(fluids.given))),
    }


def case_of(fluids: Fluids, which: pl.Series, case: Case) -> Fluids:
    sign = {"low": 1.0, "base": 0.0, "high": -1.0}[case]
    return _lawful(fluids, which, {column: repeated(sign * poor, len(which)) for column, poor in _POOR.items()})


def realisations_of(fluids: Fluids, which: pl.Series, count: int, generator: random.Random) -> Fluids:
    """`count` of the first of `which`, then as many of the second, and so on.

    Each value is log-normal. An error in Rsb or the gas gravity moves the others as their models say, and the rest of
    each one's doubt is its own. The two viscosities share theirs.
    """
    copies = which[numbered(len(which) * count) // count]
    draws = {
        column: pl.Series([score for _ in which for score in _spread_evenly(count, generator)])
        for column in (_GRAVITY, _RSB, _PB, _BOB, _LIVE, _CO)
    }
    loadings = {driver: _loadings(fluids, driver) for driver in (_GRAVITY, _RSB)}
    scores = dict(draws)
    for column in (_PB, _BOB, _LIVE):
        shares = [loadings[driver][column][copies] for driver in loadings]
        driven = shares[0] ** 2 + shares[1] ** 2
        own = (1 - driven).clip(lower_bound=0).sqrt() * draws[column]
        scores[column] = (own + shares[0] * draws[_GRAVITY] + shares[1] * draws[_RSB]) / driven.clip(1).sqrt()
    scores[_DEAD], base = scores[_LIVE], varied_values(fluids)
    return _lawful(
        fluids, copies, {c: _clear_of_limits(fluids, copies, c, base[c][copies], s) for c, s in scores.items()}
    )


def _clear_of_limits(fluids: Fluids, which: pl.Series, column: str, best: Estimates, score: pl.Series) -> pl.Series:
    """An interval may end at a limit, as Rsb's at the separator's GOR. The whole tenth is then beyond its other end."""
    normal, spread = NormalDist(), only(best.spread, best.spread > 0)
    low, high = (
        (_at_score(fluids, which, column, best, repeated(end, len(which))) / best.value).log() / spread
        for end in (-1.0, 1.0)
    )
    side = (high < _WHOLE).fill_null(False).cast(pl.Float64) - (low > -_WHOLE).fill_null(False).cast(pl.Float64)
    if not (side != 0).any():
        return score
    evenly = pl.Series([2 * normal.cdf(each * NINETY_PERCENT) - 1 for each in score])
    short, long = evenly * high.zip_with(side > 0, -low), score * NINETY_PERCENT / normal.inv_cdf(0.9)
    return score.zip_with(side == 0, short.zip_with(score * side > 0, long))


def _spread_evenly(count: int, generator: random.Random) -> list[float]:
    """One score from each of as many equally likely stretches, in a random order. So even a few cover the interval."""
    chances = [(place + generator.uniform(1e-9, 1 - 1e-9)) / count for place in generator.sample(range(count), count)]
    return [NormalDist().inv_cdf(chance) / NINETY_PERCENT for chance in chances]


def _loadings(fluids: Fluids, driver: str) -> dict[str, pl.Series]:
    """The score to which each value moves when an input's score is 1. A measured Pb does not move with Rsb's."""
    base, nudge = fluids.main_values, 0.1
    moved = with_other_inputs(fluids, {driver: given_input(base[driver].value * (nudge * base[driver].spread).exp())})
    scores = {c: (own.value / base[c].value).log() / base[c].spread / nudge for c, own in moved.main_values.items()}
    return {column: only(score, score.is_finite()).fill_null(0) for column, score in scores.items()}


def _lawful(fluids: Fluids, which: pl.Series, scores: Mapping[str, pl.Series]) -> Fluids:
    reach, wanted_steps = repeated(1.0, len(which)), _count_of_steps(fluids)[which]
    for nearer in _PULLED_IN[1:]:
        varied = _at_scores(fluids, which, {column: score * reach for column, score in scores.items()})
        is_sound = _has_table(varied) & (_count_of_steps(varied) >= wanted_steps)
        if is_sound.all():
            return varied
        reach = reach.zip_with(is_sound, repeated(nearer, len(which)))
    return _at_scores(fluids, which, {column: score * reach for column, score in scores.items()})


def _has_table(fluids: Fluids) -> pl.Series:
    rows, _ = tables.lawful_rows(tables.rows_of(fluids, tables.samples_of(fluids), tables.steps_of(fluids)))
    return marked(rows["curve"], len(fluids.given))


def _count_of_steps(fluids: Fluids) -> pl.Series:
    """Of those that a curve passes through."""
    kept = fluids.steps.filter("is_kept").unique(["fluid", "column", "pressure_psia"])
    counts = kept.filter(pl.col("rule").ne_missing(_CASE)).group_by("fluid").len()
    return scattered(counts["len"], counts["fluid"], len(fluids.given)).fill_null(0)


def _at_score(fluids: Fluids, which: pl.Series, column: str, best: Estimates, score: pl.Series) -> pl.Series:
    value = best.value * (score * best.spread.fill_nan(None)).fill_null(0).exp()
    limits = fluids.limits(which, MAIN_ESTIMATES.get(column, "co"))
    return pl.select(within_limits(pl.lit(value), pl.lit(best.value), limits)).to_series()


def _at_scores(fluids: Fluids, which: pl.Series, scores: Mapping[str, pl.Series]) -> Fluids:
    base = {column: own[which] for column, own in varied_values(fluids).items()}
    new = {column: _at_score(fluids, which, column, base[column], score) for column, score in scores.items()}
    new = _short_of_measurements(fluids, which, base, new)

    differs = {column: value.ne_missing(base[column].value) for column, value in new.items()}
    # A value that has moved within its interval has none of its own.
    values = base | {
        column: base[column].with_value(value).with_spread(only(base[column].spread, ~differs[column]))
        for column, value in new.items()
    }
    co = pl.DataFrame({"column": _CO, "pressure_psia": new[_PB], "value": values.pop(_CO).value, "rule": _CASE})
    steps = as_rows(
        oil_steps(fluids, which, values),
        gas_steps(fluids, which, base[_GRAVITY].value),
        co.with_row_index("copy").filter(differs[_CO]),
    )
    return rebuilt(
        fluids, which, fluids.given[which], values, steps, pl.select(pl.any_horizontal(differs.values())).to_series()
    )


def _short_of_measurements(
    fluids: Fluids, which: pl.Series, base: Values, new: Mapping[str, pl.Series]
) -> dict[str, pl.Series]:
    """No value passes a step that stays where it is, and the dead oil stays the thicker."""
    steps = fluids.steps.filter("is_kept", ~follow_their_ends(fluids))
    rise = steps["pressure_psia"] - fluids.estimates["pb"].value[steps["fluid"]]
    below, off_pb = pl.lit(rise < -SAME_PRESSURE), pl.lit(rise.abs() > SAME_PRESSURE)
    steps = steps.with_columns(below=below, off_pb=off_pb)

    def of(column: str, side: str) -> pl.Expr:
        return pl.col("value").filter(side, column=column)

    nearest = steps.group_by("fluid").agg(
        highest_rs=of("rs_scf_stb", "below").max(),
        highest_bo=of("bo_rb_stb", "off_pb").max(),
        thinnest=of("viscosity_cp", "off_pb").min(),
        thickest=of("viscosity_cp", "below").max(),
        below_pb=pl.col("pressure_psia").filter("below").max(),
        above_pb=pl.col("pressure_psia").filter("off_pb", ~pl.col("below")).min(),
    )
    bounds = which.to_frame("fluid").join(nearest, "fluid", "left", maintain_order="left")

    def held(column: str, value: pl.Series, low: pl.Series | None = None, high: pl.Series | None = None) -> pl.Series:
        best = base[column].value
        if low is not None:
            value = value.clip(lower_bound=(best * (low / best) ** _SHORT_OF).clip(upper_bound=best))
        if high is not None:
            value = value.clip(upper_bound=(best * (high / best) ** _SHORT_OF).clip(lower_bound=best))
        return value

    live = held(_LIVE, new[_LIVE], high=bounds["thinnest"])
    dead = held(_DEAD, new[_DEAD], low=bounds["thickest"])
    # The oil keeps a tenth of the thinning that its gas gives it, in logarithms.
    least_thinning = (base[_DEAD].value / base[_LIVE].value) ** (1 - _SHORT_OF)
    is_live_fixed = live == base[_LIVE].value
    dead = dead.clip(lower_bound=only(live * least_thinning, is_live_fixed & (dead != base[_DEAD].value)))
    live = live.clip(upper_bound=only(dead / least_thinning, ~is_live_fixed))
    return {
        **new,
        _RSB: held(_RSB, new[_RSB], low=bounds["highest_rs"]),
        _PB: held(_PB, new[_PB], bounds["below_pb"], bounds["above_pb"]),
        _BOB: held(_BOB, new[_BOB], low=bounds["highest_bo"]),
        _LIVE: live,
        _DEAD: dead,
    }
