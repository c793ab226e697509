"""The vocabulary, in the form in which the layout stage asks about a cell."""

from functools import lru_cache

from flows.readers.layout.header_rows import Lexicon
from flows.readers.meaning.headers import interpret, is_header_word, is_unit
from flows.readers.meaning.subjects import subject_of
from flows.readers.meaning.vocabulary import UNKNOWN, fold, ideas_in


def names_of(pieces: tuple[str, ...]) -> set[str]:
    """The texts by which pvt.toml may call a column."""
    return {fold(" ".join(pieces)), *map(fold, pieces)}


def _is_prose(cell: str) -> bool:
    """It has a word that no header has: an unknown one, or the name of an experiment."""
    ideas = ideas_in(cell)
    return UNKNOWN in ideas or bool(subject_of(cell) and ideas & {"step", "study", "expansion", "differential"})


@lru_cache(maxsize=64)
def lexicon(*mapped_headers: str) -> Lexicon:
    mapped = frozenset(map(fold, mapped_headers))
    return Lexicon(
        is_unit=is_unit,
        is_header_word=is_header_word,
        has_unknown_word=_is_prose,
        meaning=lambda *pieces: interpret(pieces).meaning,
        is_quantity=lambda *pieces: interpret(pieces).is_quantity,
        is_calculated=lambda *pieces: "calculated" in interpret(pieces).ideas,
        is_mapped=lambda *pieces: bool(mapped) and not mapped.isdisjoint(names_of(pieces)),
    )
