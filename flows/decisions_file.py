"""The file of decisions. A mistake in it is a wrong setting, and is told with its place."""

import datetime
import math
import re
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from flows.errors import UsageError
from flows.readers.meaning.unit_names import parse_unit, understood
from flows.settings import toml_in
from pvt_transforms.decisions.decision import Decision, Target
from pvt_transforms.decisions.offers import CAN_BE_SETTLED
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.measurements.units import to_field_units

_NAMES = ("sample", "fluid", "source", "region", "field", "well")
_KEYS = (*_NAMES, "temperature", "pressure", "set", "exclude", "accept", "reason", "by", "date")
_HEADING = re.compile(r"\s*\[\[\s*[\"']?decision[\"']?\s*\]\]")
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![,.\d])\s*(\S.*)")


def read_decisions(path: Path) -> list[Decision]:
    text, content = toml_in(path, "--decisions")
    tables = content.pop("decision", [])
    if content or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        stray = f"{next(iter(content))} stands outside a decision. " if content else ""
        raise UsageError(f"{path}: {stray}Begin each decision with a line [[decision]], in double brackets.")
    lines = [number for number, line in enumerate(text.split("\n"), 1) if _HEADING.match(line)]
    decisions: list[Decision] = []
    setters: dict[tuple[Target, str], Decision] = {}
    for number, table in enumerate(tables, 1):
        try:
            decisions.append(decision := _decision(number, table))
            for column, value in decision.values.items():
                if (earlier := setters.setdefault((decision.target, column), decision)).values[column] != value:
                    raise ValueError(f"decision {earlier.number} sets this {column} too. Keep one of them")
        except ValueError as error:
            line = f", line {lines[number - 1]}" if len(lines) == len(tables) else ""
            raise UsageError(f"{path}{line}, decision {number}{_called(table)}: {error}.") from None
    return decisions


def _called(table: dict[str, Any]) -> str:
    return next((f" ({key} {table[key]!r})" for key in _NAMES[:3] if key in table), "")


def _known(name: object, known: Collection[str], kind: str) -> str:
    if isinstance(name, str) and name in known:
        return name
    close = get_close_matches(str(name), known, n=1)
    raise ValueError(
        f"{name!r} is not {kind}. " + (f"It may be {close[0]}" if close else f"These are: {', '.join(known)}")
    )


def _decision(number: int, table: dict[str, Any]) -> Decision:
    for key in table:
        _known(key, _KEYS, "a key of a decision")
    target, exclude, accept = _target(table), table.get("exclude", False), table.get("accept", [])
    if not isinstance(exclude, bool):
        raise ValueError("exclude is true or false, with no quotes")
    names = accept if isinstance(accept, list) else [accept]
    accepted = tuple(dict.fromkeys(_known(name, CAN_BE_SETTLED, "a finding that can be accepted") for name in names))
    values = _values(table.get("set", {}), target)
    if not (values or accepted or exclude):
        raise ValueError("it does nothing. Give it set, exclude = true or accept")
    if exclude and (values or accepted):
        raise ValueError("what is excluded cannot be set or accepted too")
    if not (reason := _text(table, "reason")):
        raise ValueError("it needs a reason")
    return Decision(number, target, reason, values, exclude, accepted, _text(table, "by"), _date(table.get("date")))


def _text(table: dict[str, Any], key: str) -> str | None:
    given = table.get(key, "")
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"{key} is text, in quotes")
    return str(given).strip() or None


def _target(table: dict[str, Any]) -> Target:
    names = {key: _text(table, key) for key in _NAMES}
    if blank := [key for key in _NAMES if key in table and not names[key]]:
        raise ValueError(f"its {blank[0]} is blank")
    conditions = {"temperature": "temperature_f", "pressure": "pressure_psia"}
    temperature, pressure = (
        _amount(column, table[key]) if key in table else None for key, column in conditions.items()
    )
    target = Target(**names, temperature_f=temperature, pressure_psia=pressure)
    if target.sample and target.fluid:
        raise ValueError("give either sample or fluid")
    if target.is_a_delivery and (not target.source or target != Target(source=target.source)):
        raise ValueError("name a sample or a fluid, or else a source alone")
    return target


def _values(given: object, target: Target) -> dict[str, float]:
    if not isinstance(given, dict):
        raise ValueError("set is a table, such as { pb_psia = 2890 }")
    if given and target.is_a_delivery:
        raise ValueError("set needs a sample or a fluid")
    values = {_known(column, NUMBERS, "a column that can be set"): amount for column, amount in given.items()}
    for column in values:
        if NUMBERS[column].level == "step" and target.pressure_psia is None:
            raise ValueError(f"{column} belongs to a step, so give that step's pressure")
    return {column: _amount(column, amount) for column, amount in values.items()}


def _amount(column: str, given: object) -> float:
    """A number in field units, or text with its unit."""
    quantity = NUMBERS[column]
    if isinstance(given, str) and (parts := _AMOUNT.fullmatch(given)):
        stated = parse_unit(parts[2], quantity.dimension)
        if not (stated and stated.unit) or stated.unit.form == "per_tonne":
            raise ValueError(f"{parts[2]!r} is not a unit of {column}. These are: {understood(quantity.dimension)}")
        unit = stated.resolve(quantity.dimension, "field")
        number = float(parts[1])
        value = math.inf if number == 0 and unit.form != "linear" else to_field_units(number, unit)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        value = float(given)
    else:
        raise ValueError(f"{column} is {given!r}. Give a number in {quantity.unit}, or one with its unit in quotes")
    if not quantity.low <= value <= quantity.high:
        raise ValueError(
            f"{column} cannot be {given!r}. It is from {quantity.low:g} to {quantity.high:g} {quantity.unit}"
        )
    return value


def _date(given: object) -> datetime.date | None:
    if isinstance(given, datetime.datetime):
        return given.date()
    if given is None or isinstance(given, datetime.date):
        return given
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"{given!r} is no date. Write it as 2019-03-25") from None
