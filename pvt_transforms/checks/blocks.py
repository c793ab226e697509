"""Mistakes that show in a block of consecutive rows, and could be chance in one row."""

import math
import operator
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import polars as pl

from pvt_transforms.checks.findings import found, gathered, shown
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.estimates import with_trees
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.samples import filled_columns

_LEAST_SAMPLES = 3
_FLUID = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb"]
_T, _RSB, _PB = pl.col("temperature_f"), pl.col("rsb_scf_stb"), pl.col("pb_psia")

_ALWAYS = pl.lit(True)
# Columns that are equal for good reasons, and on which rows: at the bubble point, with a single stage of
# separation, or in an oil with no gas.
_MAY_BE_EQUAL: tuple[tuple[set[str], pl.Expr], ...] = (
    ({"pb_psia", "pressure_psia"}, _ALWAYS),
    ({"rsb_scf_stb", "rs_scf_stb", "separator_gor_scf_stb"}, _ALWAYS),
    ({"rsb_scf_stb", "rs_scf_stb", "stock_tank_gor_scf_stb"}, pl.col("separator_gor_scf_stb").fill_null(0) == 0),
    ({"bob_rb_stb", "bo_rb_stb"}, _ALWAYS),
    ({"bubble_point_viscosity_cp", "viscosity_cp"}, _ALWAYS),
    ({"dead_oil_viscosity_cp", "viscosity_cp"}, _ALWAYS),
    ({"dead_oil_viscosity_cp", "bubble_point_viscosity_cp"}, _RSB.fill_null(1) == 0),
    ({"gas_gravity", "separator_gas_gravity"}, _ALWAYS),
    ({"temperature_f", "separator_temperature_f"}, _ALWAYS),
    ({"pressure_psia", "separator_pressure_psia"}, _ALWAYS),
)

_CELSIUS, _BAR, _M3_M3 = _T * 1.8 + 32, _PB * 14.504, _RSB * 5.6146
_NOT_CELSIUS, _NOT_BAR, _NOT_M3_M3 = (_T - 32) / 1.8, _PB / 14.504, _RSB / 5.6146
_RANKINE = "a temperature in °R"
# Other ways to read a row, as the columns that each would change.
_READINGS: dict[str, list[pl.Expr]] = {
    "metric units (°C, bar, m³/m³)": [_CELSIUS, _BAR, _M3_M3],
    "metric units (°C, MPa, m³/m³)": [_CELSIUS, _BAR * 10, _M3_M3],
    "metric units (°C, kPa, m³/m³)": [_CELSIUS, _BAR / 100, _M3_M3],
    "field units under metric headers": [_NOT_CELSIUS, _NOT_BAR, _NOT_M3_M3],
    "°C and bar": [_CELSIUS, _BAR],
    "°C and m³/m³": [_CELSIUS, _M3_M3],
    _RANKINE: [_T - 459.67],
    "a Pb in bar or kgf/cm²": [_BAR],
    "a Pb in MPa": [_BAR * 10],
    "a Pb in kPa": [_BAR / 100],
    "a Pb in psi under a header in bar": [_NOT_BAR],
    "a GOR in m³/m³": [_M3_M3],
    "a GOR in Mscf/STB": [_RSB * 1000],
    "a GOR in scf/STB under a metric header": [_NOT_M3_M3],
}
# The ratios to a worldwide correlation that count as one unit of misfit: several times its usual error.
_PB_MISFIT, _BOB_MISFIT = math.log(1.6), math.log(1.08)


class _Scale(NamedTuple):
    """Another temperature scale: the numbers that a reservoir has on it, and those as °F."""

    low: float
    high: float
    fahrenheit: pl.Expr


_SCALES = {
    "a temperature in °C": _Scale(10, 150, _CELSIUS),
    "a temperature in K": _Scale(300, 450, _T * 1.8 - 459.67),
    "a temperature in °F under a header in °C": _Scale(300, 700, _NOT_CELSIUS),
    _RANKINE: _Scale(520, 700, _T - 459.67),
}
# How many different samples it takes to say how a region's Bob usually lies.
_LEAST_USUAL = 5
_WIDEST_GAP = 3


def block_findings(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Check rows in the order of their file. `source` is the column that tells files apart."""
    rows = rows.select("row_id", "region", *QUANTITIES, source=source)
    return gathered([*_copied_columns(rows), _other_units(rows)])


def _has_a_run(flags: pl.Series, least: int = _LEAST_SAMPLES) -> bool:
    """Whether so many flags in a row are set. It is cheap, and nearly always says that there is no more to do."""
    flags = flags.drop_nulls()
    return reduce(operator.and_, (flags.shift(back) for back in range(least))).any()


def _in_blocks(rows: pl.DataFrame, flag: pl.Expr, tell_apart: list[str], least: int = _LEAST_SAMPLES) -> pl.DataFrame:
    """The flagged rows that lie in an unbroken run of enough different samples. A null flag breaks no run."""
    rows = rows.with_columns(flag=flag)
    if not _has_a_run(rows["flag"], least):
        return rows.clear()
    return (
        rows.drop_nulls("flag")
        .with_columns(block=pl.struct("source", "flag").rle_id())
        .filter("flag")
        .filter(pl.struct(tell_apart).n_unique().over("block") >= least)
    )


def _copied_columns(rows: pl.DataFrame) -> list[pl.DataFrame]:
    filled = filled_columns(rows)
    pairs = []
    for a, b in combinations([column for column in QUANTITIES if column in filled], 2):
        excuse = next((rows_excused for group, rows_excused in _MAY_BE_EQUAL if {a, b} <= group), None)
        if excuse is not _ALWAYS:
            same = pl.col(a) == pl.col(b)
            pairs.append((a, b, same if excuse is None else same & ~excuse))
    # The oil's specific gravity is not kept, but it is the likeliest thing to be pasted over the gas's.
    oil_gravity = 141.5 / (131.5 + pl.col("api"))
    pairs.append(("gas_gravity", "the oil's specific gravity", (pl.col("gas_gravity") - oil_gravity).abs() < 7e-4))
    # Two equal rows in a row are rare, so this passes over nearly every pair at the cost of a comparison.
    repeated = rows.select(same.sum().alias(str(at)) for at, (_, _, same) in enumerate(pairs)).row(0)
    findings = []
    for (a, b, same), count in zip(pairs, repeated, strict=True):
        news = _differs_from_row_above(*same.meta.root_names())
        if count >= _LEAST_SAMPLES and _has_a_run(rows.select(same.filter(news)).to_series()):
            columns = dict.fromkeys(["row_id", "source", a, *same.meta.root_names()])
            # Two gravities within a rounding of each other are likelier by chance than two equal numbers.
            block = _in_blocks(rows.select(*columns), same, [a], _LEAST_SAMPLES + (b not in QUANTITIES))
            text = f"{a} equals {b} ({{}}) here and on the rows around it. Check whether one was copied over the other."
            findings.append(found(block, "copied_column", None if b in QUANTITIES else a, pl.format(text, shown(a))))
    return findings


def _with_misfit(rows: pl.LazyFrame) -> pl.LazyFrame:
    """How far the row lies from a worldwide correlation; null where it cannot be told."""
    trees = {name: CATALOGUE[f"{name}__al_shammasi"].equation.tree for name in ("pb", "bob")}
    return (
        with_trees(rows, trees, _FLUID)
        .with_columns(
            pb=(_PB / pl.col("pb")).log() / _PB_MISFIT,
            bob=(pl.col("bob_rb_stb") / pl.col("bob")).log() / _BOB_MISFIT,
        )
        .with_columns(misfit=pl.when(_RSB > 0).then(pl.max_horizontal(pl.col("pb").abs(), pl.col("bob").abs())))
    )


def _other_units(rows: pl.DataFrame) -> pl.DataFrame:
    # A sample's steps repeat its fluid, so the first of them is checked, and stands for the others.
    rows = rows.select(
        "row_id", "source", "region", *_FLUID, fluid=_differs_from_row_above("source", "region", *_FLUID).cum_sum()
    )
    fluids = _with_misfit(rows.lazy().filter(_differs_from_row_above("fluid"))).drop_nulls("misfit")
    judged = fluids.collect(engine="streaming")
    with_bob = judged.drop_nulls("bob")
    # No reservoir of live oil is as hot as a cool one's number of °R, so without a Bob that alone is enough.
    rankine = _T.ge(_SCALES[_RANKINE].low) & pl.col("bob").is_null()
    blocks = [
        _misfitting_blocks(judged),
        *(_temperature_blocks(with_bob, name).with_columns(reading=pl.lit(name)) for name in _SCALES),
        _in_blocks(judged, rankine, _FLUID).with_columns(reading=pl.lit(_RANKINE)),
    ]
    text = (
        "This row and those around it miss the correlations as read, and fit them when read as {}. "
        "Check whether they came from a table in other units than the header says."
    )
    return gathered(
        found(rows.join(_with_gaps(block), on="fluid"), "other_units", None, pl.format(text, "reading"))
        for block in blocks
        if not block.is_empty()
    )


def _differs_from_row_above(*columns: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(column).ne_missing(pl.col(column).shift()) for column in columns)


def _with_gaps(blocks: pl.DataFrame) -> pl.DataFrame:
    """The fluids of the blocks, and the few among them that lack a value to be judged by: they share the units."""
    fluid = pl.col("fluid")
    following = fluid.shift(-1).over("block")
    end = pl.when(following - fluid <= _WIDEST_GAP + 1).then(following).otherwise(fluid + 1)
    return blocks.sort("fluid").select("reading", fluid=pl.int_ranges(fluid, end, dtype=pl.UInt32)).explode("fluid")


def _misfitting_blocks(rows: pl.DataFrame) -> pl.DataFrame:
    blocks = _in_blocks(rows, pl.col("misfit") > 1.25, _FLUID)
    if not blocks.is_empty():
        readings = pl.concat(
            _with_misfit(blocks.lazy().with_columns(*changes, reading=pl.lit(name), as_read="misfit"))
            for name, changes in _READINGS.items()
        )
        best = (
            readings.group_by("block", "reading")
            .agg(pl.col("misfit", "as_read").median())
            .filter(pl.col("misfit") < pl.min_horizontal(0.8, pl.col("as_read") / 3))
            .sort("misfit", "reading")
            .unique("block", keep="first")
        )
        blocks = blocks.join(best.select("block", "reading").collect(), on="block")
    return blocks


def _temperature_blocks(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Temperatures alone on another scale. They move Bob by a few percent, so a block is held against its region."""
    scale, group = _SCALES[name], ["source", "region"]
    bob, odd = pl.col("bob"), pl.col("odd")
    rows = rows.with_columns(on_scale=_T.is_between(scale.low, scale.high))
    if not _has_a_run(rows["on_scale"]):
        return rows.clear()
    usual = pl.when(~pl.col("on_scale"))
    rows = rows.with_columns(
        odd=pl.col("on_scale") & ~(_T / usual.then(_T).median().over(group)).is_between(0.65, 1.25)
    )
    if not _has_a_run(rows["odd"]):
        return rows.clear()
    rows = rows.with_columns(usual=usual.then(bob).median().over(group)).with_columns(
        miss=(bob - pl.col("usual")).abs()
    )
    miss, miss_if_so = pl.col("miss"), (bob - pl.col("usual")).abs()
    rows = rows.with_columns(
        # The median absolute deviation, scaled to a standard deviation, which one typing error does not move.
        scatter=1.48 * usual.then(miss).median().over(group),
        odd=odd & (usual.then(bob).drop_nulls().n_unique().over(group) >= _LEAST_USUAL),
    )
    rows = _with_misfit(rows.lazy().with_columns(scale.fahrenheit)).collect(engine="streaming")
    blocks = _in_blocks(rows, (odd & (miss_if_so < miss + pl.col("scatter"))).fill_null(False), _FLUID)
    is_clear = miss.median() > pl.max_horizontal(2 * pl.col("scatter").median(), 2 * miss_if_so.median())
    return blocks if blocks.is_empty() else blocks.filter(is_clear.over("block"))
