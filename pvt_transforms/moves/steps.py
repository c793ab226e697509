"""A fluid's steps, moved with its ends, so that each curve keeps the shape that was measured.

Below Pb a step keeps its share of the way from the dead oil to the saturated one. Above Pb it keeps its distance.
"""

import polars as pl

from pvt_transforms.fluid.columns import repeated
from pvt_transforms.fluid.fluids import READINGS, Fluids
from pvt_transforms.fluid.gas import GAS_COLUMNS, gas_at, gases_of
from pvt_transforms.fluid.oil.density import masses
from pvt_transforms.fluid.steps import of_its_column
from pvt_transforms.measurements.rules import MOVED, RULE
from pvt_transforms.measurements.samples import AT_ATMOSPHERE, SAME_PRESSURE
from pvt_transforms.measurements.units import ATMOSPHERE_PSI
from pvt_transforms.moves.rebuilt import Values

# The dead oil's Bo stays as it is, while that leaves the oil this share of its swelling for each scf/STB.
_LEAST_SWELLING = 0.5
_P, _VALUE, _COLUMN = pl.col("pressure_psia"), pl.col("value"), pl.col("column")
_RSB, _PB, _BOB, _LIVE, _DEAD = (
    "rsb_scf_stb",
    "pb_psia",
    "bob_rb_stb",
    "bubble_point_viscosity_cp",
    "dead_oil_viscosity_cp",
)
_ENDS = {"rs_scf_stb": _RSB, "viscosity_cp": _LIVE} | dict.fromkeys(
    ("bo_rb_stb", "co_1_psi", "oil_density_lb_ft3"), _BOB
)


def _old(column: str) -> pl.Expr:
    return pl.col(f"old_{column}")


def _new(column: str) -> pl.Expr:
    return pl.col(f"new_{column}")


_RISE = _P - _old(_PB)
_IS_BELOW = _RISE < -SAME_PRESSURE


def oil_steps(fluids: Fluids, which: pl.Series, values: Values, stiffness: pl.DataFrame | None = None) -> pl.DataFrame:
    """As `Fluids.steps`, with the number of their new fluid as `copy`.

    `stiffness` is for a fluid of other inputs: the factors by which its `compression` and its `thickening` above Pb
    differ. Without it, it is the same oil, and only some steps `follow_their_ends`.
    """
    is_same_oil = stiffness is None
    ends = pl.DataFrame(
        {f"old_{column}": own.value[which] for column, own in fluids.main_values.items()}
        | {f"new_{column}": own.value for column, own in values.items()}
    )
    ends = ends.with_columns(compression=1.0, thickening=1.0) if stiffness is None else ends.hstack(stiffness)
    steps = _of_copies(fluids.steps.with_columns(follows=follow_their_ends(fluids)), which, ends)
    if steps.is_empty():
        return steps.select("copy", _COLUMN, _P, _VALUE, "rule")
    here = fluids.at(steps["fluid"], steps["pressure_psia"])
    dead = fluids.at(steps["fluid"], repeated(ATMOSPHERE_PSI, len(steps)))
    steps = steps.hstack(here.select("rs_scf_stb", "bo_rb_stb"))
    steps = steps.with_columns(dead_bo=dead["bo_rb_stb"], dead_viscosity=dead["viscosity_cp"])
    # A step at an end lets the curve's cubic run up to there, even if the sample's own value has won over it.
    is_at_an_end = AT_ATMOSPHERE | (_RISE.abs() <= SAME_PRESSURE) | (_COLUMN.eq("rs_scf_stb") & ~_IS_BELOW)
    steps = steps.with_columns(
        value=pl.when("is_kept").then(_VALUE).when(is_at_an_end).then(of_its_column(here.to_dict())),
        rule=pl.when("is_kept").then("rule").otherwise(pl.lit(MOVED)),
    )

    follows = pl.col("follows") | ~pl.col("is_kept") | (not is_same_oil)
    moved = steps.filter(~_IS_BELOW | (_new(_RSB) > 0)).select(
        "copy",
        _COLUMN,
        pressure_psia=pl.when(follows | (_RISE.abs() <= SAME_PRESSURE)).then(_moved_pressure()).otherwise(_P),
        value=pl.when(follows).then(of_its_column(_moved_values())).otherwise(_VALUE),
        rule=pl.when(follows).then(pl.lit(MOVED)).otherwise("rule"),
    )
    return moved.drop_nulls(["pressure_psia", "value"])


def follow_their_ends(fluids: Fluids) -> pl.Series:
    """For each of its steps, in a case: whether it was moved, with ends that are unsure only for that same move.

    Any other step is surer than its curve's end, and stays where it is.
    """
    steps, values = fluids.steps, fluids.main_values
    is_unsure = {column: values[end].is_chained | values[_PB].is_chained for column, end in _ENDS.items()}
    of_its_curve = of_its_column({name: own[steps["fluid"]] for name, own in is_unsure.items()})
    return steps.select(pl.col("rule").eq_missing(MOVED) & ~of_its_curve).to_series()


def _of_copies(steps: pl.DataFrame, which: pl.Series, about: pl.DataFrame) -> pl.DataFrame:
    copies = about.with_columns(fluid=which).with_row_index("copy")
    return copies.join(steps, on="fluid", maintain_order="left_right")


def _moved_pressure() -> pl.Expr:
    stretch = (_new(_PB) - ATMOSPHERE_PSI) / (_old(_PB) - ATMOSPHERE_PSI)
    below = pl.when(AT_ATMOSPHERE).then(_P).otherwise(ATMOSPHERE_PSI + (_P - ATMOSPHERE_PSI) * stretch)
    return pl.when(_IS_BELOW).then(below).otherwise(_new(_PB) + _RISE)


def _moved_values() -> dict[str, pl.Expr]:
    rs, bo = pl.col("rs_scf_stb"), pl.col("bo_rb_stb")
    old_mass, new_mass = (
        pl.sum_horizontal(masses(end("api"), end("gas_gravity"), gas))
        for end, gas in ((_old, rs), (_new, _moved_rs(rs)))
    )
    return {
        "rs_scf_stb": _moved_rs(_VALUE),
        "bo_rb_stb": _moved_bo(_VALUE),
        "co_1_psi": _VALUE * pl.col("compression"),
        "oil_density_lb_ft3": _VALUE * (new_mass / _moved_bo(bo)) / (old_mass / bo),
        "viscosity_cp": _moved_viscosity(_VALUE),
    }


def _moved_rs(rs: pl.Expr) -> pl.Expr:
    return _new(_RSB) * (rs / _old(_RSB)).fill_nan(1)


def _moved_bo(bo: pl.Expr) -> pl.Expr:
    old_dead = pl.col("dead_bo")
    swelling = _old(_BOB) - old_dead
    dead = pl.min_horizontal(old_dead, _new(_BOB) - _LEAST_SWELLING * swelling * _new(_RSB) / _old(_RSB))
    below = dead + (_new(_BOB) - dead) * (bo - old_dead) / swelling
    return pl.when(_IS_BELOW).then(below).otherwise(_new(_BOB) * (bo / _old(_BOB)) ** pl.col("compression"))


def _moved_viscosity(viscosity: pl.Expr) -> pl.Expr:
    old_dead = pl.col("dead_viscosity")
    dead = _new(_DEAD) * (old_dead / _old(_DEAD))
    below = dead * (_new(_LIVE) / dead) ** ((viscosity / old_dead).log() / (_old(_LIVE) / old_dead).log())
    return pl.when(_IS_BELOW).then(below).otherwise(_new(_LIVE) * (viscosity / _old(_LIVE)) ** pl.col("thickening"))


def gas_steps(fluids: Fluids, which: pl.Series, gravity: pl.Series) -> pl.DataFrame:
    """They stay at their pressures. For a gas of another gravity, each moves by the ratio that the models give."""
    steps = _of_copies(fluids.gas.steps.filter("is_kept"), which, gravity.to_frame("gas_gravity"))
    if not steps.is_empty():
        old = fluids.gas.surface[which]
        before, after = (
            gas_at(gases, steps["copy"], steps["pressure_psia"])
            for gases in (old, gases_of(old.with_columns(gas_gravity=gravity)))
        )
        ratio = of_its_column({name: after[name] / before[name] for name in GAS_COLUMNS})
        steps = steps.with_columns(_VALUE * ratio, rule=pl.when(ratio != 1).then(pl.lit(MOVED)).otherwise("rule"))
    return steps.select("copy", _COLUMN, _P, _VALUE, "rule")


def as_rows(*steps: pl.DataFrame) -> pl.DataFrame:
    """A row of measurements for each `copy` and pressure."""
    values = []
    for column in (*READINGS.values(), *GAS_COLUMNS):
        values.append(_VALUE.filter(_COLUMN.eq(column)).mean().alias(column))
        values.append(pl.col("rule").filter(_COLUMN.eq(column)).first().alias(column + RULE))
    return pl.concat(steps).group_by("copy", _P).agg(values).sort("copy", _P, descending=[False, True])
