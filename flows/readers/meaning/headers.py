"""What one column's header says, taken by itself: its meaning and its unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from flows.readers.meaning.unit_names import StatedUnit, default_unit, dimensions_of, parse_unit
from flows.readers.meaning.vocabulary import UNKNOWN, VOCABULARY, fold, ideas_in, meaning_of
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS

DIMENSIONS: dict[str, Dimension] = {name: quantity.dimension for name, quantity in QUANTITIES.items()} | {
    "gor": "gor",
    "fvf": "fvf",
    "viscosity": "viscosity",
    "reservoir_pressure": "pressure",
    "bubble_point_co": "compressibility",
    "oil_gravity": "oil_gravity",
    "tank_density": "oil_gravity",
    "oil_density": "oil_gravity",
    "unclear_gravity": "oil_gravity",
}
_LONGEST_HEADER = 200
_ASIDE = re.compile(r"[()\[\]{},;]")
_WORD_START = re.compile(r"(?<=[\s_/.:-])(?=\S)|(?<=[a-z])(?=[A-Z])|(?=[°º×*])")
_STANDARD_CONDITIONS = re.compile(
    r"(?:(?:\bat|\ba|\bпри|@)\s*|(?<![\d.^-]))(?:60\s*[°º]?\s*F?\s*/\s*)?"
    r"(?:60\s*(?:[°º]|deg\.?)?\s*F|(?:15(?:[.,]\d+)?|20)\s*(?:[°º]|deg\.?)?\s*[CС])\b",
    re.IGNORECASE,
)
# A heading with one of these changes what stands below it, so it cannot be set aside as a mere title.
_DECISIVE = frozenset(
    ["calculated", "other", "gas", "separator", "tank", "dead", "live", "bubble", "gauge", "initial", "standard"]
)
_IMPLIED_BY_UNIT = {"°API": "api", "air = 1": "air", "specific gravity": "relative"}


@dataclass(frozen=True)
class Header:
    ideas: frozenset[str] = frozenset()
    meaning: str | None = None
    # What stands in brackets, after a comma or at the end, and is not a known word.
    unit_texts: tuple[str, ...] = ()
    is_canonical: bool = False

    @property
    def is_quantity(self) -> bool:
        return self.meaning in DIMENSIONS

    @property
    def resembles(self) -> str | None:
        """What it would mean but for a word that is not known."""
        meaning = meaning_of(self.ideas - {UNKNOWN}) if UNKNOWN in self.ideas else None
        return meaning if meaning in DIMENSIONS else None

    def unit(self, dimension: Dimension) -> StatedUnit | None:
        """None when it names a unit that is not understood, or two that differ."""
        stated = parse_unit(" ".join(self.unit_texts), dimension)
        if stated is None:
            each = {parse_unit(text, dimension) for text in self.unit_texts} - {StatedUnit()}
            if len({unit and (unit.unit, unit.exponent) for unit in each}) > 1:
                return None
            stated = max(each, key=lambda unit: bool(unit and unit.says_datum), default=StatedUnit())
        datums = self.ideas & {"gauge", "absolute"}
        if stated is None or dimension != "pressure" or not datums:
            return stated
        is_gauge = bool(stated.unit and stated.unit.offset)
        if len(datums) > 1 or (stated.unit and stated.says_datum and is_gauge != ("gauge" in datums)):
            return None
        if stated.unit is None:
            return stated
        datum = "gauge" if "gauge" in datums else "abs"
        return StatedUnit(UNITS[f"{stated.unit.name.split()[0]} {datum}"])


def _readings(name: str) -> Iterator[tuple[str, str]]:
    """The name whole, and then with each ending that is a unit cut off, as in RSB_MSCF_STB."""
    yield name, ""
    for start in _WORD_START.finditer(name):
        if start.start() and dimensions_of(ending := name[start.start() :]):
            yield name[: start.start()], ending


def _is_arithmetic(name: str) -> bool:
    """P/Pb and P-Pb have the ideas of a bubble point, and are not one."""
    sides = re.split(r"[/−-]", name)
    if len(sides) != 2 or ("/" not in name and max(len(side.strip()) for side in sides) > 4):
        return False
    left, right = (meaning_of(ideas_in(side)) for side in sides)
    return left in DIMENSIONS and right in DIMENSIONS and left != right


def _parse(piece: str) -> tuple[frozenset[str], list[str]]:
    ideas, units = set[str](), list[str]()
    piece, found = _STANDARD_CONDITIONS.subn(" ", piece)
    if found:
        ideas.add("standard")
    name, *asides = (part.strip() for part in _ASIDE.split(piece.replace("@", " at ")))
    if dimensions_of(name) and UNKNOWN in ideas_in(name):
        name, asides = "", [name, *asides]
    readings = list(_readings(name))
    name, ending = next((pair for pair in readings if UNKNOWN not in ideas_in(pair[0])), None) or (
        readings[1] if len(readings) > 1 else readings[0]
    )
    ideas |= ideas_in(name) | ({"other"} if _is_arithmetic(name) else set())
    for aside in filter(None, [ending, *asides]):
        words, unit = next(
            (pair for pair in _readings(aside) if not ideas_in(pair[0]) & {UNKNOWN, "unit", "id"}), ("", aside)
        )
        if dimensions_of(aside) or parse_unit(aside, "fvf"):
            words, unit = "", aside
        ideas |= ideas_in(words) | (ideas_in(unit) & {"calculated"})
        units += [unit] if unit else []
    return frozenset(ideas), units


def _joined(pieces: tuple[str, ...]) -> Header:
    parsed = [_parse(piece) for piece in pieces]
    units = tuple(unit for _, texts in parsed for unit in texts)
    ideas = frozenset().union(*(ideas for ideas, _ in parsed))
    if UNKNOWN in ideas and len(pieces) > 1:
        # A phrase may be wrapped over two rows, as "Bubble" above "point".
        ideas, texts = _parse(" ".join(pieces))
        units = tuple(texts)
    for text in units:
        for dimension in dimensions_of(text) if len(dimensions_of(text)) == 1 else ():
            stated = parse_unit(text, dimension)
            if stated and stated.unit and stated.unit.name in _IMPLIED_BY_UNIT:
                implied = ideas | {_IMPLIED_BY_UNIT[stated.unit.name]}
                if stated.unit.name == "specific gravity" and "gravity" in ideas:
                    implied |= {"oil"}
                ideas = implied if meaning_of(implied) and meaning_of(ideas) != "api" else ideas
    if not ideas & {"n2", "co2", "h2s"} and any("mole_fraction" in dimensions_of(text) for text in units):
        ideas |= {"other"}
    # Only a bare "ID" names a sample: "No." is as often a row's or a step's number.
    is_bare_id = [fold(piece) for piece in pieces] == ["id"]
    return Header(ideas, "sample_id" if is_bare_id else meaning_of(ideas), units)


@lru_cache(maxsize=8192)
def interpret(pieces: tuple[str, ...]) -> Header:
    """`pieces` are the cells of one column's header, from the top down."""
    if not pieces or any(len(piece) > _LONGEST_HEADER for piece in pieces):
        return Header(frozenset([UNKNOWN] if pieces else []))
    whole = _joined(pieces)
    for index, piece in enumerate(pieces):
        if (piece in QUANTITIES or piece in IDENTITY) and "calculated" not in whole.ideas:
            if piece in IDENTITY:
                return Header(whole.ideas, piece, is_canonical=True)
            if whole.ideas & _DECISIVE <= _joined((piece,)).ideas:
                own = default_unit(QUANTITIES[piece].dimension, "field").name
                return Header(whole.ideas, piece, (own, *_joined(pieces[index + 1 :]).unit_texts), is_canonical=True)
    if whole.meaning is None and len(pieces) > 1:
        below = interpret(pieces[1:])
        heading, units = _parse(pieces[0])
        is_title = not heading & _DECISIVE and not any(map(dimensions_of, units))
        if below.meaning in IDENTITY or (below.meaning and is_title):
            return below
        # "Bubble point" often heads a whole group of columns, the temperature and the gravities among them.
        if heading - {"pressure"} == {"bubble"} and below.meaning in ("temperature_f", "api", "gas_gravity"):
            return below
    if whole.meaning in IDENTITY:
        return replace(whole, unit_texts=())
    return whole


def is_header_word(cell: str) -> bool:
    """Whether a cell could be part of a header: a unit, or known words only."""
    if not cell or len(cell) > _LONGEST_HEADER or cell.lower() in VOCABULARY["blanks"]["numbers"]:
        return False
    header = interpret((cell,))
    return any(map(dimensions_of, header.unit_texts)) or bool(header.ideas and UNKNOWN not in header.ideas)


def is_unit(cell: str) -> bool:
    return 0 < len(cell) <= _LONGEST_HEADER and bool(dimensions_of(cell))
