"""A header's words and its unit, told apart. headings.py builds on this."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from flows.readers.meaning.unit_names import SATURATED_VOLUME, StatedUnit, default_unit, dimensions_of, parse_unit
from flows.readers.meaning.vocabulary import (
    PHASE_LETTERS,
    UNKNOWN,
    VOCABULARY,
    fold,
    ideas_in,
    meaning_of,
)
from pvt_transforms.measurements.quantities import IDENTITY, NUMBERS, QUANTITIES, Dimension
from pvt_transforms.measurements.units import with_datum

DIMENSIONS: dict[str, Dimension] = {name: quantity.dimension for name, quantity in NUMBERS.items()} | {
    meaning: entry["dimension"] for meaning, entry in VOCABULARY["meanings"].items() if "dimension" in entry
}
_LONGEST_HEADER = 200
_ASIDE = re.compile(r"[()\[\]{},;（）【】，،]")
# The unit of "% CO2" and "Mole fraction N2".
_SHARE = re.compile("%|percent|pct|fraction|frac|ppm", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[1-9A-Ea-e]")
_RAISED_FOOTNOTE = re.compile(r"(?<=[^\W\d_]{5})[¹²³⁴⁵⁶⁷⁸⁹]+|⁽.⁾")
# Between a header and its translation: a mark with spaces around it, or a change of script.
_OTHER_SCRIPT = "\u0400-\u1dff\u3040-\ud7ff"
_TRANSLATION = re.compile(
    rf"\s+[/|–—]\s+|(?<=[{_OTHER_SCRIPT}])[\s/(]+(?=[A-Za-z]{{3}})|(?<=[A-Za-z)])[\s/]+(?=[{_OTHER_SCRIPT}]{{2}})"
)
_WORD_START = re.compile(r"(?<=[\s_/.:-])(?=\S)|(?<=[a-z])(?=[A-Z])|(?=[°º×*℃℉%])|(?<=[一-鿿])(?=[^一-鿿])")
_SIXTY_SIXTY = re.compile(r"60\s*[°º]?\s*F?\s*/\s*60\s*[°º]?\s*F\b", re.IGNORECASE)
# A heading with one of these changes what stands below it, so it cannot be set aside as a mere title.
_DECISIVE = frozenset(
    [
        *("calculated", "other", "gas", "water", "rock", "separator", "tank", "residual", "dead", "live", "bubble"),
        *("gauge", "initial", "standard", "atmospheric", "differential", "liberated", "producing", "sampling"),
        *("composition", "share", "time"),
    ]
)
_IMPLIED_BY_UNIT = {
    "°API": {"api"},
    "air = 1": {"air"},
    "specific gravity": {"relative"},
    "V/Vsat": {"relative", "volume"},
    **{name: {"rate"} for name in ("STB/d", "MSTB/d", "m³/d")},
}


@dataclass(frozen=True)
class Header:
    ideas: frozenset[str] = frozenset()
    meaning: str | None = None
    # What stands in brackets, after a comma or at the end, and is not a known word.
    unit_texts: tuple[str, ...] = ()
    is_canonical: bool = False
    # The part that was passed over as the same header in a language that is not known.
    translation: str | None = None

    @property
    def resembles(self) -> str | None:
        """What it would mean but for a word that is not known."""
        meaning = meaning_of(self.ideas - {UNKNOWN}) if UNKNOWN in self.ideas else None
        return meaning if meaning in DIMENSIONS or (meaning == "sample_id" and "id" in self.ideas) else None

    @property
    def dimensions(self) -> set[Dimension]:
        """Those that its unit may be of."""
        return {dimension for text in self.unit_texts for dimension in dimensions_of(text)}

    def unit(self, dimension: Dimension) -> StatedUnit | None:
        """None when it names a unit that is not understood, or two that differ."""
        stated = parse_unit(" ".join(self.unit_texts), dimension)
        if stated is None:
            # The C of "Temperature (C)" is a unit, and that of "Density (C)" a footnote.
            texts = [text for text in self.unit_texts if parse_unit(text, dimension) or not _FOOTNOTE.fullmatch(text)]
            each = {parse_unit(text, dimension) for text in texts} - {StatedUnit()}
            if len({unit and (unit.unit, unit.exponent) for unit in each}) > 1:
                return None
            stated = max(each, key=lambda unit: bool(unit and unit.says_datum), default=StatedUnit())
        return self._with_datum(stated) if stated and dimension == "pressure" else stated

    def _with_datum(self, stated: StatedUnit) -> StatedUnit | None:
        """Its words may say gauge or absolute where its unit does not."""
        datums = self.ideas & {"gauge", "absolute"}
        if not datums or stated.unit is None:
            return stated
        if len(datums) > 1 or (stated.says_datum and bool(stated.unit.offset) != ("gauge" in datums)):
            return None
        return StatedUnit(with_datum(stated.unit, is_gauge="gauge" in datums))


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


def _name_and_unit(name: str) -> tuple[str, str]:
    readings = list(_readings(name))
    known = [pair for pair in readings if UNKNOWN not in ideas_in(pair[0])]
    # Vis_cP is also "visc" and "p", which together mean nothing.
    sound = [(words, unit) for words, unit in known if meaning_of(ideas_in(words))]
    sound = [(words, unit) for words, unit in sound if not unit or UNKNOWN in ideas_in(unit)]
    return (sound or known or readings[1:] or readings)[0]


def _words_and_unit(aside: str, name: str) -> tuple[str, str]:
    """What stands in brackets or after a comma is a unit, unless its words are known."""
    if dimensions_of(aside) or parse_unit(aside, "fvf"):
        return "", aside
    if aside.lower() in PHASE_LETTERS and UNKNOWN not in ideas_in(f"{name} {aside}"):
        return f"{name} {aside}", ""
    return next((pair for pair in _readings(aside) if not ideas_in(pair[0]) & {UNKNOWN, "unit", "id"}), ("", aside))


def _parse(piece: str) -> tuple[frozenset[str], list[str]]:
    piece = _SIXTY_SIXTY.sub(" standard ", SATURATED_VOLUME.sub("V/Vsat", _RAISED_FOOTNOTE.sub("", piece)))
    name, *asides = (part.strip() for part in _ASIDE.split(piece.replace("@", " at ")))
    if dimensions_of(name) and UNKNOWN in ideas_in(name):
        name, asides = "", [name, *asides]
    name, ending = _name_and_unit(name)
    ideas, units = ideas_in(name) | ({"other"} if _is_arithmetic(name) else set()), list[str]()
    for aside in filter(None, [ending, *asides]):
        words, unit = _words_and_unit(aside, name)
        ideas |= ideas_in(words) | (set() if dimensions_of(unit) else ideas_in(unit) & {"calculated"})
        units += [unit] if unit else []
    if not units and ideas & {"n2", "co2", "h2s"}:
        units = _SHARE.findall(name)[:1]
    return ideas, units


def _with_ideas_of_unit(ideas: frozenset[str], text: str) -> frozenset[str]:
    """A unit may say what the words do not, as in "Gravity (API)"."""
    if len(dimensions := dimensions_of(text)) != 1:
        return ideas
    (dimension,) = dimensions
    if dimension == "mole_fraction":
        # "Pb (ppm)" is lead, and "CO (mol %)" a gas.
        return ideas if parse_unit(text, "fvf") else ideas | {"share"}
    stated = parse_unit(text, dimension)
    name = stated.unit.name if stated and stated.unit else ""
    implied = ideas.union(_IMPLIED_BY_UNIT.get(name, ()))
    if name == "specific gravity" and "gravity" in ideas:
        implied |= {"oil"}
    return implied if meaning_of(implied) and meaning_of(ideas) != "api" else ideas


def _joined(pieces: tuple[str, ...]) -> Header:
    parsed = [_parse(piece) for piece in pieces]
    units = tuple(unit for _, texts in parsed for unit in texts)
    ideas = frozenset().union(*(ideas for ideas, _ in parsed))
    whole = " ".join(pieces)
    if len(pieces) > 1 and not meaning_of(ideas):
        # A phrase may be wrapped over two rows, as "Bubble" above "point".
        wrapped, texts = _parse(whole)
        if UNKNOWN in ideas or meaning_of(wrapped):
            ideas, units = wrapped, tuple(texts)
    for text in units:
        ideas = _with_ideas_of_unit(ideas, text)
    # Only a bare "ID" names a sample: "No." is as often a row's or a step's number.
    is_bare_id = [fold(piece) for piece in pieces] == ["id"]
    return Header(ideas, "sample_id" if is_bare_id else meaning_of(ideas), units)


def known_part(parts: Sequence[str]) -> Header | None:
    """The header that is given several times over, in two languages or as a name and a symbol, by its known part."""
    headers = [_joined((part,)) for part in parts]
    known = [header for header in headers if header.meaning]
    # "Saturation pressure" over "p" is still the bubble point.
    if not known or any(meaning_of(known[0].ideas | header.ideas) != known[0].meaning for header in known):
        return None
    rest = [(part, h) for part, h in zip(parts, headers, strict=True) if not h.meaning and h.ideas]
    ideas = frozenset().union(*(header.ideas for header in known))
    said = frozenset().union(*(header.ideas for _, header in rest)) - {UNKNOWN}
    if any(UNKNOWN not in h.ideas for _, h in rest) or meaning_of(ideas | said) != known[0].meaning:
        return None
    units = tuple(dict.fromkeys(text for h in headers for text in h.unit_texts if h.meaning or dimensions_of(text)))
    return replace(known[0], ideas=ideas | said, unit_texts=units, translation=rest[0][0] if rest else None)


def _in_two_languages(pieces: tuple[str, ...]) -> Header | None:
    """Only by a name in words: in "Pb / Ahmed" the unknown part is no translation."""
    sides = [side for piece in pieces for side in _TRANSLATION.split(piece) if side]
    if len(sides) == len(pieces) or not any(
        re.search(r"[^\W\d_]{4}", side) and _joined((side,)).meaning for side in sides
    ):
        return None
    return known_part(sides)


@lru_cache(maxsize=8192)
def interpret(pieces: tuple[str, ...]) -> Header:
    """`pieces` are the cells of one column's header, from the top down."""
    if not pieces or any(len(piece) > _LONGEST_HEADER for piece in pieces):
        return Header(frozenset([UNKNOWN] if pieces else []))
    whole = _joined(pieces)
    if canonical := _as_canonical(pieces, whole):
        return canonical
    if whole.meaning is None:
        whole = _under_a_title(pieces) or _in_two_languages(pieces) or whole
    return replace(whole, unit_texts=()) if whole.meaning in IDENTITY else whole


def _as_canonical(pieces: tuple[str, ...], whole: Header) -> Header | None:
    """One of the product's own names, which carries its unit."""
    for index, piece in enumerate(pieces if "calculated" not in whole.ideas else ()):
        if piece in IDENTITY:
            return Header(whole.ideas, piece, is_canonical=True)
        if piece in QUANTITIES and whole.ideas & _DECISIVE <= _joined((piece,)).ideas:
            own = default_unit(QUANTITIES[piece].dimension, "field").name
            return Header(whole.ideas, piece, (own, *_joined(pieces[index + 1 :]).unit_texts), is_canonical=True)
    return None


def _under_a_title(pieces: tuple[str, ...]) -> Header | None:
    """What its lower lines mean, if the top one changes nothing."""
    below, (heading, units) = interpret(pieces[1:]), _parse(pieces[0])
    is_title = not heading & _DECISIVE and not any(map(dimensions_of, units))
    # "Bubble point" often heads a whole group of columns, the temperature and the gravities among them.
    is_group = heading - {"pressure"} == {"bubble"} and below.meaning in ("temperature_f", "api", "gas_gravity")
    return below if below.meaning in IDENTITY or (below.meaning and is_title) or is_group else None


def is_unit(cell: str) -> bool:
    return 0 < len(cell) <= _LONGEST_HEADER and bool(dimensions_of(cell))
