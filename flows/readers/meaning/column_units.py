"""A column's unit: from pvt.toml, from its header, from a column of units beside it, or else assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from flows.errors import SourceError
from flows.readers.meaning.first_rows import unit_in
from flows.readers.meaning.headers import DIMENSIONS, Header
from flows.readers.meaning.plan import Feed
from flows.readers.meaning.unit_names import StatedUnit, parse_unit, understood
from flows.readers.meaning.vocabulary import ideas_in
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit

_SAME_IN_BOTH_SYSTEMS = ("gas_gravity", "fvf", "relative_volume")


@dataclass(frozen=True)
class Clues:
    """What a table tells of its units."""

    labels: tuple[str, ...]
    headers: list[Header]
    system: str
    sizes: Mapping[int, str]
    # The columns whose cells are units, with those that the first rows hold.
    unit_columns: Mapping[int, frozenset[str]]


def feed_of(index: int, column: str, given: str | None, clues: Clues) -> Feed:
    """`given` is the unit that pvt.toml names."""
    dimension, header, label = QUANTITIES[column].dimension, clues.headers[index], clues.labels[index]
    stated = _in_header(header, label, column) if given is None else replace(given_unit(column, given), says_datum=True)
    unit_cell = None
    if dimension not in _SAME_IN_BOTH_SYSTEMS and (stated.unit is None or not stated.says_datum):
        stated, unit_cell = _in_cells(index, column, stated, clues)
    unit = stated.resolve(dimension, clues.system)
    is_assumed = stated.unit is None and dimension not in _SAME_IN_BOTH_SYSTEMS
    if is_assumed and dimension == "oil_gravity":
        unit = _gravity_unit(header, clues.sizes.get(index), clues.system)
    if is_assumed and dimension == "pressure" and "gauge" in header.ideas:
        unit = UNITS[unit.name.replace("abs", "gauge")]
    says_datum = dimension != "pressure" or bool(unit.offset) or (stated.says_datum and not is_assumed)
    return Feed(index, label, column, unit, is_assumed, says_datum, unit_cell=unit_cell)


def _in_header(header: Header, label: str, column: str) -> StatedUnit:
    dimension = QUANTITIES[column].dimension
    stated = header.unit(dimension)
    says_api = "api" in header.ideas and dimension == "oil_gravity"
    if stated is None or (says_api and stated.unit not in (None, UNITS["°API"])):
        raise SourceError(
            f"the unit in the header {label!r} is not understood. For {column} these are: "
            f"{understood(dimension)}. Correct the header, or in pvt.toml set "
            f'columns.{column} = {{ header = "{label}", unit = "..." }} or ignore = ["{label}"].'
        )
    if says_api:
        return StatedUnit(UNITS["°API"])
    if dimension == "oil_gravity" and stated.unit is None and header.ideas & {"relative"}:
        return StatedUnit(UNITS["specific gravity"])
    return stated


def _in_cells(index: int, column: str, stated: StatedUnit, clues: Clues) -> tuple[StatedUnit, tuple[int, str] | None]:
    """One unit in the next column is the column's own. Any other that could be is a reason to refuse."""
    dimension = QUANTITIES[column].dimension
    if len(beside := clues.unit_columns.get(index + 1, frozenset[str]())) == 1 and stated == StatedUnit():
        (cell,) = beside
        if (own := parse_unit(unit_in(cell), dimension)) and own.unit:
            return own, (index + 1, cell)
    for at, cells in clues.unit_columns.items():
        if any(_adds_to(stated, cell, dimension) for cell in cells):
            raise SourceError(
                f"{clues.labels[index]!r} does not state its unit in full, and {clues.labels[at]!r} gives units row by "
                f'row. Put the unit in the header, or set columns.{column} = {{ unit = "..." }} in pvt.toml.'
            )
    return stated, None


def _adds_to(stated: StatedUnit, cell: str, dimension: Dimension) -> bool:
    if dimension == "pressure" and ideas_in(cell) == {"gauge"}:
        return True
    said = parse_unit(unit_in(cell), dimension)
    return bool(said and said.unit and said.unit != stated.unit)


def given_unit(column: str, text: str) -> StatedUnit:
    dimension = DIMENSIONS[column]
    stated = parse_unit(text, dimension)
    if stated is None:
        raise SourceError(
            f"the unit {text!r} of columns.{column} is not understood. These are: {understood(dimension)}."
        )
    return stated


def _gravity_unit(header: Header, size: str | None, system: str) -> Unit:
    """The usual units of an oil's gravity or density are so far apart that the values tell which it is."""
    if "density" not in header.ideas:
        return UNITS["specific gravity" if size == "ones" else "°API"]
    usual = "kg/m³" if system == "metric" else "lb/ft³"
    return UNITS[{"ones": "g/cm³", "hundreds": "kg/m³"}.get(size or "", usual)]
