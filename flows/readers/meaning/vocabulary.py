"""Words into ideas and ideas into a meaning, by the lists in synonyms/ and meanings.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from importlib.resources import files
from typing import Any

_FOLDER = files("flows.readers.meaning")
VOCABULARY: dict[str, Any] = {
    key: section
    for name in ("meanings", "units", "cells", "experiments", "details")
    for key, section in tomllib.loads(_FOLDER.joinpath(f"{name}.toml").read_text(encoding="utf-8")).items()
}
# Every spelling of every language, with its ideas and its language.
SYNONYMS = [
    (spelling, frozenset(ideas.split()), file.name.removesuffix(".toml"))
    for file in sorted(_FOLDER.joinpath("synonyms").iterdir(), key=lambda file: file.name)
    if file.name.endswith(".toml")
    for ideas, spellings in tomllib.loads(file.read_text(encoding="utf-8")).items()
    for spelling in spellings
]
NEUTRAL = frozenset(VOCABULARY["neutral"])
UNKNOWN = "unknown"
OTHER_PHASES = ("gas", "water", "rock")
# What may stand beside a phase's name, as in "Formation water sample".
OF_A_PHASE = NEUTRAL.union(
    ["phase", "grade", "sample", "live", "dead", "reservoir", "saturated", "undersaturated", "separator", "tank"]
)
PHASE_LETTERS = {"o": "oil", "g": "gas", "w": "water"}
# What every phase has, so that a header must say whose it is.
PROPERTIES = frozenset(["gravity", "density", "viscosity", "fvf", "compressibility"])

# Russian sheets mix the two alphabets freely where the letters look alike, as in °С and Рнас. Persian and Arabic
# keyboards give different codes for one letter.
_LOOKALIKES = str.maketrans("аеорсткмх−–—يىكة", "aeopctkmx---ییکه")
_TOKEN = re.compile(r"[一-鿿]+|[^\W\d_一-鿿]+|\d+|[%#]")
_HUMP = re.compile(r"(?<=[a-zа-я])(?=[A-ZА-Я])")
_ARABIC_ARTICLE = re.compile(r"^(?:ال|لل)(?=..)")
_LONGEST_PHRASE = 5
_LONGEST_WORD = 40
_SHORTEST_STEM = 3


def fold(text: str) -> str:
    """The text without case, accents or typographic variants."""
    if text.isascii():
        return " ".join(text.lower().split())
    text = re.sub("(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", re.sub("[º˚⁰](?![⁰¹²³⁴⁵⁶⁷⁸⁹])", "°", text))
    letters = unicodedata.normalize("NFKD", text).casefold().replace("ɣ", "γ")
    kept = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(kept.translate(_LOOKALIKES).split())


def any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    """For folded text."""
    return re.compile("|".join(f"(?:{fold(pattern)})" for pattern in patterns) or "(?!)")


def _tokens(text: str) -> list[str]:
    return [_ARABIC_ARTICLE.sub("", token) for token in _TOKEN.findall(fold(_HUMP.sub(" ", text)))]


def key_of(spelling: str) -> str:
    return "".join(_tokens(spelling))


_WORDS = {key_of(spelling): ideas for spelling, ideas, _ in SYNONYMS if not spelling.endswith("*")}
_STEMS = {key_of(spelling): ideas for spelling, ideas, _ in SYNONYMS if spelling.endswith("*")}
# What several words may join into. A symbol may be split, as in R_sb, but "gas to" is not the Spanish "gasto".
_PHRASES = {key_of(spelling) for spelling, _, language in SYNONYMS if language == "english" or not spelling.isalpha()}


def _word(token: str) -> frozenset[str] | None:
    for length in range(min(len(token), _LONGEST_WORD), _SHORTEST_STEM - 1, -1):
        if token[:length] in _STEMS:
            return _STEMS[token[:length]]
    return _run_together(token) if len(token) <= _LONGEST_WORD else None


@lru_cache(maxsize=8192)
def _run_together(token: str) -> frozenset[str] | None:
    """GASGRAVITY, Sättigungsdruck and 饱和压力. Shorter parts than these would find words in anything."""
    if not token:
        return frozenset()
    shortest = 1 if token[0] >= "一" else 2 if token.startswith(("ol", "bp")) else 3
    for length in range(len(token), shortest - 1, -1):
        if token[:length] in _WORDS and (rest := _run_together(token[length:])) is not None:
            return _WORDS[token[:length]] | rest
    return None


@lru_cache(maxsize=8192)
def ideas_in(text: str) -> frozenset[str]:
    """The ideas of all its words, with UNKNOWN for any that is not listed."""
    tokens, ideas, letters, at = _tokens(text), set[str](), set[str](), 0
    while at < len(tokens):
        for length in range(min(_LONGEST_PHRASE, len(tokens) - at), 0, -1):
            key = "".join(tokens[at : at + length])
            if (found := _WORDS.get(key) if length == 1 or key in _PHRASES else None) is not None:
                break
        else:
            found = _word(tokens[at])
        if found is None and tokens[at] in PHASE_LETTERS:
            letters.add(PHASE_LETTERS[tokens[at]])
        else:
            ideas |= {UNKNOWN} if found is None else found
        at += length
    # The G of "Spec. grav. G" is the gas, and that of "Pb g" is not.
    return frozenset(ideas | (letters if ideas & PROPERTIES or not letters else {UNKNOWN}))


def respelt(text: str) -> str:
    """With each long word that is not known replaced by the known one that it nearly is."""

    def nearest(word: re.Match[str]) -> str:
        matches = get_close_matches(fold(word[0]), _WORDS, 1, 0.85) if UNKNOWN in ideas_in(word[0]) else []
        return matches[0] if matches else word[0]

    return re.sub(r"[^\W\d_]{6,}", nearest, text)


@dataclass(frozen=True)
class _Rule:
    meaning: str
    needs: frozenset[str]
    allows: frozenset[str]


_RULES = [
    _Rule(meaning, frozenset(needs.split()), NEUTRAL.union(needs.split(), entry["allows"].split()))
    for meaning, entry in VOCABULARY["meanings"].items()
    for needs in entry["needs"]
]


@lru_cache(maxsize=8192)
def combined(ideas: frozenset[str]) -> frozenset[str]:
    """With "volume" and "factor" made "fvf", and the like."""
    for parts, whole in VOCABULARY["combinations"].items():
        if ideas.issuperset(parts.split()):
            ideas = ideas.difference(parts.split()).union(whole.split())
    return ideas


@lru_cache(maxsize=8192)
def meaning_of(ideas: frozenset[str]) -> str | None:
    ideas = combined(ideas)
    return next((rule.meaning for rule in _RULES if rule.needs <= ideas <= rule.allows), None)
