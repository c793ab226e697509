"""Two names in one report that differ by a slip of the hand. They are never merged: only the laboratory knows."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from flows.readers.lab_reports.entries import agree
from flows.readers.lab_reports.samples import Row
from flows.readers.lab_reports.sections import Section

# More names are a compilation, and shorter ones are a count.
_MOST_NAMES, _SHORTEST = 100, 4


def _differing(one: str, other: str) -> tuple[str, str]:
    """What is left of each without the start and the end that they share."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    return one, other


def slip_warnings(sections: Sequence[Section], rows: Sequence[Row]) -> Iterator[str]:
    places = {section.sample: f" (in {section.place})" for section in reversed(sections) if section.sample}
    pressures = {row.names["sample_id"] or "": row.values.get("pb_psia") for row in rows}
    names = [name for name in pressures | places if len(name) >= _SHORTEST and not name.startswith("row ")]
    for one, other in combinations(names, 2) if len(names) < _MOST_NAMES else ():
        ours, theirs = _differing(one.casefold(), other.casefold())
        first, second = pressures.get(one), pressures.get(other)
        are_two_oils = first and second and not agree("pb_psia", first.number, second.number)
        is_swap = len(ours) == 2 and ours == theirs[::-1]
        if (is_swap or (max(len(ours), len(theirs)) == 1 and not are_two_oils)) and pressures.keys() & {one, other}:
            yield (
                f"{one}{places.get(one, '')} and {other}{places.get(other, '')} were read as two samples. "
                "If one is a slip for the other, correct the report."
            )
