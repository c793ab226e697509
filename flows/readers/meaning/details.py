"""Which of a sample's details a heading or a label names, by details.toml. It never changes how a block is read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from flows.readers.meaning.unit_names import StatedUnit, default_unit, parse_unit
from flows.readers.meaning.vocabulary import NEUTRAL, VOCABULARY, any_of, combined, fold, ideas_in
from pvt_transforms.measurements.quantities import DETAILS, SAMPLED_ON

_ENTRIES = VOCABULARY["details"]
_PATTERNS = {name: [any_of([pattern]) for pattern in entry.get("names", [])] for name, entry in _ENTRIES.items()}
_VAGUE = {name: any_of([entry["vague"]]) for name, entry in _ENTRIES.items() if "vague" in entry}
# An aside may be run together with its unit, as in "mTVD".
_ASIDES = {
    name: [aside and re.compile(rf"(?:\b|(?<=\bm)|(?<=\bft))(?:{aside})\b") for aside in entry.get("asides", [""])]
    for name, entry in _ENTRIES.items()
}
_NO_PART_OF_THE_NAME = re.compile(r"\((?:\d|[a-e])\)|(?:@|\bat\b)\s*\d.*|\b[dmy]{2,4}(?:[-./][dmy]{2,4}){2}\b")
# A heading over several columns, which says nothing of any one. "Water" over "Depth" does.
_OF_A_GROUP = re.compile(r"^(?:(?:sampl\w+|general|well) )?(?:values|details|info|information)\s+(?=\w)")
_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
_FEET = re.compile(r"(?<=\()['′’](?=[\s)])")
_RUN_TOGETHER = re.compile(r"(md|tvd)(r?kb|b?rt|b?df)\b")
_LONGEST = 80


@dataclass(frozen=True)
class Detail:
    name: str
    # Of two that give the same detail, the lower is the better.
    rank: tuple[int, int] = (0, 0)
    # None if it is not understood.
    unit: StatedUnit | None = field(default_factory=StatedUnit)
    is_vague: bool = False

    def may_be(self, text: str) -> bool:
        """Whether a cell under its heading may be this detail."""
        pattern = _ENTRIES[self.name].get("values") if self.is_vague else None
        is_a_word = self.name in (*DETAILS, SAMPLED_ON) or any(map(str.isalpha, text))
        return is_a_word and (not pattern or re.search(pattern, fold(text)) is not None)


def _words(text: str) -> str:
    text = _RUN_TOGETHER.sub(r"\1 \2", fold(_HUMP.sub(" ", _FEET.sub(" ft", text))))
    return " ".join(re.findall(r"[^\W_]+|%", _NO_PART_OF_THE_NAME.sub(" ", _OF_A_GROUP.sub("", text))))


@lru_cache(maxsize=16384)
def detail_in(heading: str) -> Detail | None:
    if len(heading) > _LONGEST or not any(map(str.isalpha, heading)):
        return None
    if heading in _ENTRIES:
        # The product's own name carries its unit.
        unit = default_unit(DETAILS[heading].dimension, "field") if heading in DETAILS else None
        return Detail(heading, (-1, 0), StatedUnit(unit))
    words, before_a_bracket = _words(heading), _words(re.split(r"[(\[]", heading)[0])
    if found := next(_details_in(words), None):
        return found
    if vague := next((name for name, pattern in _VAGUE.items() if pattern.fullmatch(words)), None):
        return Detail(vague, (len(_PATTERNS[vague]), 0), is_vague=True)
    found = next(_details_in(before_a_bracket), None) if before_a_bracket != words else None
    return Detail(found.name, found.rank, None) if found and found.name in DETAILS else None


def in_unit(label: str, unit: str) -> Detail | None:
    """Of a number that is followed by a unit, which takes the place of any in its label."""
    found = detail_in(f"{label} ({unit})")
    if found and found.unit:
        return found
    # A bare "%" only repeats the label's "wt%".
    own = detail_in(label) if unit == "%" and "%" in label else detail_in(f"{label.partition('(')[0]} ({unit})")
    return own if own and own.unit and (own.unit.unit or "(" not in label) else found


def _details_in(words: str) -> Iterator[Detail]:
    for name in _ENTRIES:
        rest, aside_rank = _without_asides(name, words)
        for called, unit in _names_and_units(name, rest):
            # "TVD" alone is a depth, and "Sample" alone is not.
            is_named = rest != words or not re.fullmatch(r"(sampl\w+)?", called) or name == SAMPLED_ON
            if is_named and (rank := _rank(name, called)) is not None:
                yield Detail(name, (rank, aside_rank), unit)


def _without_asides(name: str, words: str) -> tuple[str, int]:
    ranks = []
    for rank, aside in enumerate(_ASIDES[name]):
        if aside and aside.search(words):
            words = " ".join(aside.sub(" ", words).split())
            ranks.append(rank)
    return words, min(ranks, default=_ASIDES[name].index(""))


def _names_and_units(name: str, words: str) -> Iterator[tuple[str, StatedUnit]]:
    """Each way to cut them into a name and a unit, which may come first, as in "wt% OBM"."""
    yield words, StatedUnit()
    parts = words.split()
    for cut in range(len(parts) if name in DETAILS else 0):
        first, last = " ".join(parts[:cut]), " ".join(parts[cut:])
        for called, text in ((first, last), (last, first)):
            if text and (unit := parse_unit(text, DETAILS[name].dimension)):
                yield called, unit


def _rank(name: str, called: str) -> int | None:
    entry = _ENTRIES[name]
    ideas = combined(ideas_in(called)) - NEUTRAL - set(entry.get("allows", "").split()) if "ideas" in entry else set()
    fits = [ideas == set(needed.split()) for needed in entry.get("ideas", [])]
    fits += [pattern.fullmatch(called) is not None for pattern in _PATTERNS[name]]
    return fits.index(True) if any(fits) else None
