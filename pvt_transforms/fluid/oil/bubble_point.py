"""A fluid's Pb: as measured, or else from its region's model, within what its own steps allow."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pvt_transforms.correlations.sour import HIGHEST_FRACTION, pb_factor
from pvt_transforms.fluid.columns import scattered
from pvt_transforms.fluid.estimates import Estimates, estimated, measured, missing
from pvt_transforms.fluid.models.fallbacks import FallbackModels, known_or_modelled
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.models.trust import LEAST_PSI_FOR_GAS, MOST_PSI_FOR_GAS, ramp
from pvt_transforms.fluid.oil.own_steps import OWN_STEPS, atmosphere
from pvt_transforms.fluid.steps import averaged
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import SAME_PRESSURE, filled_columns
from pvt_transforms.measurements.units import ATMOSPHERE_PSI

# An Rs within this share of Rsb has set no gas free.
_ALL_GAS = 0.995
# Standing's power of Rs in Pb.
_PB_POWER = 0.83
_CLEAR_OF_A_STEP = 2 * SAME_PRESSURE
# An estimated Pb that its steps rule out by this share moves all the way to where they point.
_PLAINLY_RULED_OUT = 0.1

_ANY_PB = PROPERTIES["pb"].physical

_P, _VALUE = pl.col("p"), pl.col("value")


def sourness_of(inputs: FluidInputs) -> pl.Series | None:
    """Each fluid's factor on Pb for its N2, CO2 and H2S, unless none has any."""
    return inputs.compute(pb_factor()) if filled_columns(inputs.rows) & HIGHEST_FRACTION.keys() else None


def bubble_point(inputs: FluidInputs, sourness: pl.Series | None) -> Estimates:
    rsb = inputs.rows["rsb_scf_stb"]
    known = measured(inputs.rows, "pb_psia").otherwise(atmosphere(len(inputs)).only(rsb == 0))
    if not known.value.has_nulls():
        return known
    pb = _modelled(inputs, known.is_missing)
    if sourness is not None:
        pb = _as_sour(pb, inputs, sourness).otherwise(pb)
    # So Pb tends to one atmosphere as the gas runs out, where the correlations level off or turn back.
    least, most = (ATMOSPHERE_PSI + psi * rsb for psi in (LEAST_PSI_FOR_GAS, MOST_PSI_FOR_GAS))
    pb = pb.with_value(pb.value.clip(least.fill_null(ATMOSPHERE_PSI), most).clip(*_ANY_PB))
    return known.otherwise(pb)


def _as_sour(sweet: Estimates, inputs: FluidInputs, sourness: pl.Series) -> Estimates:
    is_too_sour = inputs.compute(pl.any_horizontal(pl.col(gas) > most for gas, most in HIGHEST_FRACTION.items()))
    is_extrapolated = sweet.is_extrapolated | is_too_sour.fill_null(False)
    sour = replace(sweet.renamed(after="_sour"), value=sweet.value * sourness, is_extrapolated=is_extrapolated)
    return sour.only(sourness != 1)


def _modelled(inputs: FluidInputs, wanted: pl.Series) -> Estimates:
    """Under a model that `is_relative`, a Bob that is just as expected leaves Pb where it would be with no Bob."""
    models, blank = FallbackModels(inputs, "pb"), missing(len(inputs))
    pb = (chosen := models.choose(wanted)).estimates
    has_bob = inputs.rows["bob_rb_stb"].is_not_null()
    is_relative = wanted & has_bob & models.holds_of_any_in_region(lambda ranked: ranked.is_relative)
    if not is_relative.any():
        return pb
    without_bob = inputs.with_exact(bob_rb_stb=blank.value)
    with_usual_bob = inputs.with_exact(bob_rb_stb=known_or_modelled(without_bob, "bob", blank, is_relative).value)
    without, usual = (known_or_modelled(each, "pb", blank, is_relative).value for each in (without_bob, with_usual_bob))
    pb = pb.with_value(pb.value * (without / usual).fill_null(1))
    return pb.renamed(after="_relative").only(is_relative & models.reads(chosen.model, "bob_rb_stb")).otherwise(pb)


def within_own_steps(pb: Estimates, samples: pl.DataFrame, steps: Mapping[str, pl.DataFrame]) -> Estimates:
    """Move an estimated Pb that the fluid's own steps rule out, since no monotone curve could pass through them.

    The samples hold only what was measured.
    """
    is_open = pb.is_estimate | pb.is_missing
    clues = []
    for column, at_pb, clue, sign in (
        ("rs_scf_stb", "rsb_scf_stb", _clue_of_rs, 1),
        ("bo_rb_stb", "bob_rb_stb", _clue_of_turn, 1),
        ("viscosity_cp", "bubble_point_viscosity_cp", _clue_of_turn, -1),
    ):
        if (wanted := is_open[steps[column]["fluid"]]).any():
            own = averaged(steps[column].filter(wanted, _P.is_not_null(), ~pl.col("is_off_trend")))
            own = own.with_columns(_VALUE * sign, at_pb=sign * samples[at_pb][own["fluid"]])
            clues.append(own.group_by("fluid").agg(**clue()))
    if not clues:
        return pb
    least, most, guess, estimate = pl.max("least"), pl.min("most"), pl.col("guess"), pl.first("estimate")

    def allows(pressure: pl.Expr) -> pl.Expr:
        return (pressure >= least).fill_null(True) & (pressure <= most).fill_null(True)

    pointed = pl.coalesce(guess.filter(allows(guess)).first(ignore_nulls=True), (least + most) / 2, most, least)
    nearest = pl.max_horizontal(least, pl.min_horizontal(most, estimate))
    pull = ramp((estimate / nearest).log().abs(), 0, _PLAINLY_RULED_OUT)
    together = pl.concat(clues).sort("priority", maintain_order=True)
    moved = (
        together.with_columns(estimate=pb.value[together["fluid"]])
        .group_by("fluid")
        .agg(
            value=pl.coalesce(nearest + pull * (pointed - nearest), pointed),
            # Clues that contradict each other move nothing.
            is_wanted=pl.when(estimate.is_null()).then(least <= most).otherwise(~allows(estimate) & allows(least)),
        )
        .filter("is_wanted")
    )
    return estimated(scattered(moved["value"], moved["fluid"], len(pb)), OWN_STEPS).otherwise(pb)


def _clue_of_rs() -> dict[str, pl.Expr]:
    """The `least` and `most` that Pb can be, and a `guess`. Rs rises no faster than the square of pressure."""
    rsb = pl.first("at_pb")
    is_short = _VALUE.is_between(0, _ALL_GAS * pl.coalesce(rsb, _VALUE.max()), closed="none")
    return {
        "least": (_P * (rsb / _VALUE).sqrt().fill_null(1)).filter(is_short).max() + _CLEAR_OF_A_STEP,
        "most": _P.filter(_VALUE.ge(_ALL_GAS * rsb)).min(),
        "guess": (_P * (rsb / _VALUE) ** _PB_POWER).filter(is_short).last(),
        "priority": pl.lit(1),
    }


def _clue_of_turn() -> dict[str, pl.Expr]:
    """The same for a value that is highest at Pb, which lies between the two neighbours of the highest step."""
    turn, is_lower, shortfall = (
        _P.get(_VALUE.arg_max()),
        _VALUE.lt(_VALUE.max()),
        (pl.first("at_pb") - _VALUE.max()).round(9),
    )
    before = _P.filter(is_lower & _P.lt(turn)).max() + _CLEAR_OF_A_STEP
    after = _P.filter(is_lower & _P.gt(turn)).min() - _CLEAR_OF_A_STEP
    beside_turn = pl.coalesce((before + after) / 2, turn * pl.when(after.is_null()).then(1.1).otherwise(0.9))
    return {
        "least": pl.when(shortfall == 0).then(turn).otherwise(before),
        "most": pl.when(shortfall == 0).then(turn).otherwise(after),
        "guess": pl.when(shortfall > 0).then(beside_turn).otherwise(turn),
        # Laboratories take a step at Pb, so a turn is the best guess. A curve's last step is no turn.
        "priority": pl.when((before + after).is_null()).then(2).otherwise(0),
    }
