"""A chosen fluid without its mud, with other inputs, or with other models; and what its header then says."""

from collections.abc import Mapping
from dataclasses import replace

from flows.errors import PvtError, UsageError
from flows.export.chosen import Chosen, Fact
from flows.export.header import LABELS
from flows.export.units import Units
from pvt_transforms.black_oil.tables import fluids_for_tables, samples_of
from pvt_transforms.calibration.named import with_named_model
from pvt_transforms.fluid.columns import repeated, scattered
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.measurements.quantities import HIGHEST_BLACK_OIL_RSB
from pvt_transforms.measurements.units import KG_M3_PER_LB_FT3
from pvt_transforms.moves.inputs import given_input, with_other_inputs
from pvt_transforms.moves.mud import USUAL_MUD_KG_M3, without_mud

# Among a fluid's methods, the other one that a property's model may serve.
_ALSO_SERVES = {"bob": "bo", "mu_sat": "mu_ob"}
# A Pb that is given beside an Rsb is doubted if it misses the moved one by over this factor.
_FAR_PB = 1.25
_TOLD = ("api", "gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb", "bubble_point_viscosity_cp")


def with_models(chosen: Chosen, models: Mapping[str, str], *, will_move: bool) -> Chosen:
    """`models` are names, by property."""
    calibration, region = chosen.fluids.calibration, chosen.sample["region"][0]
    for property_name, name in models.items():
        try:
            calibration = with_named_model(calibration, region, property_name, name)
        except ValueError as error:
            raise UsageError(f"--model {property_name}={name}: {error}") from None
    fluids = fluids_for_tables(chosen.fluids.measurements, calibration)
    methods = fluids.methods().row(chosen.number, named=True)
    idle = [
        f"--model {of}={name} serves nothing here. The value is known, or the model lacks an input or breaks down."
        for of, name in models.items()
        if not any(name.removeprefix(f"{of}__") in (methods[each] or "") for each in (of, _ALSO_SERVES.get(of, of)))
    ]
    fact = Fact("Named models", "", ", ".join(f"{name} for {of}" for of, name in models.items()))
    cautions = chosen.cautions if will_move else [*chosen.cautions, *idle]
    return replace(chosen, fluids=fluids, facts=[*chosen.facts, fact], cautions=cautions)


def cleaned(chosen: Chosen, units: Units) -> Chosen:
    mud, density = chosen.sample.select("mud_weight_fraction", "mud_density_lb_ft3").row(0)
    if mud is None:
        raise PvtError(
            f"The source of {chosen.name} gives no share of mud, so none can be removed. If the report has one, set "
            "mud_weight_fraction with a decision."
        )
    said = "as measured" if density else "assumed, since its source gives none"
    density = units.amount("density_lb_ft3", density or USUAL_MUD_KG_M3 / KG_M3_PER_LB_FT3)
    fact = Fact("Mud removed", f"{100 * mud:.3g}% by weight", f"with a density of {density}, {said}")
    moved = _as_moved(chosen, without_mud(_movable(chosen)), "without its mud", units)
    return replace(moved, facts=[*moved.facts, fact])


def moved_to(chosen: Chosen, inputs: Mapping[str, float], units: Units) -> Chosen:
    """The inputs are in field units, by column."""
    size = len(chosen.fluids.given)
    changed = {
        column: given_input(scattered(repeated(value, 1), chosen.which, size)) for column, value in inputs.items()
    }
    words = ", ".join(f"{LABELS[column]} {units.amount(column, value)}" for column, value in inputs.items())
    moved = _as_moved(chosen, with_other_inputs(_movable(chosen), changed), f"at {words}", units)
    if "pb_psia" not in inputs or "rsb_scf_stb" not in inputs:
        return moved
    by_gas = with_other_inputs(chosen.fluids, {c: own for c, own in changed.items() if c != "pb_psia"})
    expected = by_gas.samples["pb_psia"][chosen.number]
    if 1 / _FAR_PB < inputs["pb_psia"] / expected < _FAR_PB:
        return moved
    caution = f"With that Rsb, this oil's Pb would be about {units.amount('pb_psia', expected)}. Check --pb and --rsb."
    return replace(moved, cautions=[*moved.cautions, caution])


def _movable(chosen: Chosen) -> Fluids:
    if problem := samples_of(chosen.fluids)["problem"][chosen.number]:
        raise PvtError(f"There is no black-oil table of {chosen.name} to move: {problem}.")
    return chosen.fluids


def _as_moved(chosen: Chosen, fluids: Fluids, how: str, units: Units) -> Chosen:
    if fluids is chosen.fluids:
        return chosen
    moved = replace(chosen, fluids=fluids, name=f"{chosen.name} {how}", unmoved=chosen.unmoved or chosen)
    if None in moved.sample.select(_TOLD).row(0):
        most = units.amount("rsb_scf_stb", HIGHEST_BLACK_OIL_RSB)
        raise PvtError(f"The models give no {moved.name}: it would be no black oil, with an Rsb of up to {most}.")
    if chosen.unmoved:
        return moved
    own = chosen.sample.row(0, named=True)
    told = "; ".join(f"{units.amount(column, own[column])} ({LABELS[column]})" for column in _TOLD)
    return replace(moved, details=[*chosen.details, Fact("Moved from", "", told)])
