"""What a column's heading, a label or a mark says, with its footnotes, its conditions and its lines put together."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from flows.readers.meaning import headers
from flows.readers.meaning.experiments import TEMPERATURE, is_standard, temperature_in
from flows.readers.meaning.headers import DIMENSIONS, Header, interpret
from flows.readers.meaning.unit_names import StatedUnit, parse_unit
from flows.readers.meaning.vocabulary import (
    NEUTRAL,
    OF_A_PHASE,
    OTHER_PHASES,
    PHASE_LETTERS,
    PROPERTIES,
    UNKNOWN,
    VOCABULARY,
    any_of,
    combined,
    fold,
    ideas_in,
    meaning_of,
)
from pvt_transforms.measurements.quantities import IDENTITY, Dimension

NAMES = ("bottle", *IDENTITY)
_QUALIFIERS: dict[str, re.Pattern[str]]
_CELLS: dict[str, re.Pattern[str]]
_QUALIFIERS, _CELLS = (
    {name: any_of(patterns) for name, patterns in VOCABULARY[part].items()} for part in ("qualifiers", "cells")
)
_AFTER_A_UNIT = re.compile(r"(?:@|\bat\b)\s*\d.*|\(\s*[\d.,]+ [^()]*\)$")
_FOOTNOTE = re.compile(
    r"(?i:(?<!psi)(?<!bar)(?<!pa)(?<!cm2))\((?:\d|[a-bd-eh-jA-BD-EH-J]|\*+)\)|\[\d\]|[†‡]+|\*+(?!\s*[\dcсs])"
    r"|(?<=[^\W\d]{3})[¹²³⁴⁵⁶⁷⁸⁹]+|(?<=[\s)])[¹²³⁴⁵⁶⁷⁸⁹]+"
)
_ITEM = re.compile(r"^\d{1,2}[.)]\s+|\.{3,}|^[#%]\s*(?=\w+\W*[(\[])")
_LONGEST = 200
# They are read beside an oil's measurements, and make no table of their own: a composition, or a production report.
_COMPANIONS = ("mole_fraction", "oil_rate")


@dataclass(frozen=True)
class Heading:
    meaning: str | None = None
    # The ideas of its words, and its qualifiers.
    said: frozenset[str] = frozenset()
    header: Header = field(default_factory=Header)
    # False if it has its meaning only when a word that is not known is set aside.
    is_exact: bool = False
    # As in "Bubble point at 200 °F".
    temperature: float | None = None
    # What pvt.toml says of it.
    is_given: bool = False
    is_ignored: bool = False

    @property
    def is_name(self) -> bool:
        return self.meaning in NAMES

    @property
    def is_quantity(self) -> bool:
        is_sure = self.is_given or self.header.is_canonical
        return self.meaning in DIMENSIONS and (is_sure or DIMENSIONS[self.meaning] not in _COMPANIONS)

    @property
    def dimensions(self) -> set[Dimension]:
        return self.header.dimensions

    @property
    def phase(self) -> str | None:
        """The phase, other than the oil, of which it is a property, as Bg and "Water density" are."""
        ideas = combined(self.said)
        is_property = ideas & {*PROPERTIES, "deviation", "salinity", "gor"} and self.meaning in (None, "gas_density")
        return (
            next((phase for phase in OTHER_PHASES if phase in ideas and "oil" not in ideas), None)
            if is_property
            else None
        )

    def unit(self, dimension: Dimension) -> StatedUnit | None:
        """None if it states one that is not understood. An aside that cannot be a unit is passed over."""
        if stated := self.header.unit(dimension):
            return stated
        texts = self.header.unit_texts
        known = tuple(text for text in texts if (unit := parse_unit(text, dimension)) and unit != StatedUnit())
        is_clear = known and not any(re.search(r"[\d/]", text) for text in texts if text not in known)
        return Header(self.header.ideas, unit_texts=known).unit(dimension) if is_clear else None


def by_unit(header: Header) -> str | None:
    """What a heading such as "Flash conditions, psia" means."""
    dimensions = header.dimensions
    return "pressure_psia" if "pressure" in dimensions else "temperature_f" if "temperature" in dimensions else None


@lru_cache(maxsize=16384)
def heading_of(*lines: str) -> Heading:
    """`lines` are its cells from the top down."""
    if (canonical := interpret(lines)).is_canonical:
        return Heading(canonical.meaning, canonical.ideas - NEUTRAL, canonical, is_exact=True)
    pieces = _pieces(lines)
    text = " ".join(_as_unit(piece) if place and unit_in(piece) else piece for place, piece in enumerate(pieces))
    if len(text) > _LONGEST or not any(map(str.isalpha, text)):
        return Heading()
    temperature = temperature_in(text)
    # A viscosity at 20 °C is at that temperature, and no more standard than one at 50 °C.
    is_of_the_tank = temperature and is_standard(temperature) and "viscosity" not in ideas_in(text)
    rest, qualifiers = _without_qualifiers(TEMPERATURE.sub(" standard " if is_of_the_tank else " ", text))
    header = interpret((rest if qualifiers or temperature else text,))
    if len(pieces) > 1 and not qualifiers:
        header = _line_by_line(tuple(pieces), header)
    meaning = _meaning(header, qualifiers, rest, has_lines=len(pieces) > 1)
    is_exact = UNKNOWN not in header.ideas and not header.translation
    if meaning in NAMES and temperature:
        meaning = None
    return Heading(meaning, (qualifiers - {""}) | (header.ideas - NEUTRAL), header, is_exact, temperature)


def _pieces(lines: tuple[str, ...]) -> list[str]:
    parts = (part for line in lines for part in _FOOTNOTE.sub(" ", line).splitlines())
    return [piece for part in parts if (piece := _ITEM.sub(" ", part).strip(" :=："))]


def _without_qualifiers(text: str) -> tuple[str, frozenset[str]]:
    rest, found = fold(text), set()
    for name, pattern in _QUALIFIERS.items():
        rest, count = pattern.subn(" ", rest)
        found |= {name} if count else set()
    return rest, frozenset(found)


def _line_by_line(pieces: tuple[str, ...], whole: Header) -> Header:
    """Its lines may be a group's heading and a name, a name and a symbol, or one name in two languages."""
    apart = interpret(pieces)
    if whole.meaning and all(map(headers.is_unit, whole.unit_texts)):
        return whole
    # The upper line may end in the unit, as "GOR, m³/m³" does over "dissolved".
    if apart.meaning and (not whole.meaning or (apart.unit_texts and all(map(headers.is_unit, apart.unit_texts)))):
        return apart
    return headers.known_part(pieces) or whole


def _meaning(header: Header, qualifiers: frozenset[str], text: str, *, has_lines: bool) -> str | None:
    meaning, ideas = header.meaning or header.resembles, header.ideas
    if "unused" in qualifiers or (meaning in IDENTITY and (qualifiers or re.search(r"sample[sd]\b", text))):
        return None
    if meaning == "sample_id" and "bottle" in ideas:
        return "bottle"
    if "step" in ideas and ideas <= {"step", "id", "separator"} and "test" not in text and not by_unit(header):
        return "stage"
    if "cumulative" in qualifiers and ideas - {"volume"} == {"gas"}:
        return "liberated_gor"
    return meaning or (by_unit(header) if has_lines and ideas <= {"separator", "flash", "step"} else None)


def as_given(heading: Heading, column: str) -> Heading:
    """The heading that pvt.toml maps to a column. Of its own words, only its unit counts."""
    return replace(
        heading, meaning=column, said=heading.said & {"api", "gauge"}, is_exact=True, temperature=None, is_given=True
    )


@lru_cache(maxsize=8192)
def unit_in(cell: str) -> str | None:
    """The unit, if that is all the cell says but for its conditions, a footnote or the same in other units."""
    text = _AFTER_A_UNIT.sub(
        "", _QUALIFIERS["residual"].sub("", fold(TEMPERATURE.sub("", _FOOTNOTE.sub("", cell))))
    ).strip()
    if len(text) > 40 or not (any(map(str.isalpha, text)) or text == "%"):
        return None
    return (
        next((part for part in (text, text.split("=")[0]) if headers.is_unit(part) or parse_unit(part, "fvf")), None)
        or None
    )


def _as_unit(piece: str) -> str:
    """In brackets, and after it those of its conditions that matter."""
    conditions = (
        *TEMPERATURE.finditer(piece),
        *(_QUALIFIERS[name].search(fold(piece)) for name in ("residual", "elsewhere")),
    )
    return " ".join([f"({(unit_in(piece) or '').strip('()')}),", *(found[0] for found in conditions if found)]).rstrip(
        ","
    )


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> str | None:
    """Which pressure a mark on a row names, as "(Pb)" and "<- reservoir pressure" do, or another kind under [cells]."""
    text = TEMPERATURE.sub(" ", re.sub(r"<[-=]+|[-=]+>|[()\[\]]", " ", cell)).strip(" <>«»*=:←→-")
    # A small b is a mark, and a capital one a name.
    if text == "B" or not 0 < len(text) < 50 or re.search(r"[<>≤≥\d]", text) or re.match(r"\s*[<>≤≥]\s*P", cell):
        return None
    if own := next((name for name, pattern in _CELLS.items() if pattern.fullmatch(fold(text))), None):
        return own
    ideas = ideas_in(text)
    if ideas - {"pressure"} == {"atmospheric"}:
        return "atmospheric"
    meaning = "pb_psia" if ideas == {"saturated"} and "satura" not in text.lower() else meaning_of(ideas)
    return meaning if meaning in ("pb_psia", "reservoir_pressure") else None


@lru_cache(maxsize=1024)
def phase_in(cell: str) -> str | None:
    """The phase that a cell names, and nothing else: "Oil", "Dry gas", "PVTW" or "G"."""
    if cell.lower() in PHASE_LETTERS:
        return PHASE_LETTERS[cell.lower()]
    rest = ideas_in(cell) - OF_A_PHASE if len(cell) <= _LONGEST else {UNKNOWN}
    return next((phase for phase in ("oil", *OTHER_PHASES) if rest == {phase}), None)
