"""What a block is as a whole, where its columns and its numbers say more than its title."""

from itertools import pairwise

from flows.readers.meaning.experiments import EXPERIMENTS, GENERAL, LIBERATION, SEPARATOR
from flows.readers.meaning.vocabulary import PROPERTIES, combined, ideas_in
from flows.readers.plans import curves
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.measurements.quantities import QUANTITIES

_OF_ANY_PHASE = ("viscosity", "fvf", "co_1_psi", "oil_density", "oil_density_lb_ft3", "unclear_gravity")
_ONLY_OF_OIL = (
    "api",
    "gor",
    "rsb_scf_stb",
    "pb_psia",
    "separator_gor_scf_stb",
    "rs_scf_stb",
    "bo_rb_stb",
    "bob_rb_stb",
)
_OF_AN_EXPANSION = ("relative_volume", "relative_total_volume")
# With a pressure column, and without.
BY_PRESSURE = {
    "gor": ("rs_scf_stb", "rsb_scf_stb"),
    "fvf": ("bo_rb_stb", "bob_rb_stb"),
    "viscosity": ("viscosity_cp", "bubble_point_viscosity_cp"),
}
_OTHERWISE = {
    "relative_total_volume": "relative_volume",
    "relative_oil_volume": "differential_bo_rb_bbl",
    **dict.fromkeys(["oil_gravity", "tank_density"], "api"),
}
THINNEST_OIL_CP = 0.06
_FEWEST_STEPS = 4


def _is_the_oils(column: Column) -> bool:
    if not column.heading.is_quantity or not column.heading.is_exact:
        return False
    says_so = column.says("oil", "live", "dead", "bubble", "tank") and not column.says("gas")
    return (
        column.meaning in (*_ONLY_OF_OIL, *_OF_AN_EXPANSION)
        or says_so
        or (column.is_sure and column.meaning in _OF_ANY_PHASE)
    )


def under_a_title(plan: Plan) -> None:
    """What stands under sampling conditions, a composition and the like is not the oil's measurement."""
    section, experiment = plan.section, plan.experiment
    title = section.title.text if section.title else plan.block.grid.name or ""
    if _is_the_oils_after_all(plan):
        plan.experiment = GENERAL
    elif plan.has_steps and _misnames(plan, ideas_in(title)):
        said = ideas_in(title)
        plan.experiment = LIBERATION if "differential" in said else SEPARATOR if "separator" in said else GENERAL
    elif experiment.keeps is not None and plan.is_labelled:
        for column in plan.columns:
            kept = (
                "reservoir_temperature"
                if column.meaning == "temperature_f" and column.says("reservoir")
                else column.meaning
            )
            if column.heading.is_quantity and not column.heading.is_given and kept not in experiment.keeps:
                plan.leave(
                    column,
                    "under_title",
                    column_for(column) if experiment.name != "elsewhere" else None,
                    title=experiment.called,
                )
    elif experiment.keeps is not None:
        way_out = {"titles": {" ".join(title.split()): "summary"}} if experiment.name != "skip" else {}
        plan.pass_over("title", way_out, title=experiment.called)


def _is_the_oils_after_all(plan: Plan) -> bool:
    """A title about gas or water does not reach past its own table to one that names the oil."""
    section = plan.section
    is_past_its_table = section.title is not None and section.title.row <= section.floor
    names_the_oil = any(_is_the_oils(c) and (c.says("oil") or c.meaning == "api") for c in plan.columns)
    return plan.experiment.name == "other_fluid" and is_past_its_table and names_the_oil


def _misnames(plan: Plan, said: frozenset[str]) -> bool:
    """Whether a title about the gas or a composition stands over the oil's steps."""
    if plan.experiment.name == "composition":
        return plan.has(*_OF_AN_EXPANSION, "viscosity", "co_1_psi")
    return (
        plan.experiment.name == "other_fluid" and not said & {"water", "rock"} and any(map(_is_the_oils, plan.columns))
    )


def column_for(column: Column) -> str | None:
    """The canonical column that it would feed if nothing spoke against it."""
    meaning, with_steps = column.meaning or column.heading.meaning or "", column.plan.has_steps
    if meaning in BY_PRESSURE:
        return BY_PRESSURE[meaning][not with_steps]
    name = _OTHERWISE.get(meaning, meaning)
    is_of_a_step = name in QUANTITIES and QUANTITIES[name].level == "step" and name != "pressure_psia"
    return name if name in QUANTITIES and (with_steps or not is_of_a_step) else None


def composition(plan: Plan) -> None:
    """A component's density is not the oil's."""
    is_listed = any(column.says("composition") or _lists_components(column) for column in plan.columns[:2])
    if is_listed and plan.block.shape == "table" and not plan.has("pressure_psia", "pb_psia"):
        plan.experiment = EXPERIMENTS["composition"]
        plan.pass_over("title", title=plan.experiment.called)


def _lists_components(column: Column) -> bool:
    first = [cell.text for cell in column.field.cells[:8] if cell and cell.is_text] if not column.meaning else []
    return sum(bool(ideas_in(text) & {"hydrocarbon", "n2", "co2"}) for text in first) > 1


def other_phase(plan: Plan) -> None:
    """Beside Bw, Rsw and Cw, with no column of oil, a plain viscosity is the water's."""
    theirs = [column for column in plan.columns if column.heading.phase]
    is_settled = plan.experiment is SEPARATOR or any(c.tells == "phase" or c.heading.is_given for c in plan.columns)
    if plan.is_list or not theirs or is_settled or any(map(_is_the_oils, plan.columns)):
        return
    plain, kinds = plan.meaning(*_OF_ANY_PHASE), {idea for column in theirs for idea in combined(column.heading.said)}
    # Beside a gas viscosity, a plain viscosity is the other phase's: the oil's.
    has_twin = any(kinds & PROPERTIES & combined(column.heading.said) for column in plain)
    is_too_thick = "water" not in kinds and any(column.middle > THINNEST_OIL_CP for column in plan.meaning("viscosity"))
    if (plain or plan.has_steps) and not has_twin and not is_too_thick:
        plan.pass_over(
            "other_phase", phase=theirs[0].heading.phase, headers=", ".join(repr(c.label) for c in theirs[:4])
        )


def other_subject(plan: Plan) -> None:
    """Beside the columns of something else, a bare "Pb", "Co" or "Viscosity" is not an oil's."""
    foreign = [column.label for column in plan.columns if column.says("foreign")]
    for column in plan.open("pb_psia", "co_1_psi", "viscosity") if len(foreign) > 1 else ():
        is_named = len(column.label) > 2 and column.says("oil", "bubble")
        if not is_named:
            plan.leave(column, "of_another_subject", others=" and ".join(map(repr, foreign[:2])))


def liberation(plan: Plan) -> None:
    """Its pressure's or its temperature's heading may say so."""
    conditions = plan.meaning("pressure_psia", "temperature_f")
    if plan.has_steps and plan.experiment is GENERAL and any(column.says("differential") for column in conditions):
        plan.experiment = LIBERATION


def history(plan: Plan) -> None:
    """A field's pressures over the years, with values that were read off a curve."""
    is_dated = any(column.says("time") or _is_cumulative(column) for column in plan.columns if not column.meaning)
    is_of_samples = plan.has("sample_id", "bottle", "api", "pb_psia") or plan.experiment is not GENERAL
    plan.is_last_resort |= is_dated and not plan.is_one_record and not is_of_samples


def _is_cumulative(column: Column) -> bool:
    return column.says("producing") and "gor" not in combined(column.heading.said)


def branches(plan: Plan) -> None:
    """A simulator's PVTO: Rs rises from record to record, and several have their own rising pressures."""
    gors, keys = plan.meaning(*curves.RS), plan.meaning("pressure_psia") or plan.meaning("pb_psia")
    if plan.is_list or not gors or not keys:
        return
    levels = _levels(gors[0].numbers[: _rows_of_first_oil(plan, keys[0])], keys[0].numbers)
    is_ordered = all(a[0] < b[0] and a[1][0] < b[1][0] for a, b in pairwise(levels))
    are_rising = all(pressures == sorted(pressures) for _, pressures in levels)
    overlap = any(a[1][-1] > b[1][0] for a, b in pairwise(levels))
    # Under "Pb", even one branch would pass for further oils.
    has_a_branch = keys[0].meaning == "pb_psia" and len(levels) >= _FEWEST_STEPS and len(levels[-1][1]) > 1
    if is_ordered and are_rising and (overlap or has_a_branch):
        plan.pass_over("branches")


def _rows_of_first_oil(plan: Plan, key: Column) -> int:
    markers = [column for column in plan.meaning("sample_id", "temperature_f", "api", "pb_psia") if column is not key]
    stated = list(zip(*map(curves.filled_down, markers), strict=True))
    return next((record for record, own in enumerate(stated) if own != stated[0]), len(key.shown))


def _levels(gors: list[float | None], pressures: list[float | None]) -> list[tuple[float, list[float]]]:
    """Each Rs in turn, with its pressures. A blank is the Rs above it."""
    levels: list[tuple[float, list[float]]] = []
    for gor, pressure in zip(gors, pressures, strict=False):
        if pressure is not None and gor is not None and (not levels or gor != levels[-1][0]):
            levels.append((gor, []))
        if pressure is not None and levels:
            levels[-1][1].append(pressure)
    return levels


def steps_with_no_pressure(plan: Plan) -> None:
    """Rs and Bo in a curve's order, with nothing else that sets the rows apart, are not so many oils."""
    gors = plan.open("gor") if plan.has("fvf", "relative_oil_volume") or plan.experiment is LIBERATION else []
    if (
        plan.has_steps
        or not gors
        or plan.has("sample_id", "well", "pb_psia", "separator_pressure_psia", "reservoir_pressure")
    ):
        return
    if any(len(set(column.positive)) > 1 for column in plan.meaning("temperature_f", "api", "oil_gravity")):
        return
    gas = gors[0].positive
    if len(gas) >= _FEWEST_STEPS and gas in (sorted(gas), sorted(gas, reverse=True)):
        plan.pass_over("no_pressure")
