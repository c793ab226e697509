"""Two names in one report that differ by a slip of the hand. They are never merged: only the laboratory knows."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from flows.readers.doubts import Doubt
from flows.readers.meaning.names import EXERCISE
from flows.readers.samples.facts import Value, agree
from flows.readers.samples.settling import Row
from flows.readers.sections.section import Section
from pvt_transforms.measurements.unnamed_steps import NAMED_BY_ITS_ROW

# More names are a compilation, and shorter ones are a count.
_MOST_NAMES, _SHORTEST = 100, 4


def _differing(one: str, other: str) -> tuple[str, str]:
    """What is left of each without the start and the end that they share."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    return one, other


def _is_a_slip(one: str, other: str, pressures: dict[str, Value | None]) -> bool:
    ours, theirs = _differing(one.casefold(), other.casefold())
    first, second = pressures.get(one), pressures.get(other)
    are_two_oils = first and second and not agree("pb_psia", first.number, second.number)
    return (len(ours) == 2 and ours == theirs[::-1]) or (max(len(ours), len(theirs)) == 1 and not are_two_oils)


def mistyped_ids(sections: Sequence[Section], rows: Sequence[Row]) -> Iterator[Doubt]:
    places = {section.sample: f" (in {section.place})" for section in reversed(sections) if section.sample}
    pressures = {str(row.names["sample_id"]): row.values.get("pb_psia") for row in rows}
    names = [name for name in pressures | places if len(name) >= _SHORTEST and not re.search(NAMED_BY_ITS_ROW, name)]
    names = [name for name in names if not EXERCISE.match(name)]
    for one, other in combinations(names, 2) if len(names) < _MOST_NAMES else ():
        if pressures.keys() & {one, other} and _is_a_slip(one, other, pressures):
            yield Doubt("mistyped_id", facts={"one": one + places.get(one, ""), "other": other + places.get(other, "")})
