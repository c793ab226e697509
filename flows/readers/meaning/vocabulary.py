"""Words into ideas and ideas into a meaning, by the lists in vocabulary.toml."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import Any

VOCABULARY: dict[str, Any] = tomllib.loads(
    files("flows.readers.meaning").joinpath("vocabulary.toml").read_text(encoding="utf-8")
)
UNKNOWN = "unknown"

# Russian sheets mix the two alphabets freely where the letters look alike, as in °С and Рнас.
_LOOKALIKES = str.maketrans("аеорсткмх−–—", "aeopctkmx---")
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[%#]")
_HUMP = re.compile(r"(?<=[a-zа-я])(?=[A-ZА-Я])")
_LONGEST_PHRASE = 4
_SHORTEST_PART = 3


def fold(text: str) -> str:
    """The text without case, accents or typographic variants."""
    text = re.sub("(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", re.sub("[º˚⁰](?![⁰¹²³⁴⁵⁶⁷⁸⁹])", "°", text))
    letters = unicodedata.normalize("NFKD", text.replace("ɣ", "γ")).casefold()
    kept = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(kept.translate(_LOOKALIKES).split())


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(fold(_HUMP.sub(" ", text)))


def _spellings(*, stems: bool) -> dict[str, frozenset[str]]:
    return {
        "".join(_tokens(spelling)): frozenset(ideas.split())
        for ideas, spellings in VOCABULARY["words"].items()
        for spelling in spellings
        if spelling.endswith("*") == stems
    }


_WORDS = _spellings(stems=False)
_STEMS = _spellings(stems=True)


def _word(token: str) -> frozenset[str] | None:
    for length in range(len(token), _SHORTEST_PART - 1, -1):
        if token[:length] in _STEMS:
            return _STEMS[token[:length]]
    return _run_together(token) if len(token) <= 40 else None


def _run_together(token: str) -> frozenset[str] | None:
    """GASGRAVITY and the like, as database exports spell them."""
    if not token:
        return frozenset()
    for length in range(len(token), _SHORTEST_PART - 1, -1):
        if token[:length] in _WORDS and (rest := _run_together(token[length:])) is not None:
            return _WORDS[token[:length]] | rest
    return None


@lru_cache(maxsize=8192)
def ideas_in(text: str) -> frozenset[str]:
    """The ideas of all its words, with UNKNOWN for any that is not listed."""
    tokens, ideas = _tokens(text), set[str]()
    while tokens:
        for length in range(min(_LONGEST_PHRASE, len(tokens)), 0, -1):
            if (found := _WORDS.get("".join(tokens[:length]))) is not None:
                break
        else:
            found = _word(tokens[0])
        ideas |= {UNKNOWN} if found is None else found
        del tokens[:length]
    return frozenset(ideas)


@dataclass(frozen=True)
class _Rule:
    meaning: str
    needs: frozenset[str]
    allows: frozenset[str]


_RULES = [
    _Rule(entry["meaning"], frozenset(needs.split()), frozenset(f"{needs} {entry['allows']}".split()))
    for entry in VOCABULARY["meanings"]
    for needs in entry["needs"]
]


@lru_cache(maxsize=8192)
def meaning_of(ideas: frozenset[str]) -> str | None:
    for parts, whole in VOCABULARY["combinations"].items():
        if ideas.issuperset(parts.split()):
            ideas = ideas.difference(parts.split()).union(whole.split())
    return next((rule.meaning for rule in _RULES if rule.needs <= ideas <= rule.allows), None)
