"""Mistakes that show in a block of consecutive rows, and could be chance in one row."""

import math
from itertools import combinations

import polars as pl

from pvt_transforms.checks.findings import found, gathered, shown
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.estimates import with_trees
from pvt_transforms.quantities import QUANTITIES
from pvt_transforms.samples import filled_columns

_LEAST_SAMPLES = 3
_FLUID = ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb"]

# Columns that are equal for good reasons: at the bubble point, or with a single stage of separation.
_MAY_BE_EQUAL = (
    {"pb_psia", "pressure_psia"},
    {"rsb_scf_stb", "rs_scf_stb", "separator_gor_scf_stb"},
    {"bob_rb_stb", "bo_rb_stb"},
    {"bubble_point_viscosity_cp", "viscosity_cp"},
    {"dead_oil_viscosity_cp", "viscosity_cp"},
    {"gas_gravity", "separator_gas_gravity"},
    {"temperature_f", "separator_temperature_f"},
    {"pressure_psia", "separator_pressure_psia"},
)

_T, _RSB, _PB = pl.col("temperature_f"), pl.col("rsb_scf_stb"), pl.col("pb_psia")
_CELSIUS = _T * 1.8 + 32
_PSI_A_BAR, _SCF_STB_A_M3_M3 = 14.504, 5.6146
# Other ways to read a row, as the columns that each would change.
_READINGS: dict[str, list[pl.Expr]] = {
    "metric units (°C, bar, m³/m³)": [_CELSIUS, _PB * _PSI_A_BAR, _RSB * _SCF_STB_A_M3_M3],
    "metric units (°C, MPa, m³/m³)": [_CELSIUS, _PB * _PSI_A_BAR * 10, _RSB * _SCF_STB_A_M3_M3],
    "metric units (°C, kPa, m³/m³)": [_CELSIUS, _PB * _PSI_A_BAR / 100, _RSB * _SCF_STB_A_M3_M3],
    "field units under metric headers": [(_T - 32) / 1.8, _PB / _PSI_A_BAR, _RSB / _SCF_STB_A_M3_M3],
    "a Pb in bar or kgf/cm²": [_PB * _PSI_A_BAR],
    "a Pb in MPa": [_PB * _PSI_A_BAR * 10],
    "a Pb in kPa": [_PB * _PSI_A_BAR / 100],
    "a Pb in psi under a header in bar": [_PB / _PSI_A_BAR],
    "a GOR in m³/m³": [_RSB * _SCF_STB_A_M3_M3],
    "a GOR in Mscf/STB": [_RSB * 1000],
    "a GOR in scf/STB under a metric header": [_RSB / _SCF_STB_A_M3_M3],
}
# The ratios to a worldwide correlation that count as one unit of misfit: several times its usual error.
_PB_MISFIT, _BOB_MISFIT = math.log(1.6), math.log(1.08)
# No reservoir is hotter than this many °C, nor is a °C mistaken for °F often told from a cool one above it.
_HOTTEST_CELSIUS = 140


def block_findings(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Check rows in the order of their file. `source` is the column that tells files apart."""
    rows = rows.select("row_id", "region", *QUANTITIES, source=source)
    return gathered([*_copied_columns(rows), *_other_units(rows)])


def _in_blocks(rows: pl.DataFrame, flag: pl.Expr, tell_apart: list[str], least: int = _LEAST_SAMPLES) -> pl.DataFrame:
    """The flagged rows that lie in an unbroken run of enough different samples. A null flag breaks no run."""
    return (
        rows.with_columns(flag=flag)
        .drop_nulls("flag")
        .with_columns(block=pl.struct("source", "flag").rle_id())
        .filter("flag")
        .filter(pl.struct(tell_apart).n_unique().over("block") >= least)
    )


def _copied_columns(rows: pl.DataFrame) -> list[pl.DataFrame]:
    filled = filled_columns(rows)
    pairs = [
        (a, b, pl.col(a) == pl.col(b))
        for a, b in combinations([column for column in QUANTITIES if column in filled], 2)
        if not any({a, b} <= group for group in _MAY_BE_EQUAL)
    ]
    # The oil's specific gravity is not kept, but it is the likeliest thing to be pasted over the gas's.
    oil_gravity = 141.5 / (131.5 + pl.col("api"))
    pairs.append(("gas_gravity", "the oil's specific gravity", (pl.col("gas_gravity") - oil_gravity).abs() < 7e-4))
    # Two equal rows in a row are rare, so this passes over nearly every pair at the cost of a comparison.
    repeated = rows.select(same.sum().alias(str(at)) for at, (_, _, same) in enumerate(pairs)).row(0)
    findings = []
    for (a, b, same), count in zip(pairs, repeated, strict=True):
        if count >= _LEAST_SAMPLES:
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


def _other_units(rows: pl.DataFrame) -> list[pl.DataFrame]:
    rows = _with_misfit(rows.lazy().select("row_id", "source", "region", *_FLUID)).collect(engine="streaming")
    rows = rows.drop_nulls("misfit")
    return [_misfitting_blocks(rows), _celsius_blocks(rows)]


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
    return _unit_findings(blocks, pl.col("reading"))


def _celsius_blocks(rows: pl.DataFrame) -> pl.DataFrame:
    """Temperatures alone in °C. They move Bob by a few percent, so a row is held against its own region."""
    group = ["source", "region"]
    rows = rows.drop_nulls("bob")
    cool = (_T < _HOTTEST_CELSIUS) & _T.lt(0.65 * _T.median().over(group))
    rows = rows.with_columns(cool=cool)
    if not _in_blocks(rows, pl.col("cool"), _FLUID).is_empty():
        usual = pl.col("bob").filter(~pl.col("cool"))
        rows = rows.with_columns(usual=usual.median().over(group), scatter=usual.std().over(group), as_read="bob")
        rows = _with_misfit(rows.lazy().with_columns(_CELSIUS)).collect()
        miss, miss_if_celsius = pl.col("as_read") - pl.col("usual"), (pl.col("bob") - pl.col("usual")).abs()
        rows = rows.with_columns(cool=pl.col("cool") & (miss > 2 * pl.col("scatter")) & (miss > 2 * miss_if_celsius))
    return _unit_findings(_in_blocks(rows, pl.col("cool"), _FLUID), pl.lit("a temperature in °C"))


def _unit_findings(rows: pl.DataFrame, reading: pl.Expr) -> pl.DataFrame:
    text = (
        "This row and those around it miss the correlations as read, and fit them when read as {}. "
        "Check whether they came from a table in other units than the header says."
    )
    return found(rows, "other_units", None, pl.format(text, reading))
