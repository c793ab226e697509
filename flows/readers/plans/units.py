"""A column's unit settled, and held against its numbers."""

from collections.abc import Sequence
from dataclasses import replace

from flows.readers.meaning.headings import kind_of
from flows.readers.meaning.unit_names import LIVE, StatedUnit, density_unit, scale_of, unit_name
from flows.readers.plans import plausibility
from flows.readers.plans.neighbours import OF_A_SYSTEM, Neighbours, has_step_at_zero
from flows.readers.plans.plan import Column, Plan
from flows.readers.plans.plausibility import Units
from flows.readers.plans.stated_units import ESSENTIAL, leave_essential, leave_for_its_unit
from pvt_transforms.measurements.units import UNITS, Unit, to_field_units, with_datum

# In °F. Kelvin under °C come out hotter, and no reservoir does.
_HOTTEST = 550


def _by_size(column: Column) -> Unit | None:
    """The units of a gravity or a density are so far apart that the values tell."""
    size = column.middle
    if column.unit.dimension == "mole_fraction":
        return _share(column)
    if column.meaning == "api" and not column.says("density"):
        return UNITS[
            "specific gravity" if column.says("relative") or (0 < size < 1.1 and not column.says("api")) else "°API"
        ]
    if column.says("api", "relative") and column.meaning == "api":
        return UNITS["°API" if column.says("api") else "specific gravity"]
    name = density_unit(size)
    return UNITS[name if column.meaning == "api" else name + LIVE]


def _share(column: Column) -> Unit | None:
    """N2, CO2 and H2S that sum to more than a fraction can are in %."""
    bare = [c for c in column.plan.columns if c.dimension == "mole_fraction" and c.stated == StatedUnit()]
    sums = sorted(
        sum(number or 0 for number in row) for row in zip(*(other.numbers for other in bare), strict=True)
    ) or [0]
    if sums[-1] > 0.9:
        return UNITS["mol%"]
    if sums[-1] < 0.6 or sums[len(sums) // 2] < 0.3:
        column.warn("mole_fraction")
        return UNITS["mole fraction"]
    leave_for_its_unit(column, "fraction_or_percent", UNITS["mol%"])
    return None


def _settle(column: Column, stated: StatedUnit, neighbours: Neighbours) -> None:
    dimension, unit = column.unit.dimension, stated.unit
    if unit is None:
        unit = _by_size(column) if dimension in ("oil_gravity", "density", "mole_fraction") else neighbours.unit(column)
        column.is_assumed = not column.says("api", "relative")
    if unit is None:
        return
    unit = replace(stated, unit=unit).resolve(dimension, "field")
    if dimension == "pressure" and not (stated.unit and stated.says_datum):
        unit, column.is_assumed = with_datum(unit, is_gauge=neighbours.is_gauge(column)), True
        if has_step_at_zero(column):
            column.warn("gauge_by_zero")
    degrees = column.heading.temperature
    if unit.form == "specific_gravity" and degrees and degrees > 60.5 and column.says("density"):
        unit = replace(unit, warmer_by=degrees - 60)
    if unit.name == "Nm³/m³":
        column.warn("normal_cubic_metres")
    column.settled_unit = unit


def _check_stated(column: Column) -> None:
    """A unit in which most of its values are impossible."""
    unit, middle = column.unit, column.middle
    is_too_hot = column.meaning == "temperature_f" and unit == UNITS["°C"] and to_field_units(middle, unit) > _HOTTEST
    if len(column.positive) < 3 or (plausibility.is_possible(middle, column.name, unit) and not is_too_hot):
        return
    better = plausibility.better_units_of(column)
    facts = {"middle": f"{middle:g}", "unit": unit_name(unit)}
    if len(better) == 1 and column.meaning not in (*ESSENTIAL, "pressure_psia"):
        column.settled_unit = better[0]
        column.warn("in_another_unit", None, likely=unit_name(better[0]), **facts)
    elif better and column.meaning == "api":
        leave_for_its_unit(column, "not_api", better[0], **facts)
    else:
        leave_for_its_unit(column, "impossible_unit", next(iter(better), None), **facts)


def _check_legible(column: Column) -> None:
    """A column that would reject most rows is left out instead."""
    ends = min(column.positive, default=0), max(column.positive, default=0)
    if not column.texts and all(
        plausibility.is_possible(number, column.name, column.unit) for number in ends if number
    ):
        return
    good = sum(plausibility.is_possible(number, column.name, column.unit) for number in column.positive)
    words = sum(
        cell.number is None and not kind_of(cell.text) for cell in column.cells if cell and not column.plan.is_staged
    )
    bad = sum(bool(number) for number in column.numbers) - good + words
    if bad > max(2, good):
        leave_essential(column, column.plan.doubt("mostly_wrong", column, count=bad, total=bad + good))


def _differing(better: Units, doubted: Sequence[Column]) -> Units:
    """A gauge pressure's scale is that of the absolute one."""
    return {column: better[column] for column in doubted if scale_of(better[column]) != scale_of(column.unit)}


def _check_assumed(plan: Plan, doubted: Sequence[Column]) -> None:
    units = plausibility.units_of(plan)
    if (as_read := plausibility.misfit(units, doubted)) <= 1:
        return
    own, other = plan.options.units, "metric" if plan.options.units == "field" else "field"
    in_own, in_other = (plausibility.in_system(units, doubted, system) for system in (own, other))
    fitting = min(plausibility.FITS, as_read / 2)
    if plausibility.misfit(in_own, doubted) < fitting:
        # Its neighbours misled.
        _change_units(_differing(in_own, doubted), is_told=False)
    elif (
        plausibility.misfit(in_other, doubted) < fitting
        and len({c.dimension for c in _differing(in_other, doubted)}) > 1
    ):
        wrong = _differing(in_other, doubted)
        labels, likely = (
            ", ".join(repr(c.label) for c in wrong),
            ", ".join(dict.fromkeys(map(unit_name, wrong.values()))),
        )
        plan.pass_over("other_system", {"units": other}, labels=labels, system=own, other=other, likely=likely)
    elif better := plausibility.better_units(units, doubted):
        _take_or_advise(plan, better, _differing(better[0], doubted))


def _take_or_advise(plan: Plan, better: Sequence[Units], wrong: Units) -> None:
    """Another unit is taken only if no oil has the values in the assumed one, and no third unit fits."""
    is_unusual = not any(plausibility.is_usual(column.middle, column.name, column.unit) for column in wrong)
    if is_unusual and not plan.is_list and _is_the_only_way(better, wrong):
        _change_units(wrong, is_told=True)
        return
    for column, unit in wrong.items():
        leave_for_its_unit(column, "no_unit_stated", unit, unit_assumed=unit_name(column.unit), likely=unit_name(unit))


def _is_the_only_way(better: Sequence[Units], wrong: Units) -> bool:
    """A bar is too near an atmosphere and a kgf/cm² for the numbers to tell."""
    rivals = (rival for rival in better[1:] if all(rival[c] == better[0][c] for c in rival if c not in wrong))
    return next(rivals, None) is None and UNITS["bar abs"] not in wrong.values()


def _change_units(units: Units, *, is_told: bool) -> None:
    for column, unit in units.items():
        if is_told:
            facts = {"middle": f"{column.middle:g}", "unit": unit_name(column.unit), "likely": unit_name(unit)}
            column.warn("in_another_unit", None, **facts)
        column.settled_unit = (
            with_datum(unit, is_gauge=bool(column.unit.offset)) if unit.dimension == "pressure" else unit
        )


def settle_units(plan: Plan, neighbours: Neighbours) -> None:
    for column in plan.quantities:
        _settle(column, neighbours.stated[column], neighbours)
        if cell := column.notation.open_cell:
            readings = {"cell": cell, "point": cell.replace(",", ""), "comma": cell.replace(".", "").replace(",", ".")}
            leave_essential(column, plan.doubt("decimal_mark", column, {"decimal": "."}, **readings))
    has_no_unit = [column for column in plan.quantities if neighbours.stated[column].unit is None and column.positive]
    doubted = [
        c for c in has_no_unit if c.dimension in (*OF_A_SYSTEM, "compressibility") and not neighbours.stated[c].exponent
    ]
    if doubted and plan.is_read and not plan.is_staged:
        _check_assumed(plan, doubted)
    for column in plan.quantities if plan.is_read else ():
        _check_stated(column)
        if column.meaning and plan.is_read:
            _check_legible(column)
