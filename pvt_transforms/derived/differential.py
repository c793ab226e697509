"""A differential liberation's Rs and Bo on the separator's basis, by Amyx, Bass and Whiting 1960."""

import polars as pl

from pvt_transforms.checks.findings import found
from pvt_transforms.derived.bubble_point import with_values_at_pb
from pvt_transforms.derived.notes import filled, for_the_sample
from pvt_transforms.measurements.rules import UNADJUSTED
from pvt_transforms.measurements.samples import (
    ABOVE_PB,
    AT_ATMOSPHERE,
    BELOW_PB,
    SAMPLE,
    has_values,
    is_of_reference_test,
)

_RSD, _BOD = "differential_rs_scf_bbl", "differential_bo_rb_bbl"
_PRESSURE, _PB = pl.col("pressure_psia"), pl.col("pb_psia")
# The suffix d is the liberation's and f the separator test's; b is at Pb, and n with no gas left.
_RSDB, _BODB, _BODN, _RSFB, _BOFB = map(pl.col, ("rsdb", "bodb", "bodn", "rsfb", "bofb"))
# A liberation's first step may be printed with fewer digits than Pb.
_NEAR_PB = 0.01
_IS_DEAD = (AT_ATMOSPHERE & (pl.col(_RSD) == 0)).fill_null(False)


def on_separator_basis(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The rows with Rs and Bo filled from the differential values, and a note on each value that cannot serve."""
    if not (has_values(rows, _RSD) or has_values(rows, _BOD)):
        return rows, []
    rsd, bod = pl.col(_RSD), pl.col(_BOD)
    amyx_rs, amyx_bo = _RSFB - (_RSDB - rsd) * _BOFB / _BODB, bod * _BOFB / _BODB
    has_all_its_gas = _PB.is_not_null() & ~BELOW_PB & rsd.is_not_null()
    adjusted_rs = pl.coalesce(pl.when(has_all_its_gas).then(_RSFB), amyx_rs, rsd * _RSFB / _RSDB)
    # The adjustment ends below zero, and below the dead oil's Bo. Those steps give way to the dead oil itself.
    overshoots = ((adjusted_rs <= 0) | (amyx_bo <= _BODN.fill_null(1))) & (BELOW_PB | _PB.is_null()) & ~_IS_DEAD
    # A report may close with a row for the residual oil at 60 °F.
    is_cooled = (AT_ATMOSPHERE & ((bod == 1) | (bod < _BODN))).fill_null(False)
    serves = _PRESSURE.is_not_null() & ~is_cooled & ~overshoots.fill_null(False)
    # Above Pb, the expansion's relative volumes are the finer measurement.
    is_expanded = ABOVE_PB & pl.col("is_expanded")

    def basis(test: pl.Expr, given: pl.Expr, adjusted: pl.Expr, rule: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        value = pl.when(test.is_null() | _IS_DEAD).then(given).otherwise(adjusted)
        named = pl.when(test.is_null()).then(pl.lit(UNADJUSTED)).when(_IS_DEAD).then(pl.lit("from_dead_oil_step"))
        return pl.when(serves).then(value), named.otherwise(rule)

    adjusted, is_scaled = pl.lit("differential_adjusted"), (_BOFB / _BODB).is_null()
    rs, rs_rule = basis(
        _RSFB, rsd, adjusted_rs, pl.when(is_scaled).then(pl.lit("differential_scaled")).otherwise(adjusted)
    )
    bo, bo_rule = basis(_BOFB, bod, amyx_bo, adjusted)
    steps = _with_ends(rows).with_columns(rs=rs, rs_rule=rs_rule, bo=pl.when(~is_expanded).then(bo), bo_rule=bo_rule)
    rows = filled(rows, "rs_scf_stb", pl.lit(steps["rs_rule"]), steps["rs"])
    rows = filled(rows, "bo_rb_stb", pl.lit(steps["bo_rule"]), steps["bo"])

    why = (
        pl.when(overshoots)
        .then(pl.lit("adjusted to the separator test, it leaves less gas or volume than the dead oil has."))
        .when(_PRESSURE.is_null())
        .then(pl.lit("it has no pressure."))
        .otherwise(pl.lit("it cannot be adjusted without the liberation's step at Pb. Check Pb, or add that step."))
    )
    notes = []
    for given, column, name, wanted in ((_RSD, "rs_scf_stb", "rs", True), (_BOD, "bo_rb_stb", "bo", ~is_expanded)):
        is_unused = pl.col(given).is_not_null() & pl.col(name).is_null() & rows[column].is_null()
        unused = steps.filter(is_unused, wanted, ~is_cooled, "has_steps")
        notes.append(found(unused, "differential_left_out", given, pl.format(f"{given} is not used: {{}}", why)))

    # An Rsb or a Bob that is still blank has no separator test behind it. With no steps, a row stands at Pb.
    for given, column in ((_RSD, "rsb_scf_stb"), (_BOD, "bob_rb_stb")) if not steps["has_steps"].all() else ():
        at_pb = pl.when(~steps["has_steps"]).then(for_the_sample(rows, column, pl.col(given)))
        rows = filled(rows, column, UNADJUSTED, at_pb)
    return with_values_at_pb(rows, UNADJUSTED), notes


def _with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """Beside each row, its sample's values at the two ends of the liberation, and those of its separator test."""
    is_reference = is_of_reference_test(rows)
    steps = rows.select(
        "row_id", SAMPLE, _PRESSURE, _PB, _RSD, _BOD,
        rsfb=pl.when(is_reference).then("rsb_scf_stb"), bofb=pl.when(is_reference).then("bob_rb_stb"),
        is_expanded=ABOVE_PB & (pl.col("relative_volume") <= 1), off=(_PRESSURE / _PB - 1).abs(),
    )  # fmt: skip
    ends = steps.group_by(SAMPLE).agg(
        pl.col("rsfb", "bofb").first(ignore_nulls=True), pl.col("is_expanded").any(),
        has_pb=_PB.count() > 0, most_rs=pl.max(_RSD), most_bo=pl.max(_BOD),
        has_steps=(_PRESSURE + pl.coalesce(_RSD, _BOD)).count() > 0,
    )  # fmt: skip
    near = steps.filter((pl.col("off") <= _NEAR_PB) | ABOVE_PB).sort("off").group_by(SAMPLE)
    at_pb = near.agg(
        rsdb=pl.col(_RSD).first(ignore_nulls=True),
        bodb=pl.when(pl.col("off") <= _NEAR_PB).then(_BOD).first(ignore_nulls=True),
    )
    dead = steps.filter(_IS_DEAD).group_by(SAMPLE).agg(bodn=pl.max(_BOD))
    ends = ends.join(at_pb, on=SAMPLE, how="left").join(dead, on=SAMPLE, how="left")
    # A liberation begins at the bubble point, even if its pressure is not said to be Pb.
    ends = ends.with_columns(
        rsdb=pl.when("has_pb").then(_RSDB).otherwise("most_rs"), bodb=pl.when("has_pb").then(_BODB).otherwise("most_bo")
    )
    # An Rsb and a Bob that merely repeat the liberation's own come from no separator test.
    is_flashed = pl.max_horizontal((_RSFB / _RSDB - 1).abs(), (_BOFB / _BODB - 1).abs()).fill_null(1) > 5e-4
    ends = ends.select(
        SAMPLE, _RSDB, _BODB, _BODN, "is_expanded", "has_steps", *(pl.when(is_flashed).then(f) for f in (_RSFB, _BOFB))
    )
    return steps.drop("rsfb", "bofb", "is_expanded").join(ends, on=SAMPLE, how="left", maintain_order="left")
