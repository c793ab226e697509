"""A column's unit: from pvt.toml, from its header, from a column of units beside it, or else assumed."""

from dataclasses import replace

from flows.errors import SourceError
from flows.readers.meaning.first_rows import unit_in
from flows.readers.meaning.headers import DIMENSIONS, Header
from flows.readers.meaning.plan import Draft, Feed
from flows.readers.meaning.unit_names import LIVE, StatedUnit, parse_unit, understood
from flows.readers.meaning.vocabulary import ideas_in
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit

_SAME_IN_BOTH_SYSTEMS = ("gas_gravity", "fvf", "relative_volume")
# Dry air at one atmosphere, in kg/m³: at 60 °F, and at 20 °C.
_AIR, _AIR_AT_20_C = 1.2232, 1.2046


def feed_of(draft: Draft, index: int, column: str, given: str | None) -> Feed:
    """`given` is the unit that pvt.toml names."""
    dimension, header, label = QUANTITIES[column].dimension, draft.headers[index], draft.labels[index]
    if given is None and dimension == "gas_gravity" and is_in_kg_m3(header):
        air = _AIR_AT_20_C if "20" in label else _AIR
        return Feed(index, label, column, Unit(f"kg/m³, with air at {air}", "gas_gravity", 1 / air))
    stated = _in_header(header, label, column) if given is None else replace(given_unit(column, given), says_datum=True)
    unit_cell = None
    if dimension not in _SAME_IN_BOTH_SYSTEMS and (stated.unit is None or not stated.says_datum):
        stated, unit_cell = _in_cells(draft, index, column, stated)
    is_assumed = stated.unit is None and dimension not in _SAME_IN_BOTH_SYSTEMS
    unit = stated.resolve(dimension, draft.options.units)
    if is_assumed:
        unit = _likeliest(draft, index, unit)
    says_datum = dimension != "pressure" or bool(unit.offset) or (stated.says_datum and not is_assumed)
    return Feed(index, label, column, unit, is_assumed, says_datum, unit_cell=unit_cell)


def is_in_kg_m3(header: Header) -> bool:
    return header.unit("density") == StatedUnit(UNITS[f"kg/m³{LIVE}"])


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


def _in_cells(draft: Draft, index: int, column: str, stated: StatedUnit) -> tuple[StatedUnit, tuple[int, str] | None]:
    """One unit in the next column is the column's own. Any other that could be is a reason to refuse."""
    dimension = QUANTITIES[column].dimension
    unit_columns = {at: cells for at, cells in draft.seen.unit_columns if at not in draft.ignored}
    if len(beside := unit_columns.get(index + 1, frozenset[str]())) == 1 and stated == StatedUnit():
        (cell,) = beside
        if (own := parse_unit(unit_in(cell), dimension)) and own.unit:
            return own, (index + 1, cell)
    for at, cells in unit_columns.items():
        if any(_adds_to(stated, cell, dimension) for cell in cells):
            raise SourceError(
                f"{draft.labels[index]!r} does not state its unit in full, and {draft.labels[at]!r} gives units row by "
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


def _likeliest(draft: Draft, index: int, default: Unit) -> Unit:
    """For a column that states no unit. Those of a gravity or a density are so far apart that the values tell."""
    size, by_size = draft.seen.size(index), {"ones": "g/cm³", "tens": "lb/ft³", "hundreds": "kg/m³"}
    match default.dimension:
        case "pressure" if draft.says(index, "gauge"):
            return UNITS[default.name.replace("abs", "gauge")]
        case "mole_fraction" if draft.seen.says(index, "percent"):
            return UNITS["mol%"]
        case "density" if size in by_size:
            return UNITS[by_size[size] + LIVE]
        case "oil_gravity" if not draft.says(index, "density"):
            return UNITS["specific gravity" if size == "ones" else "°API"]
        case "oil_gravity":
            usual = "kg/m³" if draft.options.units == "metric" else "lb/ft³"
            return UNITS[by_size[size] if size in ("ones", "hundreds") else usual]
    return default
