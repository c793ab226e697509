"""The same fluid with another Rsb, Pb, API or gas gravity.

Each value moves by the ratio of its model's results for the new inputs and for the old. So the match to the laboratory
is kept, and moving back gives the fluid that it was.
"""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pvt_transforms.calibration.defaults import with_last_resorts
from pvt_transforms.calibration.model import needs_of
from pvt_transforms.calibration.record import Calibration, Choice
from pvt_transforms.fluid.columns import numbered, only, repeated
from pvt_transforms.fluid.estimates import Estimates, estimated, exact
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.fluid.models.inputs import FluidInputs
from pvt_transforms.fluid.models.trust import LEAST_PSI_FOR_GAS
from pvt_transforms.fluid.oil.bubble_point import bubble_point, sourness_of
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB, NUMBERS
from pvt_transforms.measurements.rules import GIVEN, MOVED, RULE
from pvt_transforms.measurements.samples import SAMPLE, rule_of
from pvt_transforms.measurements.units import ATMOSPHERE_PSI
from pvt_transforms.moves.rebuilt import Values, rebuilt
from pvt_transforms.moves.steps import as_rows, gas_steps, oil_steps

INPUTS = _API, _GRAVITY, _RSB, _PB = ("api", "gas_gravity", "rsb_scf_stb", "pb_psia")
_BOB, _LIVE, _DEAD = "bob_rb_stb", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp"
# What a separator test measured, and the value of the whole fluid that it keeps its share of.
_SHARES = {
    **dict.fromkeys(("separator_gor_scf_stb", "stock_tank_gor_scf_stb"), _RSB),
    **dict.fromkeys(("separator_gas_gravity", "stock_tank_gas_gravity"), _GRAVITY),
}
# An input that is typed back from six figures is unchanged.
_SAME = 1e-5
# The 90% interval of a ratio: so large a share of its logarithm on either side. docs/field-fluid.md has the evidence.
_DOUBT_OF_A_RATIO = {_RSB: 0.5, _PB: 0.5, _BOB: 0.55, _LIVE: 1.0, _DEAD: 1.0}
# A Bob under this is mostly the oil's expansion by heat, which says nothing of how it swells with gas.
_LEAST_SWOLLEN_RSB, _LEAST_SWOLLEN_BOB = 50.0, 1.02
# Of Bob for each scf/STB. Some models of Bob turn back near no gas.
_LEAST_SWELLING = 2e-4
# For each scf/STB, gas thins the moved oil by at least this share of what it does the old one, in logarithms.
_LEAST_THINNING = 0.25
# Psi above Pb, at which the models' compression and thickening are compared.
_RISE = 1000.0
_MOST_ROUNDS, _CLOSE_ENOUGH = 40, 1e-8


def given_input(value: pl.Series) -> Estimates:
    """An input that the user changes. A null leaves that fluid's as it is."""
    return exact(value.cast(pl.Float64), GIVEN)


def with_other_inputs(fluids: Fluids, inputs: Values) -> Fluids:
    """`inputs` are some of INPUTS. A fluid that the models cannot move there has no Rsb or no Pb in the result."""
    old, size = fluids.main_values, len(fluids.given)
    other = {column: new.only(_differs(new.value, old[column].value)) for column, new in inputs.items()}
    is_changed = pl.select(pl.any_horizontal(False, *(new.is_known for new in other.values()))).to_series()
    if not is_changed.any():
        return fluids
    new = old | {column: own.otherwise(old[column]) for column, own in other.items()}
    has_rsb, has_pb = (inputs[c].is_known if c in inputs else repeated(False, size, pl.Boolean) for c in (_RSB, _PB))

    # Pb follows from the other three, or Rsb does from Pb. Where both are given, each stands.
    anchor = old[_PB].value / _modelled_pb(fluids, _inputs(old))
    if (wants_rsb := is_changed & has_pb & ~has_rsb).any():
        rsb = _rsb_for(fluids, _inputs(new), only(new[_PB].value, wants_rsb), anchor)
        new[_RSB] = _either(wants_rsb, _moved(_RSB, old, rsb), new[_RSB])
    pb = _moved(_PB, old, _anchored_pb(fluids, _inputs(new), anchor))
    new[_PB] = _either(has_pb, new[_PB], pb)

    new[_DEAD] = _moved(_DEAD, old, _dead_viscosity(fluids, old, new))
    before, after = (_modelled(fluids, _inputs(own) | {_DEAD: own[_DEAD].value}) for own in (old, new))
    new[_BOB] = _moved(_BOB, old, _bob(old[_BOB].value, before, after))
    new[_LIVE] = _moved(_LIVE, old, _live_viscosity(old, new, after[_LIVE] / before[_LIVE]))

    values = {column: _either(is_changed, own, old[column]) for column, own in new.items()}
    stiffness = after.select("compression", "thickening") / before.select("compression", "thickening")
    which = numbered(size)
    steps = as_rows(oil_steps(fluids, which, values, stiffness), gas_steps(fluids, which, values[_GRAVITY].value))
    samples = _with_inputs(fluids, {column: own.value for column, own in values.items()})
    return rebuilt(fluids, which, samples, values, steps, is_changed)


def _either(test: pl.Series, if_true: Estimates, if_false: Estimates) -> Estimates:
    return if_false.replaced(test, lambda: if_true.filter(test))


def _differs(new: pl.Series, old: pl.Series) -> pl.Series:
    return ((new - old).abs() > _SAME * old).fill_null(True)


def _inputs(values: Values) -> dict[str, pl.Series]:
    return {column: values[column].value for column in (_API, _GRAVITY, _RSB)}


def _moved(column: str, values: Values, value: pl.Series) -> Estimates:
    """The ratio's doubt is added to whatever the old value had. One that the move leaves as it was keeps its method."""
    old = values[column]
    is_same = ((value - old.value).abs() <= _CLOSE_ENOUGH * old.value).fill_null(False)
    doubt = _DOUBT_OF_A_RATIO[column] * (value / old.value).log().abs()
    spread = only((old.spread**2 + doubt**2).sqrt(), doubt.is_finite())
    was_estimated = old.is_chained | (old.is_estimate & (old.method != MOVED))
    moved = replace(estimated(value, MOVED, spread), is_chained=was_estimated, is_extrapolated=old.is_extrapolated)
    return _either(is_same, old, moved)


def _bare(fluids: Fluids, inputs: Mapping[str, pl.Series]) -> pl.DataFrame:
    """Each fluid as the models alone would have it: with these values, and nothing else that was measured on it."""
    blank = repeated(None, len(fluids.given))
    rows = _with_inputs(fluids, dict.fromkeys((_PB, _BOB, _LIVE, _DEAD), blank) | dict(inputs))
    no_steps = (blank.alias(column) for column in NUMBERS if column not in rows)
    return rows.drop(FLUID_ID, strict=False).with_columns(*no_steps, numbered(len(rows)).alias(SAMPLE))


def _with_inputs(fluids: Fluids, values: Mapping[str, pl.Series]) -> pl.DataFrame:
    """Each fluid's sample values, with these in place of its own. Its separator test follows them."""
    rows = fluids.given.with_columns(**values)
    for column, whole in _SHARES.items():
        ratio = (rows[whole] / fluids.samples[whole]).fill_nan(1)
        rows = rows.with_columns(
            pl.when(ratio.is_finite()).then(pl.col(column) * ratio).alias(column),
            pl.when(ratio != 1).then(pl.lit(MOVED)).otherwise(rule_of(rows, column)).alias(column + RULE),
        )
    return rows


def _modelled_pb(fluids: Fluids, inputs: Mapping[str, pl.Series]) -> pl.Series:
    known = FluidInputs.of(_bare(fluids, inputs), fluids.calibration)
    return bubble_point(known, sourness_of(known)).value


def _anchored_pb(fluids: Fluids, inputs: Mapping[str, pl.Series], anchor: pl.Series) -> pl.Series:
    """`anchor` is the fluid's own Pb over its model's."""
    least = ATMOSPHERE_PSI + LEAST_PSI_FOR_GAS * inputs[_RSB]
    pb = (anchor * _modelled_pb(fluids, inputs)).clip(lower_bound=least)
    return least.zip_with(inputs[_RSB].eq_missing(0), pb)


def _rsb_for(fluids: Fluids, inputs: Mapping[str, pl.Series], pb: pl.Series, anchor: pl.Series) -> pl.Series:
    """The Rsb that gives each Pb, by false position. Null where no black oil's does."""

    def miss_at(rsb: pl.Series) -> pl.Series:
        return _anchored_pb(fluids, {**inputs, _RSB: rsb}, anchor) / pb.clip(lower_bound=ATMOSPHERE_PSI) - 1

    far, near = repeated(0.0, len(pb)), repeated(HIGHEST_BLACK_OIL_RSB, len(pb))
    far_miss, miss = miss_at(far), miss_at(near)
    near = only(near, miss >= 0)
    for _ in range(_MOST_ROUNDS):
        if not (only(miss, near.is_not_null()).abs() > _CLOSE_ENOUGH).any():
            break
        guess = (near - miss * (near - far) / (miss - far_miss)).fill_nan(None).fill_null(near)
        guess_miss = miss_at(guess)
        has_crossed = guess_miss * miss < 0
        # An end that stays has its miss halved, or the guesses would only creep towards the root.
        far, far_miss = near.zip_with(has_crossed, far), miss.zip_with(has_crossed, far_miss / 2)
        near, miss = guess, guess_miss
    return near


def _dead_viscosity(fluids: Fluids, old: Values, new: Values) -> pl.Series:
    """Of the inputs, only the API changes the oil that is left with no gas."""
    if old[_API].value.equals(new[_API].value):
        return old[_DEAD].value
    no_gas = _inputs(old) | {_RSB: repeated(0.0, len(old[_API]))}
    before, after = (_modelled(fluids, no_gas | {_API: own[_API].value})[_DEAD] for own in (old, new))
    return old[_DEAD].value * (after / before)


def _modelled(fluids: Fluids, inputs: Mapping[str, pl.Series]) -> pl.DataFrame:
    """Their sample values, and how the logarithms of Bo and of the viscosity change above Pb."""
    bare = Fluids.of(_bare(fluids, inputs), _for_viscosity_at_pb(fluids.calibration))
    at_pb = bare.samples
    above = bare.at(numbered(len(at_pb)), at_pb[_PB] + _RISE)
    return at_pb.with_columns(
        compression=(above["bo_rb_stb"] / at_pb[_BOB]).log(), thickening=(above["viscosity_cp"] / at_pb[_LIVE]).log()
    )


def _for_viscosity_at_pb(calibration: Calibration) -> Calibration:
    """A model that is given the viscosity at Pb shapes the curve below it, and says nothing of how that value moves."""

    def without_those(choice: Choice) -> Choice:
        ladder = tuple(each for each in choice.ladder if _LIVE not in needs_of(each.model, calibration.formulas))
        return with_last_resorts(replace(choice, ladder=ladder), calibration.formulas)

    choices = (without_those(choice) if choice.property_name == "mu_sat" else choice for choice in calibration.choices)
    return replace(calibration, choices=tuple(choices))


def _bob(own: pl.Series, before: pl.DataFrame, after: pl.DataFrame) -> pl.Series:
    """Bob - 1 moves by the ratio. From or to an oil with next to no gas, Bob moves by the difference."""
    is_swollen = (pl.col(_RSB) >= _LEAST_SWOLLEN_RSB) & (pl.col(_BOB) >= _LEAST_SWOLLEN_BOB)
    are_swollen = before.select(is_swollen).to_series() & after.select(is_swollen).to_series()
    by_ratio = 1 + (own - 1) * ((after[_BOB] - 1) / (before[_BOB] - 1))
    gain, gas = after[_BOB] - before[_BOB], after[_RSB] - before[_RSB]
    least = _LEAST_SWELLING * gas
    gain = gain.clip(only(least, gas > 0), only(least, gas < 0))
    return by_ratio.zip_with(are_swollen, own + gain)


def _live_viscosity(old: Values, new: Values, ratio: pl.Series) -> pl.Series:
    """By the ratio, but an oil stays thinner than it is with no gas."""
    dead, rsb = new[_DEAD].value, new[_RSB].value
    share_of_gas = (rsb / old[_RSB].value).fill_nan(1).clip(upper_bound=1)
    thickest = dead * (old[_LIVE].value / old[_DEAD].value) ** (_LEAST_THINNING * share_of_gas)
    is_lawful = old[_LIVE].value <= old[_DEAD].value
    return dead.zip_with(rsb.eq_missing(0), (old[_LIVE].value * ratio).clip(upper_bound=only(thickest, is_lawful)))
