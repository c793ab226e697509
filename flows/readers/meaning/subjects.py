"""What a title, a sheet's name or a cell says that a table or a row is about: an experiment, or another phase."""

import re
from functools import lru_cache
from typing import Literal

from flows.errors import SourceError
from flows.readers.meaning.unit_names import parse_unit
from flows.readers.meaning.vocabulary import NEUTRAL, PHASE_LETTERS, PROPERTIES, UNKNOWN, combined, ideas_in

Phase = Literal["gas", "water", "rock"]
Subject = Literal[
    "expansion", "liberation", "separator", "flash", "viscosity", "dead_oil", "composition", "sampling", Phase
]

OTHER_PHASES: tuple[Phase, ...] = ("gas", "water", "rock")
# What is not read under each of these, and why.
PASSED_OVER: dict[Subject, str] = {
    "composition": "it is a composition",
    "sampling": "it gives the conditions of sampling",
    "gas": "it describes the gas",
    "water": "it describes the water",
    "rock": "it describes the rock",
}
_LONGEST_TITLE = 200
# What may stand beside a phase's name, as in "Formation water sample".
_OF_A_PHASE = NEUTRAL.union(
    ["phase", "grade", "sample", "live", "dead", "reservoir", "saturated", "undersaturated", "separator", "tank"]
)
_OF_A_PHASES_TABLE = _OF_A_PHASE.union(PROPERTIES, ["deviation", "salinity", "differential", "liberated", "step"])
_TEMPERATURE = re.compile(
    r"(?<![\w.,/])(\d{1,3}(?:[.,]\d+)?)\s*((?:[°º˚o]|deg(?:rees|\.)?|град\.?)\s*[FCСR]|[FCСK℃℉])(?![\w+-])",
    re.IGNORECASE,
)


class NotOil(SourceError):
    """A table of gas, water or rock. It is passed over where its source has another table."""

    def __init__(self, phase: Phase, evidence: str) -> None:
        super().__init__(f"it seems to be a table of {phase}: {evidence}, and no column is the oil's.")


def subject_of(*titles: str | None) -> Subject | None:
    """The subject of the first title that has one."""
    said = [title for title in titles if title and len(title) <= _LONGEST_TITLE]
    subject = next(filter(None, map(_subject, said)), None)
    # Values that were adjusted to a separator's are no longer a liberation's, nor are they a separator test's.
    return None if subject in ("liberation", "separator", "flash") and any(map(_is_adjusted, said)) else subject


def _is_adjusted(title: str) -> bool:
    """To the separator's basis, and not for something else, such as mud."""
    ideas = ideas_in(re.sub(r"\d", " ", _TEMPERATURE.sub(" ", title)))
    return "adjusted" in ideas and bool(ideas & {"separator", "flash"} or not ideas & {UNKNOWN, "other", "viscosity"})


@lru_cache(maxsize=1024)
def _subject(title: str) -> Subject | None:
    ideas = combined(ideas_in(_TEMPERATURE.sub(" ", title)))
    numberless = combined(ideas_in(re.sub(r"\b\d+\b", " ", _TEMPERATURE.sub(" ", title))))
    for phase in OTHER_PHASES:
        if numberless - _OF_A_PHASES_TABLE == {phase}:
            return phase
    if "composition" in ideas:
        return "composition"
    if "sampling" in ideas and not ideas & {"differential", "expansion", "viscosity"}:
        return "sampling"
    if "differential" in ideas:
        # A title that names two experiments does not say which of them a column is from.
        return None if ideas & {"expansion", "separator", "flash"} else "liberation"
    if "expansion" in ideas:
        return "expansion"
    if "separator" in ideas:
        is_only_that = numberless <= NEUTRAL | {"separator", "flash", "id", "oil"}
        return "separator" if is_only_that or ideas & {"step", "study", "flash"} else None
    if "viscosity" in ideas:
        is_dead = ideas & {"dead", "tank", "atmospheric"} and not ideas & {"live", "reservoir"}
        return "dead_oil" if is_dead else "viscosity"
    if "flash" in ideas:
        return "flash"
    return "dead_oil" if numberless - NEUTRAL == {"dead", "oil"} else None


@lru_cache(maxsize=1024)
def phase_in(cell: str) -> str | None:
    """The phase that a cell names, and nothing else: "Oil", "Dry gas", "PVTW" or "G"."""
    if cell.lower() in PHASE_LETTERS:
        return PHASE_LETTERS[cell.lower()]
    rest = ideas_in(cell) - _OF_A_PHASE if len(cell) <= _LONGEST_TITLE else {UNKNOWN}
    return next((phase for phase in ("oil", *OTHER_PHASES) if rest == {phase}), None)


def temperature_in(text: str) -> float | None:
    """The one temperature that a title gives, in °F. It may give it on two scales, and 60 °F is a standard's."""
    found = []
    for number, scale in _TEMPERATURE.findall(text[: 2 * _LONGEST_TITLE]):
        # With no degree sign, "sample 12C" is a name.
        is_name = (
            len(scale) == 1 and scale not in "℃℉" and not re.search(rf"{number}\s+{scale}|(?:@|at)\s*{number}", text)
        )
        if not is_name and (stated := parse_unit(scale, "temperature")) and stated.unit:
            found.append(float(number.replace(",", ".")) * stated.unit.scale + stated.unit.offset)
    found = [degrees for degrees in found if not 58.9 < degrees < 60.2]
    return found[0] if found and max(found) - min(found) < 2 else None
