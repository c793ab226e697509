"""Rows that are in other units than their header says: in a block, or here and there."""

import math
from typing import NamedTuple

import polars as pl

from pvt_transforms.checks.consecutive_rows import LEAST_SAMPLES, differs_from_row_above, has_a_run, in_blocks, thinned
from pvt_transforms.checks.findings import found, gathered
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.estimates import with_trees
from pvt_transforms.correlations.sour import FRACTIONS, pb_factor
from pvt_transforms.measurements.samples import filled_columns

FLUID = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb"]
_T, _RSB, _PB = pl.col("temperature_f"), pl.col("rsb_scf_stb"), pl.col("pb_psia")
_REGION = ["source", "region"]


class _Scale(NamedTuple):
    """A temperature scale: the numbers that a reservoir has on it, and the line that makes them °F."""

    low: float
    high: float
    slope: float
    offset: float


_FAHRENHEIT = _Scale(-math.inf, math.inf, 1, 0)
_CELSIUS = _Scale(10, 150, 1.8, 32)
_KELVIN = _Scale(300, 450, 1.8, -459.67)
_RANKINE = _Scale(520, 810, 1, -459.67)
_NOT_CELSIUS = _Scale(140, 700, 1 / 1.8, -32 / 1.8)
_BAR, _M3_M3 = 14.504, 5.6146
_PRESSURES = {"bar": _BAR, "MPa": _BAR * 10, "kPa": _BAR / 100}
_METRIC_SCALES = {"°C": _CELSIUS, "K": _KELVIN}
_SCALES = {
    "a temperature in °C": _CELSIUS,
    "a temperature in K": _KELVIN,
    "a temperature in °F under a header in °C": _NOT_CELSIUS._replace(low=300),
    "a temperature in °R": _RANKINE,
}
# Other ways to read a row: the temperature's scale, and the factors on Pb and on Rsb.
_OTHER_UNITS: dict[str, tuple[_Scale, float, float]] = {
    **{
        f"metric units ({degrees}, {pressure}, m³/m³)": (scale, factor, _M3_M3)
        for degrees, scale in _METRIC_SCALES.items()
        for pressure, factor in _PRESSURES.items()
    },
    **{f"{degrees} and bar": (scale, _BAR, 1) for degrees, scale in _METRIC_SCALES.items()},
    **{f"{degrees} and m³/m³": (scale, 1, _M3_M3) for degrees, scale in _METRIC_SCALES.items()},
    **{name: (scale, 1, 1) for name, scale in _SCALES.items()},
    "bar and m³/m³": (_FAHRENHEIT, _BAR, _M3_M3),
    "field units under metric headers": (_NOT_CELSIUS, 1 / _BAR, 1 / _M3_M3),
    "a Pb in bar or kgf/cm²": (_FAHRENHEIT, _BAR, 1),
    "a Pb in MPa": (_FAHRENHEIT, _BAR * 10, 1),
    "a Pb in kPa": (_FAHRENHEIT, _BAR / 100, 1),
    "a Pb in psi under a header in bar": (_FAHRENHEIT, 1 / _BAR, 1),
    "a GOR in m³/m³": (_FAHRENHEIT, 1, _M3_M3),
    "a GOR in Mscf/STB": (_FAHRENHEIT, 1, 1000),
    "a GOR in scf/STB under a metric header": (_FAHRENHEIT, 1, 1 / _M3_M3),
}
_READINGS = pl.DataFrame(
    [
        (name, *scale, on_pb, on_rsb, (scale != _FAHRENHEIT) + (on_pb != 1) + (on_rsb != 1))
        for name, (scale, on_pb, on_rsb) in _OTHER_UNITS.items()
    ],
    schema={"reading": pl.String} | dict.fromkeys([*_Scale._fields, "on_pb", "on_rsb", "changes"], pl.Float64),
    orient="row",
)
# The ratios to a worldwide correlation that count as one unit of misfit: several times its usual error.
_PB_MISFIT, _BOB_MISFIT = math.log(1.6), math.log(1.08)
# How many different samples it takes to say how a region's oils usually lie.
_LEAST_USUAL = 5
_WIDEST_GAP = 3
# The middle and the scatter of the world's oils, and the least scatter that a region is granted.
_WORLD = {"pb": (0.0, 0.5, 0.3), "bob": (0.0, 0.45, 0.2), "temperature_f": (190.0, 60.0, 25.0)}
# In squared standard deviations: what another reading must gain on one row, and what each changed column costs it.
_LEAST_GAIN, _COST_OF_A_CHANGE = 13, 2


def fluids_of(rows: pl.DataFrame) -> pl.DataFrame:
    """The columns that `with_misfit` needs, and those that place a row."""
    sour = {"sour": pb_factor().log()} if filled_columns(rows) & {*FRACTIONS.values()} else {}
    return rows.select("row_id", *_REGION, *FLUID, **sour)


def with_misfit(rows: pl.LazyFrame) -> pl.LazyFrame:
    """How far the row lies from a worldwide correlation; null where it cannot be told."""
    trees = {name: CATALOGUE[f"{name}__al_shammasi"].equation.tree for name in ("pb", "bob")}
    miss = (_PB / pl.col("pb")).log()
    if "sour" in rows.collect_schema():
        # Any Pb between a sweet oil's and the one corrected for N2, CO2 and H2S fits.
        miss -= miss.clip(pl.col("sour").clip(upper_bound=0), pl.col("sour").clip(0))
    return (
        with_trees(rows, trees, FLUID)
        .with_columns(
            pb=miss / _PB_MISFIT,
            bob=(pl.col("bob_rb_stb") / pl.col("bob")).log() / _BOB_MISFIT,
        )
        .with_columns(misfit=pl.when(_RSB > 0).then(pl.max_horizontal(pl.col("pb").abs(), pl.col("bob").abs())))
    )


def other_units(rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` are in the order of their files, which `source` tells apart."""
    # A sample's steps repeat its fluid, so the first of them is checked, and stands for the others.
    rows = fluids_of(rows).with_columns(fluid=differs_from_row_above(*_REGION, *FLUID).cum_sum())
    fluids = with_misfit(rows.lazy().filter(differs_from_row_above("fluid"))).drop_nulls("misfit")
    judged = fluids.collect(engine="streaming")
    with_bob = judged.drop_nulls("bob")
    blocks = [
        _misfitting_blocks(judged),
        *(_temperature_blocks(with_bob, scale).with_columns(reading=pl.lit(name)) for name, scale in _SCALES.items()),
    ]
    blocks = [_with_gaps(block) for block in blocks if not block.is_empty()]
    for block in blocks:
        judged = judged.join(block, on="fluid", how="anti", maintain_order="left")
    in_a_block = "This row and those around it miss the correlations as read, and fit them when read as {}. Check "
    alone = "This row misses the correlations as read, and fits them when read as {}. Check "
    doubts = [
        *((block, f"{in_a_block}whether they") for block in blocks),
        (_single_rows(judged), f"{alone}whether it"),
    ]
    return gathered(
        found(
            rows.join(doubt, on="fluid"),
            "other_units",
            None,
            pl.format(f"{text} came from a table in other units than the header says.", "reading"),
        )
        for doubt, text in doubts
        if not doubt.is_empty()
    )


def _in_every_reading(rows: pl.DataFrame) -> pl.LazyFrame:
    """Each row once for each of the other units, with its misfit in them."""
    readings = rows.lazy().join(_READINGS.lazy(), how="cross")
    return with_misfit(
        readings.with_columns(
            _T * pl.col("slope") + pl.col("offset"),
            _PB * pl.col("on_pb"),
            _RSB * pl.col("on_rsb"),
            on_scale=_T.is_between("low", "high"),
        )
    )


def _with_gaps(blocks: pl.DataFrame) -> pl.DataFrame:
    """The fluids of the blocks, and the few among them that lack a value to be judged by: they share the units."""
    fluid = pl.col("fluid")
    following = fluid.shift(-1).over("block")
    end = pl.when(following - fluid <= _WIDEST_GAP + 1).then(following).otherwise(fluid + 1)
    return blocks.sort("fluid").select("reading", fluid=pl.int_ranges(fluid, end, dtype=pl.UInt32)).explode("fluid")


def _misfitting_blocks(rows: pl.DataFrame) -> pl.DataFrame:
    blocks = in_blocks(rows, pl.col("misfit") > 1.25, FLUID)
    if blocks.is_empty():
        return blocks
    best = (
        _in_every_reading(blocks.with_columns(as_read="misfit"))
        .group_by("block", "reading")
        .agg(pl.col("misfit", "as_read").median(), pl.col("on_scale").mean())
        .filter(pl.col("misfit") < pl.min_horizontal(0.8, pl.col("as_read") / 3), pl.col("on_scale") > 0.5)
        .sort("misfit", "reading")
        .unique("block", keep="first")
    )
    return blocks.join(best.select("block", "reading").collect(), on="block")


def _temperature_blocks(rows: pl.DataFrame, scale: _Scale) -> pl.DataFrame:
    """Temperatures alone on another scale. They move Bob by a few percent, so a block is held against its region."""
    bob, miss, on_scale = pl.col("bob"), pl.col("miss"), _T.is_between(scale.low, scale.high)
    if not has_a_run(rows.select(on_scale).to_series()):
        return rows.clear()
    regions = thinned(rows).filter(~on_scale).group_by(_REGION)
    usual = regions.agg(
        usual_temperature=_T.median(),
        usual=bob.median(),
        # The median absolute deviation, scaled to a standard deviation, which one typing error does not move.
        scatter=1.48 * (bob - bob.median()).abs().median(),
        count=bob.n_unique(),
    ).filter(pl.col("count") >= _LEAST_USUAL)
    # Only runs on the scale go on, each with the row after it, which keeps it apart from the next.
    starts = pl.all_horizontal(on_scale.shift(-ahead) for ahead in range(LEAST_SAMPLES))
    rows = rows.filter(pl.any_horizontal(starts.shift(back) for back in range(LEAST_SAMPLES + 1)))
    rows = rows.join(usual, on=_REGION, how="left", nulls_equal=True, maintain_order="left").with_columns(
        odd=(on_scale & ~(_T / pl.col("usual_temperature")).is_between(0.65, 1.25)).fill_null(False),
        miss=(bob - pl.col("usual")).abs(),
    )
    if not has_a_run(rows["odd"]):
        return rows.clear()
    odd, miss_if_so = pl.col("odd"), (bob - pl.col("usual")).abs()
    rows = with_misfit(rows.lazy().with_columns(_T * scale.slope + scale.offset)).collect(engine="streaming")
    blocks = in_blocks(rows, (odd & (miss_if_so < miss + pl.col("scatter"))).fill_null(False), FLUID)
    is_clear = miss.median() > pl.max_horizontal(2 * pl.col("scatter").median(), 2 * miss_if_so.median())
    return blocks if blocks.is_empty() else blocks.filter(is_clear.over("block"))


def _usual_oils(rows: pl.DataFrame) -> pl.DataFrame:
    """For each region, the middle and the scatter of the misfits and temperatures of its sound oils."""
    figures = []
    for name, (_, _, least) in _WORLD.items():
        sound = pl.col(name)
        is_known = pl.when(sound.count() >= 2 * _LEAST_USUAL)
        deviation = 1.48 * (sound - sound.median()).abs().median()
        figures.append(is_known.then(sound.median()).alias(f"usual_{name}"))
        figures.append(is_known.then(deviation.clip(least)).alias(f"scatter_{name}"))
    is_sound = (pl.col("misfit") < 1.25) & _T.is_between(60, 300)
    return thinned(rows).with_columns(pl.when(is_sound).then(pl.col(*_WORLD))).group_by(_REGION).agg(figures)


def _surprise() -> pl.Expr:
    """How unlike its region's oils a row is, in squared standard deviations."""
    pb, bob, temperature = (
        ((pl.col(name) - pl.col(f"usual_{name}").fill_null(middle)) / pl.col(f"scatter_{name}").fill_null(scatter)) ** 2
        for name, (middle, scatter, _) in _WORLD.items()
    )
    # Any region may have one cool or hot reservoir, but next to none holds live oil above 400 °F.
    most = pl.when(_T.is_between(60, 320)).then(4).when(_T.is_between(40, 400)).then(10).otherwise(30)
    return pl.sum_horizontal(pb, bob, pl.min_horizontal(temperature, most))


def _single_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """The fluids that are far likelier in other units, each judged by itself against its region."""
    is_odd = (pl.col("misfit") > 1) | _T.gt(_KELVIN.low) | (_T.le(_CELSIUS.high) & (pl.col("bob") > 0.4))
    # Near atmospheric pressure every correlation is wrong by a large ratio and a few psi.
    odd = rows.filter(is_odd, _PB.fill_null(math.inf).gt(60) | (_RSB > 15) | (pl.col("bob").abs() > 0.8))
    if not odd.is_empty():
        odd = odd.join(_usual_oils(rows), on=_REGION, nulls_equal=True, how="left").with_columns(as_read=_surprise())
        odd = odd.filter(pl.col("as_read") > _LEAST_GAIN + _COST_OF_A_CHANGE)
    if odd.is_empty():
        return odd
    changes, cost = pl.col("changes"), pl.col("cost")
    # One wrong Pb or Rsb is as likely a slip of the pen, which `far_from_correlations` names. Several alike are not.
    is_no_slip = (changes > 1) | (pl.col("offset") != 0) | (pl.len().over("source", "reading") >= LEAST_SAMPLES)
    # A temperature alone moves Bob too little to be doubted, unless it is also odd for its region.
    is_odd_heat = ~(_T / pl.col("usual_temperature_f").fill_null(_WORLD["temperature_f"][0])).is_between(0.6, 1.25)
    return (
        _in_every_reading(odd.with_columns(is_odd_heat=is_odd_heat))
        .filter("on_scale", (changes > 1) | (pl.col("offset") == 0) | pl.col("is_odd_heat"))
        .filter(_PB.is_not_null() | (pl.col("on_pb") == 1))
        .with_columns(cost=_surprise() + _COST_OF_A_CHANGE * changes)
        .sort("cost", "reading")
        .unique("fluid", keep="first")
        .filter(
            pl.col("misfit") < 1.5, cost < pl.min_horizontal(pl.col("as_read") - _LEAST_GAIN, pl.col("as_read") / 2)
        )
        .filter(is_no_slip)
        .select("fluid", "reading")
        .collect()
    )
