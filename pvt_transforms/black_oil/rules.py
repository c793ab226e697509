"""What a simulator demands of a table. It runs in silence on many of these faults, and gives a wrong answer.

The rules hold for any runs of rows in rising pressure, told apart by `curve`: each fluid's table, a file's saturated
records, or their undersaturated branches. A run's first row is saturated.
"""

from typing import NamedTuple

import polars as pl

from pvt_transforms.checks.findings import shown

# How much a row is worth keeping, where one of two has to go.
GRID, STEP, ESSENTIAL = range(3)
# A cold oil, or a lean one under a high pressure, takes a little less room than in the stock tank.
_LEAST_BO = 0.8

_P, _RS, _BO, _MU = map(pl.col, ("pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp"))
_BG, _MU_GAS = pl.col("bg_rb_mscf"), pl.col("gas_viscosity_cp")
_SATURATED = pl.col("is_saturated")
_FOLLOWS = (pl.col("curve") == pl.col("curve").shift()).fill_null(False)


def _positive(value: pl.Expr) -> pl.Expr:
    return value.is_finite() & (value > 0)


def total_compressibility() -> pl.Expr:
    """Of oil and the gas that it sets free, at this row's end of the stretch from the row before.

    That end is the harder test: Bg is least there, and Bo is steepest, since a simulator interpolates 1/Bo.
    """
    return (_BG * _RS.diff() / 1000 - _BO.diff() * _BO / _BO.shift()) / (_BO * _P.diff())


class Rule(NamedTuple):
    """`holds` is true of a lawful row, by itself or, if `of_two`, beside the row before."""

    fault: str
    holds: pl.Expr
    of_two: bool = True


PRESSURE_RISES = Rule("the pressure does not rise", _P.diff() > 0)
OIL_RULES = (
    Rule("the models give no Rs", _RS.is_finite() & (_RS >= 0), of_two=False),
    Rule("the models give no Bo", _BO.is_finite(), of_two=False),
    Rule("the models give no viscosity", _positive(_MU), of_two=False),
    Rule(f"Bo is under {_LEAST_BO}", _BO >= _LEAST_BO, of_two=False),
    PRESSURE_RISES,
    Rule("Rs does not rise", ~_SATURATED | (_RS.diff() > 0)),
    Rule("the saturated Bo does not rise", ~_SATURATED | (_BO.diff() > 0)),
    Rule("the saturated viscosity rises", ~_SATURATED | (_MU.diff() <= 0)),
    Rule("the undersaturated Rs changes", _SATURATED | (_RS.diff() == 0)),
    Rule("the undersaturated Bo does not fall", _SATURATED | (_BO.diff() < 0)),
    Rule("the undersaturated viscosity falls", _SATURATED | (_MU.diff() >= 0)),
)
GAS_RULES = (
    Rule("the gas has no Bg or no viscosity", _positive(_BG) & _positive(_MU_GAS), of_two=False),
    Rule("Bg does not fall", _BG.diff() < 0),
    Rule("the gas viscosity falls", _MU_GAS.diff() >= 0),
)
TOTAL_COMPRESSIBILITY = Rule(
    "the total compressibility is negative (Bo gains more than the volume of the gas that dissolves)",
    ~_SATURATED | (total_compressibility() > 0),
)
RULES = (*OIL_RULES, *GAS_RULES, TOTAL_COMPRESSIBILITY)


def breaks(*rules: Rule) -> pl.Expr:
    """Of rules of one kind. A blank is a fault of its own row, and not of the pair."""
    broken = ~pl.all_horizontal(rule.holds for rule in rules)
    return _FOLLOWS & broken.fill_null(False) if rules[0].of_two else broken.fill_null(True)


def _broken(rows: pl.DataFrame, rules: tuple[Rule, ...]) -> pl.DataFrame:
    """Whether each row breaks a rule `alone`, and whether one `of_two`."""
    alone, of_two = ([rule for rule in rules if rule.of_two == kind] for kind in (False, True))
    return rows.select("worth", alone=breaks(*alone), of_two=breaks(*of_two))


def fault(rules: tuple[Rule, ...] = RULES) -> pl.Expr:
    """The first rule that a row breaks, in words; null for a lawful row."""
    words = pl.coalesce(pl.when(breaks(rule)).then(pl.lit(rule.fault)) for rule in rules)
    return pl.format("{} at {} psia", words, shown(_P, 5))


def made_lawful(rows: pl.DataFrame, rules: tuple[Rule, ...] = RULES) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Leave rows out, the least in `worth` first, until no rule is broken. No value is changed.

    Returns the rows, and a row for each curve that had a fault: its first `fault`, how many rows it `lost`, and
    whether it `is_lawful` now. One that is not has no rows left.
    """
    broken = _broken(rows, rules)
    faulty = rows["curve"].filter(broken["alone"] | broken["of_two"]).unique()
    report = pl.DataFrame(schema={"curve": faulty.dtype, "fault": pl.String, "lost": pl.Int64, "is_lawful": pl.Boolean})
    if faulty.is_empty():
        return rows, report
    rows = rows.with_row_index("row")
    before = left = rows.filter(pl.col("curve").is_in(faulty.implode())).with_columns(fault=fault(rules))
    worth, alone = pl.col("worth"), pl.col("alone")
    # A row that is wrong by itself says nothing of its neighbours.
    of_two = pl.col("of_two") & ~alone & ~alone.shift(fill_value=False)
    the_one_before = of_two & (worth.shift() < worth)
    goes = alone | (of_two & ~the_one_before) | the_one_before.shift(-1, fill_value=False)
    while (going := _broken(left, rules).select(goes).to_series()).any():
        hopeless = left["curve"].filter(going & (left["worth"] == ESSENTIAL))
        left = left.filter(~going & ~pl.col("curve").is_in(hopeless.implode()))
    gone = before.filter(~pl.col("row").is_in(left["row"].implode()))
    firsts = before.group_by("curve").agg(pl.col("fault").first(ignore_nulls=True))
    report = firsts.join(gone.group_by("curve").agg(lost=pl.len().cast(pl.Int64)), on="curve").with_columns(
        is_lawful=pl.col("curve").is_in(left["curve"].implode())
    )
    return rows.drop("row").filter(pl.repeat(True, rows.height, eager=True).scatter(gone["row"], False)), report
