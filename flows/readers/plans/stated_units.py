"""What pvt.toml, a heading or the cells beside it say of a column's unit."""

import re
from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import unquote

from flows.errors import SourceError
from flows.readers.doubts import Doubt, worded
from flows.readers.meaning.headers import is_unit
from flows.readers.meaning.unit_names import UNITLESS, StatedUnit, default_unit, parse_unit, understood, unit_name
from flows.readers.meaning.vocabulary import ideas_in
from flows.readers.plans import plausibility
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.measurements.units import UNITS, Unit

# A table is not sound without these, so a doubt about one is a doubt about all of it.
ESSENTIAL = ("temperature_f", "api", "pb_psia")
# Dry air at one atmosphere, in kg/m³: at 60 °F, and at 20 °C.
_AIR, _AIR_AT_20_C = 1.2232, 1.2046


def given_unit(name: str, text: str) -> StatedUnit:
    dimension = NUMBERS[name].dimension
    if (stated := parse_unit(text, dimension)) is None:
        raise SourceError(worded("refused", "unknown_unit_given", unit=text, column=name, units=understood(dimension)))
    return replace(stated, says_datum=True)


def unit_in_cell(text: str) -> str:
    """OSDU writes a unit as a reference: osdu:reference-data--UnitOfMeasure:psig:"""
    return unquote(text.rpartition("UnitOfMeasure:")[2].removesuffix(":"))


def leave_for_its_unit(column: Column, kind: str, unit: Unit | None, /, **facts: object) -> None:
    """Leave it out, with the unit that would suit it. The whole table goes if it cannot do without."""
    plan, name = column.plan, column.name
    setting = (
        {f"columns.{name}": {"header": column.label, "unit": unit_name(unit)}} if unit else {"ignore": [column.label]}
    )
    leave_essential(column, plan.doubt(kind, column, setting, name=name, **facts))


def leave_essential(column: Column, doubt: Doubt) -> None:
    plan = column.plan
    is_essential = column.meaning == "pressure_psia" if plan.has_steps else column.meaning in ESSENTIAL
    if is_essential and not plan.is_list:
        plan.pass_over("unsound", doubt.way_out, label=column.label, why=doubt.reason)
    else:
        column.meaning, column.why_not = None, doubt


def _likeliest(column: Column) -> Unit | None:
    """The unit to advise."""
    if better := plausibility.better_units_of(column):
        return better[0]
    return column.unit if plausibility.is_usual(column.middle, column.name, column.unit) else None


def _columns_of_units(plan: Plan) -> dict[Column, set[str]]:
    found = {}
    for column in plan.columns if any(not c.is_sure for c in plan.quantities) and not plan.is_list else ():
        texts = column.texts if not column.meaning and not column.heading.is_ignored else set()
        units = {text for text in texts if is_unit(unit_in_cell(text)) or ideas_in(text) in ({"gauge"}, {"absolute"})}
        # Under another header, a lone C or F may be a grade, and API a method.
        if units and (
            column.says("unit") or (units == texts and all(len(text) > 1 and text != "API" for text in texts))
        ):
            found[column] = units
    return found


def _stated(column: Column, beside: Mapping[Column, set[str]]) -> StatedUnit | None:
    """What the source or pvt.toml says of its unit. None if it has been left out for that."""
    name, dimension, option = column.name, column.unit.dimension, column.plan.options.column(column.name)
    if (
        option
        and option.unit
        and (column.heading.is_given or column.heading.meaning == name or len(column.plan.meaning(name)) == 1)
    ):
        return given_unit(name, option.unit)
    stated = column.stated
    if dimension in UNITLESS and column.heading.meaning == "gas_density":
        air = _AIR_AT_20_C if "20" in column.label else _AIR
        return StatedUnit(Unit(f"kg/m³, with air at {air}", "gas_gravity", 1 / air))
    if dimension in UNITLESS and (stated or column.says("relative") or "/" not in column.label):
        return StatedUnit(default_unit(dimension, "field"))
    is_odd = stated == StatedUnit() and re.search(r"[/°]|^\w{1,5}$", column.field.odd_unit)
    if stated is None or is_odd or (column.says("api") and stated.unit not in (None, UNITS["°API"])):
        leave_for_its_unit(column, "unknown_unit", _likeliest(column), units=understood(dimension))
        return None
    return _with_units_beside(column, stated, beside) if not (stated.unit and stated.says_datum) else stated


def _with_units_beside(column: Column, stated: StatedUnit, beside: Mapping[Column, set[str]]) -> StatedUnit | None:
    """One unit in the next column is the column's own. Any other that could be leaves it in doubt."""
    dimension = column.unit.dimension
    for other, texts in sorted(beside.items(), key=lambda pair: pair[0].index != column.index + 1):
        said = [unit for text in texts if (unit := parse_unit(unit_in_cell(text), dimension)) and unit.unit]
        if other.index == column.index + 1 and len(texts) == len(said) == 1 and stated == StatedUnit():
            other.tells = "unit"
            return said[0]
        is_gauge = dimension == "pressure" and any(ideas_in(text) == {"gauge"} for text in texts)
        if is_gauge or any(unit.unit != stated.unit for unit in said):
            leave_for_its_unit(column, "units_by_row", None, other=other.label)
            return None
    return stated


def read_stated_units(plan: Plan) -> dict[Column, StatedUnit]:
    beside = _columns_of_units(plan)
    return {column: stated for column in plan.quantities if (stated := _stated(column, beside))}
