"""A sample's own values from its steps: Pb, what stands at Pb, and what its viscosities need."""

import polars as pl

from pvt_transforms.derived.notes import copied, filled, for_the_sample
from pvt_transforms.measurements.samples import ABOVE_PB, AT_ATMOSPHERE, BELOW_PB, SAMPLE, STEP_AT_PB, has_values

_PRESSURE, _RS, _BO, _VISCOSITY = map(pl.col, ("pressure_psia", "rs_scf_stb", "bo_rb_stb", "viscosity_cp"))
_AT_PB = pl.col("__at_pb")

# For each of the sample's values: its rule, its steps' column, and what a step says if it contradicts the one at Pb.
_AT_THE_BUBBLE_POINT = {
    "rsb_scf_stb": ("rs_at_pb", "rs_scf_stb", (_RS > 1.01 * _AT_PB) | (ABOVE_PB & (_RS < 0.99 * _AT_PB))),
    "bob_rb_stb": ("from_step_at_pb", "bo_rb_stb", _BO > _AT_PB),
    "bubble_point_viscosity_cp": ("from_step_at_pb", "viscosity_cp", _VISCOSITY < _AT_PB),
}


def _lacks(rows: pl.DataFrame, column: str, *given: str) -> bool:
    return rows[column].has_nulls() and has_values(rows, "pressure_psia", *given)


def with_pb(rows: pl.DataFrame) -> pl.DataFrame:
    if _lacks(rows, "pb_psia", "relative_volume"):
        at_one = pl.when((pl.col("relative_volume") - 1).abs() < 1e-6).then(_PRESSURE)
        rows = filled(rows, "pb_psia", "pb_from_relative_volume", at_one.min().over(SAMPLE))
    for gas, volume in (("rs_scf_stb", "bo_rb_stb"), ("differential_rs_scf_bbl", "differential_bo_rb_bbl")):
        if _lacks(rows, "pb_psia", gas):
            rows = filled(rows, "pb_psia", "pb_from_rs_plateau", _foot_of_plateau(rows, pl.col(gas), pl.col(volume)))
    return rows


def _foot_of_plateau(rows: pl.DataFrame, gas: pl.Expr, volume: pl.Expr) -> pl.Series:
    steps = rows.select(SAMPLE, _PRESSURE, gas, volume, _VISCOSITY).filter(_PRESSURE.is_not_null() & (gas > 0))
    plateau = steps.filter(gas >= gas.max().over(SAMPLE) * (1 - 1e-6)).sort(_PRESSURE)
    feet = plateau.group_by(SAMPLE).agg(
        foot=_PRESSURE.min(),
        top=_PRESSURE.max(),
        # A column may repeat the sample's GOR on every step. Then the oil shrinks and thickens on the "plateau".
        loses_gas=(volume.first() < 0.995 * volume.max()) | (_VISCOSITY.first() > 1.05 * _VISCOSITY.min()),
    )
    feet = feet.filter((pl.col("top") > pl.col("foot")) & ~pl.col("loses_gas").fill_null(False))
    return rows.select(SAMPLE).join(feet, on=SAMPLE, how="left", maintain_order="left")["foot"]


def with_values_at_pb(rows: pl.DataFrame, rule: str | None = None) -> pl.DataFrame:
    """Rsb, Bob and the viscosity at Pb. A step that two others contradict is likelier wrong than they are."""
    for column, (usual_rule, of_steps, contradicts) in _AT_THE_BUBBLE_POINT.items():
        if _lacks(rows, column, "pb_psia", of_steps):
            rows = rows.with_columns(__at_pb=for_the_sample(rows, column, pl.when(STEP_AT_PB).then(of_steps)))
            sound = pl.when((contradicts & _PRESSURE.is_not_null()).sum().over(SAMPLE) < 2).then(_AT_PB)
            rows = filled(rows, column, rule or usual_rule, sound).drop("__at_pb")
    if _lacks(rows, "rsb_scf_stb", "pb_psia", "rs_scf_stb"):
        middle = pl.when(ABOVE_PB & (_RS > 0)).then(_RS).quantile(0.5, "lower").over(SAMPLE)
        rsb = for_the_sample(rows, "rsb_scf_stb", pl.col("__middle"))
        rows = filled(rows.with_columns(__middle=middle), "rsb_scf_stb", rule or "rs_at_pb", rsb)
        rows = rows.drop("__middle")
    return rows


def with_dead_oil_viscosity(rows: pl.DataFrame) -> pl.DataFrame:
    column = "dead_oil_viscosity_cp"
    if not _lacks(rows, column, "viscosity_cp") or not rows.select(AT_ATMOSPHERE.any()).item():
        return rows
    # The viscosity and the Rs may be on the rows of two experiments.
    has_no_gas = AT_ATMOSPHERE & (pl.coalesce(_RS, "differential_rs_scf_bbl", "rsb_scf_stb") == 0)
    viscosity = for_the_sample(rows, column, pl.when(AT_ATMOSPHERE).then(_VISCOSITY))
    return filled(rows, column, "from_dead_oil_step", pl.when(has_no_gas.any().over(SAMPLE)).then(viscosity))


def with_rs_of_viscosities(rows: pl.DataFrame) -> pl.DataFrame:
    """A saturated viscosity is estimated from Rs, which another experiment may have measured at its pressure."""
    lacks_rs = BELOW_PB & _VISCOSITY.is_not_null() & _RS.is_null()
    if not _lacks(rows, "rs_scf_stb", "rs_scf_stb", "viscosity_cp") or not rows.select(lacks_rs.any()).item():
        return rows
    numbered = rows.select(
        SAMPLE, _PRESSURE, wants=lacks_rs, has=pl.when(_RS.is_not_null()).then(pl.int_range(pl.len()))
    )
    return copied(
        rows, "rs_scf_stb", numbered.select(pl.when("wants").then(pl.min("has").over(SAMPLE, _PRESSURE))).to_series()
    )
