"""The vocabulary with what pvt.toml adds to it, in the form in which the block finder asks."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar, cast

from flows.readers.blocks.cells import Words
from flows.readers.meaning.details import detail_in
from flows.readers.meaning.experiments import AT, is_title
from flows.readers.meaning.headings import Heading, as_given, heading_of, kind_of, unit_in
from flows.readers.meaning.vocabulary import VOCABULARY, fold
from flows.readers.options import ReadOptions
from pvt_transforms.measurements.quantities import DETAILS, GAS_OF_A_STEP

_UNFINISHED = re.compile(rf"\S\s*{AT}\s*$", re.IGNORECASE)
_BLANKS = frozenset(VOCABULARY["blanks"]["numbers"])
_KEYS = ("pressure_psia", "separator_pressure_psia")
_MOST_WORDS = 10
_Test = TypeVar("_Test", bound=Callable[..., object])


def plain_name(text: str) -> str:
    """The form in which a name in pvt.toml is compared with a heading or a label."""
    return fold(text).strip(" :=")


def names_of(lines: tuple[str, ...]) -> set[str]:
    """The texts by which pvt.toml may call a column or a label."""
    return {plain_name(text) for text in (" ".join(lines), *lines)}


def words_of(options: ReadOptions) -> Words:
    return _words(tuple(options.mapped_headers.items()), tuple(options.titles))


@lru_cache(maxsize=64)
def _words(mapped: tuple[tuple[str, str], ...], titles: tuple[str, ...]) -> Words:
    given = {plain_name(header): column for column, header in mapped}

    @lru_cache(maxsize=8192)
    def heading(*lines: str) -> Heading:
        found = heading_of(*lines)
        for name in names_of(lines) & given.keys() if given else ():
            return as_given(found, given[name])
        return found if found.is_exact or len(" ".join(lines).split()) <= _MOST_WORDS else replace(found, meaning=None)

    def cached(test: _Test) -> _Test:
        return cast("_Test", lru_cache(maxsize=8192)(test))

    return Words(
        is_unit=cached(lambda cell: unit_in(cell) is not None),
        is_blank=lambda cell: cell.lower() in _BLANKS,
        is_name=cached(lambda cell: heading(cell).is_name and heading(cell).is_exact),
        is_counter=cached(lambda cell: heading(cell).meaning == "stage"),
        is_mark=cached(lambda cell: kind_of(cell) in ("pb_psia", "reservoir_pressure") and not cell.endswith(":")),
        is_level=cached(lambda cell: kind_of(cell) == "atmospheric"),
        is_title=cached(lambda cell: any(fold(title) in fold(cell) for title in titles) or is_title(cell)),
        is_detail=lambda cell: bool((detail := detail_in(cell)) and detail.name in DETAILS.keys() - GAS_OF_A_STEP),
        is_unfinished=lambda cell: bool(_UNFINISHED.search(cell)),
        is_quantity=cached(lambda *lines: heading(*lines).is_quantity),
        is_exact=cached(lambda *lines: heading(*lines).is_quantity and heading(*lines).is_exact),
        is_calculated=lambda *lines: "calculated" in heading(*lines).said,
        meaning=lambda *lines: heading(*lines).meaning,
        is_key=cached(lambda *lines: heading(*lines).meaning in _KEYS and heading(*lines).is_exact),
    )
