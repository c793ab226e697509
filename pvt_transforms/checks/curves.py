"""Steps that break the law of their curve, and so are left out of it."""

from typing import NamedTuple

import polars as pl

from pvt_transforms.checks.findings import found, shown
from pvt_transforms.checks.monotonicity import breaks_monotonicity
from pvt_transforms.measurements.rules import OTHER_TEST
from pvt_transforms.measurements.samples import (
    ABOVE_PB,
    AT_ATMOSPHERE,
    BELOW_PB,
    SAME_PRESSURE,
    SAMPLE,
    STEP_AT_PB,
    has_values,
    neighbour,
    oils_of,
)
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

_PRESSURE, _PB = pl.col("pressure_psia"), pl.col("pb_psia")
_VALUE, _AT_PB, _DEAD = pl.col("value"), pl.col("at_pb"), pl.col("dead")
_DEAD_VISCOSITY = pl.col("dead_oil_viscosity_cp")


class _Law(NamedTuple):
    check: str
    # Whether the curve rises (1), falls (-1) or stays level (0) with pressure, below Pb and above it.
    below: int
    above: int
    words: str
    # The sample's own value at Pb, and by what share a step at Pb may differ from it.
    at_pb: str | None = None
    rounding: float = 0.0


_LAWS = {
    "rs_scf_stb": _Law("rs_trend", 1, 0, "rise from 0 at one atmosphere to Rsb at Pb, and stay", "rsb_scf_stb", 0.005),
    "bo_rb_stb": _Law("bo_trend", 1, -1, "rise with pressure to Bob at Pb, and then fall", "bob_rb_stb", 0.001),
    "viscosity_cp": _Law(
        "viscosity_trend", -1, 1, "fall from the dead oil's to Pb, and then rise", "bubble_point_viscosity_cp", 0.01
    ),
    "relative_volume": _Law("relative_volume_trend", -1, -1, "fall as pressure rises, through 1 at Pb", None, 1e-4),
}
# How far an Rs above Pb may lie from Rsb.
_LEVEL = 0.01
# A table may close with the oil in the stock tank. From 90 °F up, even a Bo with two decimals shows the expansion.
_IS_STOCK_TANK = AT_ATMOSPHERE & (pl.col("bo_rb_stb") == 1) & (pl.col("temperature_f") >= 90)


def curve_findings(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """Check a frame that has SAMPLE and all rows of its samples."""
    findings = _dead_oil(rows) if has_values(rows, "dead_oil_viscosity_cp") else []
    if has_values(rows, "bo_rb_stb", "pressure_psia"):
        text = (
            "bo_rb_stb is 1 at one atmosphere, which is the stock-tank oil's at 60 °F. The oil has expanded at {} °F, "
            "so the curve leaves this step out."
        )
        cooled = rows.select("row_id", "temperature_f", _PRESSURE, "bo_rb_stb").filter(_IS_STOCK_TANK)
        findings.append(found(cooled, "bo_trend", "bo_rb_stb", pl.format(text, shown("temperature_f"))))
    for column, law in _LAWS.items():
        if has_values(rows, column, "pressure_psia"):
            steps = _steps(rows, column)
            here = pl.format(f"{column} is {{}} at {{}} psia", shown(_VALUE), shown(_PRESSURE))
            ends = pl.format(", and {} at the Pb of {} psia", shown(_AT_PB), shown(_PB)).fill_null("")
            text = (
                f"{{}}{{}}. It should {law.words}, so the curve leaves this step out. Check it, its neighbours and Pb."
            )
            findings.append(found(_off_trend(steps, column), law.check, column, pl.format(text, here, ends)))
            apart = steps.filter(STEP_AT_PB, (_VALUE - _AT_PB).abs() > law.rounding * _AT_PB)
            text = f"{{}}, which is Pb, but {law.at_pb or 'the relative volume at Pb'} is {{}}, and that is used."
            findings.append(found(apart, "step_disagrees", column, pl.format(text, here, shown(_AT_PB))))
    return findings


def lawless_steps(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    return _off_trend(_steps(rows, column), column)


def _steps(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """The steps that have a value, each beside its sample's value at Pb and with no gas."""
    law, blank = _LAWS[column], pl.lit(None, pl.Float64)
    at_pb = pl.col(law.at_pb) if law.at_pb else pl.lit(1.0)
    if law.at_pb and OTHER_TEST in rows.columns:
        at_pb = pl.when(~pl.col(OTHER_TEST)).then(at_pb).first(ignore_nulls=True).over(SAMPLE)
    dead = (
        pl.when((at_pb <= _DEAD_VISCOSITY).fill_null(True)).then(_DEAD_VISCOSITY) if column == "viscosity_cp" else blank
    )
    steps = rows.select("row_id", SAMPLE, _PRESSURE, _PB, value=column, at_pb=at_pb, dead=dead)
    return steps.filter(_PRESSURE > 0, _VALUE >= 0)


def _off_trend(steps: pl.DataFrame, column: str) -> pl.DataFrame:
    law, is_rs = _LAWS[column], column == "rs_scf_stb"
    wrong = pl.lit(False)
    if is_rs:
        level = (
            pl.coalesce(_AT_PB, pl.when(ABOVE_PB).then(_VALUE).median().over(SAMPLE))
            if steps["at_pb"].has_nulls()
            else _AT_PB
        )
        is_live_at_atmosphere = BELOW_PB & (_PRESSURE <= ATMOSPHERE_PSI + SAME_PRESSURE) & (_VALUE > 0)
        wrong = ((ABOVE_PB & ((_VALUE - level).abs() > _LEVEL * level)) | is_live_at_atmosphere).fill_null(False)
    steps = steps.with_columns(wrong=wrong)
    # The sample's own value stands for its step at Pb.
    judged = steps.filter(~pl.col("wrong"), ~(STEP_AT_PB & _AT_PB.is_not_null()))
    # Where Pb is unknown, only a curve that never turns can be judged.
    has_side = _PB.is_not_null() | (law.below * law.above >= 0)
    samples = steps.drop_nulls("pb_psia").unique(SAMPLE, keep="first")
    no_row = pl.lit(None, pl.Int64).alias("row_id")
    ends = [samples.select(no_row, SAMPLE, _PB.alias("pressure_psia"), _AT_PB.alias("value"))]
    dead = samples.select(no_row, SAMPLE, pl.lit(0.0).alias("pressure_psia"), _DEAD.alias("value"))
    sides = [(law.below, judged.filter(has_side, ~ABOVE_PB), [*ends, dead])]
    sides += [(law.above, judged.filter(_PB.is_not_null(), ~BELOW_PB), ends)] if law.above else []
    # In these scales the curves are nearly straight, which is how the worse of two steps is told.
    y = _VALUE.log() if column in ("viscosity_cp", "relative_volume") else _VALUE
    x = _PRESSURE.sqrt() if column in ("viscosity_cp", "relative_volume") else _PRESSURE
    out = []
    for way, own, fixed in sides:
        points = pl.concat([own.select(dead.columns), *fixed]).drop_nulls("value")
        goes = breaks_monotonicity(points.select(curve=SAMPLE, x=x, y=way * y, fixed=pl.col("row_id").is_null()))
        out.append(points["row_id"].filter(goes))
    if is_rs:
        out.append(_stalled(steps.filter(~pl.col("wrong"), ~pl.col("row_id").is_in(out[0].implode()))))
    return steps.filter(pl.col("wrong") | pl.col("row_id").is_in(pl.concat(out).implode()))


def _stalled(steps: pl.DataFrame) -> pl.Series:
    """Below Pb, an Rs that is no higher than on the step below it."""
    below = steps.filter(BELOW_PB, _VALUE > 0).select("row_id", SAMPLE, _PRESSURE, _VALUE).sort(SAMPLE, _PRESSURE)
    return below.filter(neighbour(_PRESSURE, -1) < _PRESSURE, _VALUE.shift() == _VALUE)["row_id"]


def _dead_oil(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """A dead oil thins as it warms, and with gas in it."""
    column, live, temperature = "dead_oil_viscosity_cp", pl.col("bubble_point_viscosity_cp"), pl.col("temperature_f")
    given = rows.select("row_id", SAMPLE, "sample_id", temperature, _DEAD_VISCOSITY, live, oil=oils_of(rows)).filter(
        _DEAD_VISCOSITY > 0
    )
    text = f"{column} is {{}}, which is less than the {{}} cP at Pb, though gas thins an oil. Check both."
    thin = given.filter(live > _DEAD_VISCOSITY)
    findings = [found(thin, "viscosity_trend", column, pl.format(text, shown(column), shown(live)))]
    named = given.drop_nulls(["sample_id", "temperature_f"])
    if named["sample_id"].hash().n_unique() < named.height:
        # A sample's steps repeat its dead oil's viscosity, which is one point.
        points = named.unique([SAMPLE, column], keep="first", maintain_order=True)
        knots = points.select(curve="oil", x=temperature, y=-_DEAD_VISCOSITY.log(), fixed=False)
        wrong = named.join(points.filter(breaks_monotonicity(knots)), on=[SAMPLE, column], how="semi")
        text = (
            f"{column} is {{}} at {{}} °F, which is out of order: an oil thins as it warms. It does not serve the "
            "oil's other temperatures. Check it against them."
        )
        findings.append(found(wrong, "viscosity_trend", column, pl.format(text, shown(column), shown(temperature))))
    return findings
