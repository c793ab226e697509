"""The plans of a source's blocks: the rules in their order, and what is told of whatever they leave out."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain

from flows.readers.blocks.cells import Cell
from flows.readers.blocks.numbers import winner
from flows.readers.doubts import Doubt
from flows.readers.formats import limits
from flows.readers.formats.grid import Grid
from flows.readers.meaning.experiments import GENERAL, Experiment
from flows.readers.meaning.vocabulary import PROPERTIES, UNKNOWN, combined
from flows.readers.options import ReadOptions
from flows.readers.plans import identities, kinds, quantities, separators, units, unknown_words
from flows.readers.plans.condensates import pass_over_condensates
from flows.readers.plans.details import find_details
from flows.readers.plans.neighbours import Neighbours
from flows.readers.plans.plan import Column, Plan
from flows.readers.plans.rivals import settle_rivals
from flows.readers.plans.stated_units import read_stated_units
from flows.readers.sections.section import Section
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES

# Each needs the ones before it.
_OF_ANY_BLOCK = (
    identities.phases,
    identities.marks,
    identities.names,
    identities.labels,
    kinds.under_a_title,
    kinds.composition,
    kinds.other_phase,
    kinds.other_subject,
    kinds.liberation,
    kinds.history,
    quantities.dew_points,
    separators.separator_tests,
    unknown_words.unknown_words,
    quantities.qualified,
)
_OF_ALL_BUT_STAGES = (
    unknown_words.unknown_symbols,
    unknown_words.misspelt,
    kinds.branches,
    kinds.steps_with_no_pressure,
    quantities.labels_under_a_title,
    quantities.stated_temperatures,
    quantities.producing_gor,
    quantities.reservoir_pressure,
    quantities.bubble_point_values_that_vary,
    quantities.relative_volumes,
    quantities.dead_oil_viscosity,
    quantities.steps_or_bubble_point,
    quantities.differential_values,
    quantities.plain_gravities,
    quantities.oil_densities,
    quantities.gas_gravities,
    quantities.flash_to_the_tank,
    quantities.sour_gases,
    quantities.by_their_curves,
)
_CONDITIONS = ("temperature_f", "pressure_psia", "gas_gravity", "oil_rate_stb_d", *quantities.GASES)
_LOOKS_LIKE_PVT = PROPERTIES | {"pressure", "temperature", "bubble", "gor", "api", "volume", "n2", "co2", "h2s"}
# Every report has its Z, its total volume and its Y-function.
_EXPECTED = ("set_free", "of_each_steps_gas", "total_volume", "of_another_phase", "another_gives_it", "not_of_a_stage")
_ALWAYS_TOLD = ("dew_point", "not_understood", "misspelt")
_TOLD_OF_ANY_BLOCK = ("dew_point", "other_conditions", "of_another_subject")
_MOST_NAMED, _FEWEST_ROWS = 12, 3


def _apply_rules(plan: Plan) -> None:
    for rule in _OF_ANY_BLOCK:
        if plan.is_read:
            rule(plan)
    for rule in _OF_ALL_BUT_STAGES if not plan.is_staged else ():
        if plan.is_read:
            rule(plan)
    for column in plan.columns:
        is_set = column.meaning in plan.constants
        is_given = not column.heading.is_given and any(other.heading.is_given for other in plan.meaning(column.name))
        if is_set or (is_given and not plan.is_staged):
            plan.leave(column, "set_in_toml", name=column.name)
        if column.meaning not in (*QUANTITIES, *IDENTITY, "bottle", "stage"):
            column.meaning = None
            column.why_not = column.why_not or _no_input(column)
        if _is_of_free_gas(column):
            column.tells = "gas"
    _require_an_oil(plan)


def _no_input(column: Column) -> Doubt:
    if column.heading.is_ignored:
        return column.plan.doubt("ignored", column)
    if column.says("calculated"):
        return column.plan.doubt("calculated", column)
    if column.heading.phase:
        return column.plan.doubt("of_another_phase", column, phase=column.heading.phase)
    if column.heading.said == {"density", "standard"}:
        return column.plan.doubt("whose_density", column, {"columns.api": column.label})
    if column.says("producing") and "gor" in combined(column.heading.said) and _lacks_only_rsb(column.plan):
        return column.plan.doubt("may_be_rsb", column, {"columns.rsb_scf_stb": column.label})
    return column.plan.doubt("no_input", column)


def _lacks_only_rsb(plan: Plan) -> bool:
    return plan.has("pb_psia") and not plan.has("rsb_scf_stb", "pressure_psia")


def _is_of_free_gas(column: Column) -> bool:
    is_of_a_step = (
        column.heading.meaning in ("gas_gravity", "step_gas_gravity", "liberated_gor") or column.heading.phase == "gas"
    )
    return is_of_a_step and not column.meaning and not column.says("calculated") and column.plan.has_steps


def measures_an_oil(plan: Plan) -> bool:
    """Pressures and temperatures alone may be anything's. Beyond the head, a column that starts blank may be filled."""
    measured = [column for column in plan.quantities if column.meaning not in _CONDITIONS or column.heading.is_given]
    is_all_seen = 0 < len(plan.block.records) < limits.HEAD_ROWS
    return any(column.positive or column.is_sure or not is_all_seen for column in measured)


def _serves_other_blocks(plan: Plan) -> bool:
    """As a labelled temperature does, or a list of them by sample."""
    is_spoilt = plan.of_other_phases or any(column.why_not and column.why_not.way_out for column in plan.columns)
    return bool(plan.quantities) and (plan.is_labelled or (plan.has("sample_id") and not is_spoilt))


def _require_an_oil(plan: Plan) -> None:
    if not plan.is_read:
        return
    if not (plan.is_staged or plan.is_list) and _is_of_ranges(plan):
        plan.pass_over("ranges")
    elif not (measures_an_oil(plan) or _serves_other_blocks(plan)):
        plan.pass_over("nothing_read")


def _is_of_ranges(plan: Plan) -> bool:
    pressures = plan.meaning("pressure_psia") or [c for c in plan.meaning(None) if c.says("pressure")]
    cells = [cell for column in pressures for cell in column.field.cells[:3] if cell]
    return bool(cells) and all(cell.is_range or re.fullmatch(r"[\d.,]+[-–][\d.,]+", cell.text) for cell in cells)


def plans_of(
    sections: Sequence[Section], captions: Mapping[Grid, Sequence[Cell]], options: ReadOptions
) -> tuple[list[Plan], Neighbours]:
    @cache
    def decimal() -> str | None:
        return winner(sum((plan.votes for plan in plans if not plan.experiment.is_passed_over), Counter()))

    def plan_of(section: Section, experiment: Experiment) -> Plan:
        return Plan(section, options, experiment, decimal)

    plans = [plan_of(section, section.experiment) for section in sections]
    for plan in plans:
        _apply_rules(plan)
    has_better = any(plan.is_read and not plan.is_labelled and not plan.is_last_resort for plan in plans)
    for place, plan in enumerate(plans):
        if has_better and plan.is_read and plan.is_last_resort:
            plan.pass_over("history")
        elif (
            not has_better and plan.why_not and plan.why_not.kind == "title" and plan.section.experiment.is_last_resort
        ):
            plans[place] = _despite_its_title(plan_of(plan.section, GENERAL)) or plan
    pass_over_condensates(plans, chain.from_iterable(captions.values()))
    neighbours = _settle_units([plan for plan in plans if plan.is_read], captions)
    for plan in plans:
        if not plan.is_list and plan.experiment.name != "skip":
            find_details(plan, neighbours)
    return plans, neighbours


def _despite_its_title(plan: Plan) -> Plan | None:
    _apply_rules(plan)
    plan.doubts.append(Doubt("only_table", plan.section.place, facts={"title": plan.section.experiment.called}))
    return plan if plan.is_read and len(plan.quantities) > 1 and not plan.is_staged else None


def _settle_units(plans: Sequence[Plan], captions: Mapping[Grid, Sequence[Cell]]) -> Neighbours:
    stated = {column: unit for plan in plans for column, unit in read_stated_units(plan).items()}
    neighbours = Neighbours(stated, captions)
    for plan in (plan for plan in plans if plan.is_read):
        units.settle_units(plan, neighbours)
        if plan.is_read and not (plan.is_list or plan.is_staged):
            settle_rivals(plan)
        _require_an_oil(plan)
    return neighbours


def _may_be_the_oils(column: Column, why: Doubt) -> bool:
    """Whether a column that is not read is worth a word."""
    plan, heading = column.plan, column.heading
    if (
        column.tells in ("marks", "flags", "phase", "kind", "unit")
        or why.kind in ("ignored", "set_in_toml")
        or heading.is_name
    ):
        return False
    if plan.experiment is not GENERAL and (
        why.kind in _EXPECTED or column.says("unused", "other", "air") or _is_of_gas(column)
    ):
        return False
    looks_so = (
        combined(heading.said) & _LOOKS_LIKE_PVT or heading.dimensions - {"mole_fraction", "oil_rate"} or heading.phase
    )
    is_unknown = plan.has_steps and heading.said <= {UNKNOWN} and not _only_counts(column)
    return (
        bool(looks_so or is_unknown)
        and bool(column.positive)
        and not any(c.second and c.second.field is column.field for c in plan.columns)
    )


def _is_of_gas(column: Column) -> bool:
    said = combined(column.heading.said)
    return "gas" in said and ("gor" not in said or "viscosity" in said)


def _only_counts(column: Column) -> bool:
    return all(number.is_integer() and number <= len(column.numbers) for number in column.positive)


def _of_columns(plan: Plan) -> Iterator[Doubt]:
    unused = []
    for column in plan.columns:
        if (why := column.why_not) and (
            why.way_out
            or why.unless_read
            or (why.kind in _ALWAYS_TOLD and column.positive and not plan.is_list)
            or why.kind in ("dew_point", "mostly_wrong")
        ):
            yield why
        elif (
            why
            and not (plan.is_list or (plan.is_labelled and plan.experiment is not GENERAL))
            and _may_be_the_oils(column, why)
        ):
            unused.append(f"{column.label!r} ({why.reason})")
    if unused:
        more = f", and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
        yield Doubt("unused_columns", plan.section.place, facts={"columns": ", ".join(unused[:_MOST_NAMED]) + more})


def _looks_like_an_experiment(plan: Plan) -> bool:
    block = plan.block
    if plan.is_one_record or len(block.fields) < 2 or plan.experiment.is_passed_over:
        return False
    is_of_gas = all(c.says("gas", "unused", "pressure", "other") or c.meaning == "stage" for c in plan.columns)
    has_pressure = any("pressure" in column.heading.dimensions for column in plan.columns) or plan.section.has_steps
    is_headless = not any(field.heading for field in block.fields) and len(block.records) >= _FEWEST_ROWS
    return (
        (has_pressure and not is_of_gas)
        or is_headless
        or (plan.experiment.name not in ("general", "summary") and not is_of_gas)
    )


def doubts_of(plan: Plan) -> Iterator[Doubt]:
    """What the run says of a block. `pvt inspect` lists the rest."""
    why = plan.why_not
    if plan.lends_its_gas:
        return
    if why is None:
        yield from (*plan.doubts, *_of_columns(plan))
    elif why.kind == "nothing_read":
        yield from (doubt for doubt in _of_columns(plan) if doubt.way_out or doubt.kind in _TOLD_OF_ANY_BLOCK)
        if _looks_like_an_experiment(plan):
            headers = ", ".join(repr(field.label[:40]) for field in plan.block.fields[:8] if field.label)
            yield Doubt("no_column" if headers else "no_header", why.place, facts={"headers": headers})
    elif why.kind != "ranges" and (why.kind != "title" or _is_missed(plan)):
        yield why


def _is_missed(plan: Plan) -> bool:
    """Of a table that is passed over for its title."""
    is_of_oil = bool(plan.section.meaning(*kinds.BY_PRESSURE, "relative_volume", "relative_oil_volume", "rsb_scf_stb"))
    if plan.experiment.is_named:
        return is_of_oil or min(len(plan.block.fields), len(plan.block.records)) > 1
    return is_of_oil and len(plan.block.records) >= _FEWEST_ROWS and plan.experiment.name != "skip"
