"""The columns that give a sample's details, or its steps' gas. They are found once all else is settled."""

import re
from collections.abc import Iterator
from statistics import median

from flows.readers.blocks.block import Field
from flows.readers.blocks.numbers import DIGITS
from flows.readers.meaning.details import Detail, detail_in
from flows.readers.meaning.headings import Heading
from flows.readers.meaning.unit_names import LIVE, StatedUnit, density_unit, understood, unit_name
from flows.readers.meaning.vocabulary import fold
from flows.readers.plans import curves
from flows.readers.plans.neighbours import Neighbours
from flows.readers.plans.plan import Column, Plan
from flows.readers.plans.stated_units import given_unit
from pvt_transforms.measurements.quantities import DESCRIPTIONS, DETAILS, GAS_OF_A_STEP
from pvt_transforms.measurements.units import UNITS, Unit, to_field_units, with_datum

NUMBER_AND_UNIT = re.compile(rf"({DIGITS})\s*(.*)")
# Bg in rb/Mscf times its pressure in psia is 5.04 z T, with T in °R.
_BG_TIMES_PRESSURE = (1_250, 6_900)


def find_details(plan: Plan, neighbours: Neighbours) -> None:
    """Fill `plan.details`. Of two columns that give one detail, the better named serves."""
    for detail, column in sorted(_named(plan), key=lambda pair: pair[0].rank):
        if detail.name in plan.constants or any(other.name == detail.name for other in plan.details):
            continue
        own = as_detail(plan, column.field, column.heading, detail, neighbours)
        if own.meaning:
            plan.details.append(own)
            _say_that_it_is_read(column, own)
        elif own.why_not and not column.meaning:
            column.why_not = own.why_not


def _named(plan: Plan) -> Iterator[tuple[Detail, Column]]:
    for column in plan.columns:
        detail = _given(column) or _by_its_heading(column)
        if not detail or column.heading.is_ignored or not any(map(detail.may_be, filter(None, column.shown))):
            continue
        if column.heading.is_given or _is_free(column, detail):
            yield detail, column


def _given(column: Column) -> Detail | None:
    name = column.heading.meaning or ""
    if not column.heading.is_given or name not in (*DETAILS, *DESCRIPTIONS):
        return None
    # Its heading is not known, but for its unit.
    stated = column.heading.unit(DETAILS[name].dimension) if name in DETAILS else None
    return Detail(name, (-2, 0), stated or StatedUnit())


def _by_its_heading(column: Column) -> Detail | None:
    """The unit may stand after each number instead, or in a column of its own."""
    label = f"{column.field.label} {column.field.odd_unit}".strip()
    detail = None if column.meaning and not column.says("reservoir") else detail_in(label)
    if detail and detail.name in DETAILS and detail.unit == StatedUnit():
        if units := _units_beside(column):
            return detail_in(f"{label} ({' or '.join(units)})")
        first = NUMBER_AND_UNIT.fullmatch(next(filter(None, column.shown), ""))
        return detail_in(f"{label} ({first[2]})") if first and first[2] else detail
    return detail


def _units_beside(column: Column) -> list[str]:
    """Those under "Depth unit", for the column "Depth"."""
    of_its_unit = re.compile(rf"{re.escape(fold(column.field.label))}[\W_]*(units?|uom|ouom)\W*")
    beside = (other for other in column.plan.columns if of_its_unit.fullmatch(fold(other.field.label)))
    return sorted({fold(text) for other in beside for text in other.shown if text})


def _is_free(column: Column, detail: Detail) -> bool:
    """Whether the rest of its table lets it be that detail."""
    plan = column.plan
    if detail.name in GAS_OF_A_STEP:
        # Beside an expansion alone, a plain Z may be that of the whole fluid.
        is_of_an_expansion = plan.has("relative_volume") and not plan.has(*curves.RS)
        return plan.section.has_steps and not plan.is_staged and not (detail.name == "z" and is_of_an_expansion)
    if detail.is_vague:
        # Among steps, or rows that name no sample, a date is as likely that of a field's history.
        return plan.has("sample_id") and not plan.has_steps
    if column.meaning:
        # "Pi" is the pressure of its row's values, and the reservoir's too.
        return column.meaning == "pressure_psia" and column.says("initial")
    return not (detail.name in DETAILS and plan.has_steps and curves.varies(column))


def _say_that_it_is_read(column: Column, detail: Column) -> None:
    why = column.why_not
    if why and why.kind == "reservoir_pressure" and why.way_out:
        detail.warn("reservoirs_only", why.way_out)
    column.why_not = None


def as_detail(plan: Plan, field: Field, heading: Heading, detail: Detail, neighbours: Neighbours) -> Column:
    """With no meaning, and perhaps a reason, if its numbers cannot be that detail."""
    column = Column(plan, field, heading, detail.name, detail=detail)
    if detail.name in DESCRIPTIONS:
        return column
    option, quantity = plan.options.column(detail.name), DETAILS[detail.name]
    stated = given_unit(detail.name, option.unit) if option and option.unit else detail.unit
    if stated is None:
        _leave(column, "unknown_unit", units=understood(quantity.dimension))
        return column
    column.settled_unit = stated.unit
    unit = _unit(column, stated, neighbours)
    if unit is None or column.notation.open_cell:
        _leave(column, "which_unit")
    elif column.middle and not quantity.low <= to_field_units(column.middle, unit) <= quantity.high:
        _leave(column, "impossible_detail", middle=f"{column.middle:g}", unit=unit_name(unit))
    else:
        column.settled_unit = unit
        column.is_assumed = not (stated.unit and stated.says_datum) and detail.name not in GAS_OF_A_STEP
    return column


def _leave(column: Column, kind: str, **facts: object) -> None:
    way_out = {"ignore": [column.label]}
    column.meaning, column.why_not = None, column.plan.doubt(kind, column, way_out, name=column.name, **facts)


def _unit(column: Column, stated: StatedUnit, neighbours: Neighbours) -> Unit | None:
    """None if neither the heading nor the numbers tell."""
    match column.unit.dimension:
        case "gas_fvf":
            return _unit_of_bg(column, stated)
        case "pressure" if not (stated.unit and stated.says_datum):
            return with_datum(stated.unit or neighbours.unit(column), is_gauge=neighbours.is_gauge(column))
        case _ if stated.unit:
            return stated.unit
        case "weight_fraction":
            # 0.5 may be half of the oil, or half a percent.
            return UNITS["wt%"] if max(column.positive, default=2) > 1 else None
        case "density":
            return UNITS[density_unit(column.middle) + LIVE]
    return neighbours.unit(column)


def _unit_of_bg(column: Column, stated: StatedUnit) -> Unit | None:
    """The gas law tells, as Bg's units are at least five times apart."""
    key = next(iter(column.plan.meaning("pressure_psia")), None)
    pairs = zip(column.numbers, key.converted if key else (), strict=False)
    products = [bg * pressure for bg, pressure in pairs if bg and pressure and pressure > 50]
    if not products:
        return stated.unit
    units = [stated.unit] if stated.unit else [unit for unit in UNITS.values() if unit.dimension == "gas_fvf"]
    least, most = _BG_TIMES_PRESSURE
    return next((unit for unit in units if least < median(products) * unit.scale < most), None)
