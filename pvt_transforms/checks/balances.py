"""Measurements that must add up: gas volumes, masses, the Y-function, and Bo against co."""

import polars as pl

from pvt_transforms.checks.findings import found, shown
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB
from pvt_transforms.measurements.rules import RULE, UNADJUSTED
from pvt_transforms.measurements.samples import BELOW_PB, SAMPLE, STEP_AT_PB, has_values, measured, neighbour
from pvt_transforms.measurements.units import KG_M3_PER_LB_FT3, WATER_KG_M3, specific_gravity

_PRESSURE, _PB, _DENSITY = pl.col("pressure_psia"), pl.col("pb_psia"), pl.col("oil_density_lb_ft3")
_RSB, _BOB = pl.col("rsb_scf_stb"), pl.col("bob_rb_stb")
_RSD, _BOD = pl.col("differential_rs_scf_bbl"), pl.col("differential_bo_rb_bbl")

# Masses are in lb for each ft³ of stock-tank or residual oil. This is that of 1 scf/bbl of air.
GAS_MASS = 28.9647 * 14.696 / (10.7316 * 520 * 5.614583)
OIL_MASS = specific_gravity(pl.col("api")) * WATER_KG_M3 / KG_M3_PER_LB_FT3
SEPARATOR_BOB = (OIL_MASS + GAS_MASS * _RSB * pl.col("gas_gravity")) / _DENSITY
Y_FUNCTION = (_PB - _PRESSURE) / (_PRESSURE * (pl.col("relative_volume") - 1))

_MASS_LIMIT = 0.01
# A residual oil is heavier than the stock tank's, by up to several degrees API.
_RESIDUAL_LIMIT = 0.05
# From methane to the heaviest that a last stage sets free.
_STAGE_GAS_GRAVITIES = (0.55, 3.0)
_Y_LIMIT, _LEAST_Y_STEPS = 0.05, 4
_CO_RATIO, _BO_ROUNDING = 1.25, 1e-3


def balance_findings(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Check a frame that has SAMPLE and all rows of its samples."""
    checks = (
        (_gor_balance, "separator_gor_scf_stb", "stock_tank_gor_scf_stb"),
        (_separator_balance, "oil_density_lb_ft3", "bob_rb_stb"),
        (_liberation_balance, "oil_density_lb_ft3", "differential_bo_rb_bbl"),
        (_y_function, "relative_volume", "pb_psia"),
        (_bo_against_co, "bo_rb_stb", "co_1_psi"),
    )
    return [_not_black_oil(rows), *(check(rows) for check, *needs in checks if has_values(rows, *needs))]


def _not_black_oil(rows: pl.DataFrame) -> pl.DataFrame:
    gas = rows.select("row_id", gas=pl.coalesce(_RSB, "separator_gor_scf_stb"))
    text = (
        f"A GOR of {{}} scf/STB is over {HIGHEST_BLACK_OIL_RSB:,}, so this is not a black oil but a near-critical one "
        "or a gas condensate. Nothing is estimated for it: it needs an equation of state."
    )
    rich = gas.filter(pl.col("gas") > HIGHEST_BLACK_OIL_RSB)
    return found(rich, "not_black_oil", "rsb_scf_stb", pl.format(text, shown("gas")))


def _gor_balance(rows: pl.DataFrame) -> pl.DataFrame:
    separator, vent, rsb = pl.col("separator_gor_scf_stb"), pl.col("stock_tank_gor_scf_stb"), pl.col("rsb_scf_stb")
    apart = rows.filter((separator + vent - rsb).abs() > 0.03 * rsb + 1)
    text = (
        "Separator GOR {} plus stock-tank GOR {} is {}, but Rsb is {} scf/STB. Check for a missing stage, "
        "a GOR per separator barrel, or an Rsb from differential liberation."
    )
    message = pl.format(text, *map(shown, (separator, vent, separator + vent, rsb)))
    return found(apart, "gor_balance", "rsb_scf_stb", message)


def _separator_balance(rows: pl.DataFrame) -> pl.DataFrame:
    """The oil at Pb weighs what its stock-tank oil and its gas do."""
    density = pl.when(STEP_AT_PB).then(_DENSITY).first(ignore_nulls=True).over(SAMPLE)
    rules = (name for name in ("rsb_scf_stb" + RULE, "bob_rb_stb" + RULE) if name in rows.columns)
    tests = (
        rows.select("row_id", SAMPLE, "api", "gas_gravity", _RSB, _BOB, density)
        .filter(
            rows.select(
                pl.all_horizontal(_BOB.is_not_null(), *(pl.col(r).ne_missing(UNADJUSTED) for r in rules))
            ).to_series()
        )
        .filter((SEPARATOR_BOB / _BOB - 1).abs() > _MASS_LIMIT)
        .unique([SAMPLE, "rsb_scf_stb", "bob_rb_stb"], keep="first")
    )
    text = (
        "Bob is {}, but the API, Rsb and gas gravity with the density at Pb, {} lb/ft³, make it {}. Check for a "
        "missing separator stage, a GOR per separator barrel, or an Rsb or a Bob from differential liberation."
    )
    message = pl.format(text, shown(_BOB), shown(_DENSITY, 4), shown(SEPARATOR_BOB, 4))
    return found(tests, "separator_mass_balance", "bob_rb_stb", message)


def _liberation_balance(rows: pl.DataFrame) -> pl.DataFrame:
    """From one step to the next the oil loses the mass of the gas set free, and at the end it is the residual oil."""
    mass, gas, gained = pl.col("mass"), pl.col("gas"), pl.col("gained")
    lightest, heaviest = (neighbour(mass, -1) - gas * gravity for gravity in _STAGE_GAS_GRAVITIES)
    steps = (
        rows.select("row_id", SAMPLE, _PRESSURE, _RSD, _DENSITY, mass=_DENSITY * _BOD, residual=OIL_MASS)
        .drop_nulls(["pressure_psia", "mass", "differential_rs_scf_bbl"])
        .sort(SAMPLE, _PRESSURE, descending=[False, True])
        .with_columns(gas=GAS_MASS * (neighbour(_RSD, -1) - _RSD))
        .with_columns(
            miss=mass / mass.clip(pl.min_horizontal(lightest, heaviest), pl.max_horizontal(lightest, heaviest)) - 1,
            gained=mass - neighbour(mass, -1) + gas,
        )
    )
    # A wrong step upsets the stages on both its sides, in opposite ways, though only one may pass the limit.
    sign, fails = pl.col("miss").sign(), (pl.col("miss").abs() > _MASS_LIMIT) & gas.is_not_null()
    before, after = ((-sign * neighbour(gained, places)).fill_null(0.005 * mass) for places in (-1, 1))
    is_upper = before > after
    miss = pl.coalesce(pl.when(fails & ~is_upper).then("miss"), pl.when(fails & is_upper).then("miss").shift(-1))
    of_residual = pl.when(_RSD == 0).then(mass / pl.col("residual") - 1)
    text = "The liberation's mass misses its balance by {}% at {} psia, {}. Check this step's density, Bod and Rsd."
    steps = steps.with_columns(miss=miss, of_residual=pl.when(of_residual.abs() > _RESIDUAL_LIMIT).then(of_residual))
    of_a_stage, of_the_end = "whatever the gravity of the gas set free", "against the stock-tank oil's API gravity"
    how = pl.when(pl.col("miss").is_null()).then(pl.lit(of_the_end)).otherwise(pl.lit(of_a_stage))
    worst = pl.coalesce("miss", "of_residual")
    message = pl.format(text, shown(100 * worst.abs(), 2), shown(_PRESSURE), how)
    return found(steps.filter(worst.is_not_null()), "liberation_mass_balance", "oil_density_lb_ft3", message)


def _y_function(rows: pl.DataFrame) -> pl.DataFrame:
    """Y is a straight line in pressure. The step that lies furthest off is held against the line of the others."""
    y, u, leverage, residual = map(pl.col, ("y", "u", "leverage", "residual"))
    expected = y - residual / (1 - leverage)
    steps = (
        rows.select("row_id", SAMPLE, _PRESSURE, _PB, y=Y_FUNCTION)
        # Nearer to Pb, Y is the ratio of two small differences, and is mostly noise.
        .filter(_PRESSURE <= 0.9 * _PB, y > 0, y.is_finite())
        .with_columns(u=_PRESSURE - _PRESSURE.mean().over(SAMPLE), n=pl.len().over(SAMPLE))
        .filter(pl.col("n") >= _LEAST_Y_STEPS)
        .with_columns(squares=(u * u).sum().over(SAMPLE))
        .with_columns(
            leverage=1 / pl.col("n") + u * u / pl.col("squares"),
            residual=y - y.mean().over(SAMPLE) - u * (u * y).sum().over(SAMPLE) / pl.col("squares"),
        )
        .with_columns(off=(residual.abs() / (1 - leverage).sqrt()).fill_nan(None))
        .filter(pl.col("off") == pl.col("off").max().over(SAMPLE), (y / expected - 1).abs() > _Y_LIMIT)
    )
    text = (
        "The Y-function is {} at {} psia, where the line of the other steps gives {}. Check this relative volume, and "
        "Pb: a wrong one bends the line."
    )
    message = pl.format(text, shown(y, 4), shown(_PRESSURE), shown(expected, 4))
    return found(steps, "y_function", "relative_volume", message)


def _bo_against_co(rows: pl.DataFrame) -> pl.DataFrame:
    """Above Pb, the average compressibility that Bo shows lies among the measured ones."""
    steps = rows.select("row_id", SAMPLE, _PRESSURE, _PB, bo="bo_rb_stb", co=measured(rows, "co_1_psi"))
    steps = steps.filter(~BELOW_PB, _PB.is_not_null(), _PRESSURE.is_not_null())
    co = steps.drop_nulls("co").group_by(SAMPLE).agg(pl.first("row_id"), least=pl.min("co"), most=pl.max("co"))
    volumes = steps.drop_nulls("bo").sort(_PRESSURE).group_by(SAMPLE)
    shrinkage, span = pl.col("shrinkage"), pl.col("span")
    ends = volumes.agg(shrinkage=(pl.first("bo") / pl.last("bo")).log(), span=_PRESSURE.max() - _PRESSURE.min())
    lowest, highest = (
        pl.col("least") * span / _CO_RATIO - _BO_ROUNDING,
        pl.col("most") * span * _CO_RATIO + _BO_ROUNDING,
    )
    apart = co.join(ends, on=SAMPLE).filter(span > 0, ~shrinkage.is_between(lowest, highest))
    text = (
        "The sample's Bo above Pb implies a compressibility of {}, but co is measured at {} to {} 1/psi. The fluid's "
        "Bo follows the measured Bo. Check both, and co's power of ten."
    )
    message = pl.format(text, shown(shrinkage / span, 3), shown("least", 3), shown("most", 3))
    return found(apart, "bo_disagrees_with_co", "co_1_psi", message)
