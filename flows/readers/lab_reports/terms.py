"""What a report's titles, headings and labels say, by experiments.toml and the readers' vocabulary."""

import re
import tomllib
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.resources import files
from typing import Any

from flows.readers.layout.cells import Words
from flows.readers.meaning import headers, subjects
from flows.readers.meaning.headers import Header, interpret
from flows.readers.meaning.lexicon import names_of
from flows.readers.meaning.unit_names import StatedUnit, dimensions_of, parse_unit
from flows.readers.meaning.vocabulary import NEUTRAL, UNKNOWN, VOCABULARY, fold, ideas_in
from pvt_transforms.measurements.quantities import IDENTITY, Dimension

_LISTS: dict[str, Any] = tomllib.loads(files(__package__).joinpath("experiments.toml").read_text(encoding="utf-8"))


def _pattern(patterns: list[str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{fold(pattern)})" for pattern in patterns) or "(?!)")


_WORDS, _CELLS = (
    {name: _pattern(patterns) for name, patterns in _LISTS.pop(part).items()} for part in ("words", "cells")
)
_AT = r"(?:\b(?:at|a|à|bei|em|en|при)\b|@|在)"
_DEGREES = r"(?:[°º˚o]\s*|deg(?:rees?|\.)?\s*|град\.?\s*)"
_TEMPERATURE = re.compile(
    rf"(?:{_AT}\s*)?(?:\bT\w{{0,3}}\s*=\s*)?(?<![\w.,/^-])\d{{2,3}}(?:[.,]\d+)?"
    rf"\s*(?:{_DEGREES}[FCСR]|[FCСK℃℉])(?![\w/-])",
    re.IGNORECASE,
)
_AFTER_A_UNIT = re.compile(r"(?:@|\bat\b)\s*\d.*|\(\s*[\d.,]+ [^()]*\)$")
_AT_STANDARD = re.compile(rf"(?<![\d.,])(?:60\s*{_DEGREES}?F|15(?:[.,]\d+)?\s*{_DEGREES}?[CС])\b")
_BEFORE_A_NAME = re.compile(r"\s*[:：=]\s*(?=\S)|\s+(?=[^\s:]*\d)|(?<=[№#号])(?=[A-Z\d])")
_END_OF_A_NAME = re.compile(r"[,;|，]|\s{2,}|\s[-–—(]|\n")
_UNFINISHED = re.compile(rf"{_AT}\s*$", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"\((?:\d|[a-bd-eg-jA-BD-EG-J]|\*+)\)|\[\d\]|[*†‡]+|(?<=[^\W\d]{3})[¹²³⁴⁵⁶⁷⁸⁹]+|(?<=[\s)])[¹²³⁴⁵⁶⁷⁸⁹]+"
)
_NUMBERING = re.compile(
    r"^(?:(?:table|tabla|tabela|tableau|section|appendix|таблица|表)\s*\w?[\d.-]*(?!\s+of\b)|\d[\d.]*)[\s:.)-]+", re.I
)
_NOT_A_TITLE = re.compile(
    r"^(?:[*†‡¹²³⁴⁵⁶⁷⁸⁹]|\(\w\)|\[\d\]|notes?\b)|\.{4}|(?:\. ){4}|"
    r"\b(?:is|are|was|were|has|have|been|see|fue|foi|est|был\w?)\b",
    re.IGNORECASE,
)
_ITEM = re.compile(r"^\d{1,2}[.)]\s+|\.{3,}")
_CONTINUED = re.compile(r"\bcont(inu\w+|'d|\.)|продолж|续", re.IGNORECASE)
_LONGEST_TITLE = 18
_LONGEST_TERM = 200


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    called: str
    titles: re.Pattern[str]
    labels: dict[str, str]
    steps: dict[str, str]
    subjects: list[str] = field(default_factory=list)
    owns: list[str] = field(default_factory=list)
    keeps: list[str] | None = None
    is_local: bool = False
    is_part: bool = False
    is_named: bool = False


def _experiment(name: str, entry: dict[str, Any]) -> Experiment:
    general = _LISTS["general"]
    labels, steps = (general[part] | entry.get(part, {}) for part in ("labels", "steps"))
    rest = {key: entry[key] for key in ("subjects", "owns", "keeps", "is_local", "is_part", "is_named") if key in entry}
    return Experiment(name, entry["is"], _pattern(entry.get("titles", [])), labels, steps, **rest)


EXPERIMENTS = {name: _experiment(name, entry) for name, entry in _LISTS.items()}
EXPERIMENTS["skip"] = Experiment("skip", "skipped in pvt.toml", _pattern([]), {}, {}, keeps=[])
GENERAL, SEPARATOR = EXPERIMENTS["general"], EXPERIMENTS["separator"]


@lru_cache(maxsize=8192)
def experiment_of(title: str) -> Experiment | None:
    if len(title.split()) > _LONGEST_TITLE or _NOT_A_TITLE.search(title):
        return None
    title = re.sub(r":\s*\d.*", "", _NUMBERING.sub("", title.replace("_", " ")))
    text = fold(_TEMPERATURE.sub(" ", title)).strip(" :-,()")
    # "Sampling date" is a label.
    subject = subjects.subject_of(title)
    is_label = subject == "sampling" and ideas_in(text) & {"pressure", "temperature", "gor"}
    subject = None if (is_label or "other" in ideas_in(text)) and len(text.split()) < 5 else subject
    return next((e for e in EXPERIMENTS.values() if subject in e.subjects or e.titles.search(text)), None)


def is_condition(text: str) -> bool:
    return bool(re.match(_AT, text, re.IGNORECASE))


def is_remark(text: str) -> bool:
    """Prose, a footnote or a line of the contents."""
    return len(text.split()) > 2 * _LONGEST_TITLE or bool(_NOT_A_TITLE.search(text))


@lru_cache(maxsize=8192)
def temperature_in(text: str) -> float | None:
    """In °F. None if the text states none, or several."""
    return subjects.temperature_in(text) or (60.0 if _AT_STANDARD.search(text) else None)


def is_standard(temperature: float) -> bool:
    return 58.9 < temperature < 68.1


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> str | None:
    """Which of the kinds under [cells] it is."""
    if not 0 < len(cell) < 50:
        return None
    text = cell.strip(" ()[]<>«»*=:←→-")
    own = next((name for name, pattern in _CELLS.items() if pattern.fullmatch(fold(text))), None)
    return own or (headers.marked_pressure(text) if not any(map(str.isdigit, text)) else None)


@lru_cache(maxsize=8192)
def unit_in(cell: str) -> str | None:
    """The unit, if that is all the cell says but for its conditions, a footnote or the same in other units."""
    text = _AFTER_A_UNIT.sub(
        "", _WORDS["residual"].sub("", fold(_TEMPERATURE.sub("", _FOOTNOTE.sub("", cell))))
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
        *_TEMPERATURE.finditer(piece),
        *(_WORDS[name].search(fold(piece)) for name in ("residual", "elsewhere")),
    )
    return " ".join([f"({(unit_in(piece) or '').strip('()')}),", *(found[0] for found in conditions if found)]).rstrip(
        ","
    )


@dataclass(frozen=True)
class Term:
    """A heading or a label."""

    meaning: str | None
    # From [words], with the ideas of the readers' vocabulary.
    qualifiers: frozenset[str]
    header: Header
    # False if it has its meaning only when a word that is not known is set aside.
    is_exact: bool
    # As in "Bubble point at 200 °F".
    temperature: float | None

    @property
    def is_name(self) -> bool:
        return self.meaning in IDENTITY or self.meaning == "bottle"

    @property
    def is_quantity(self) -> bool:
        return self.meaning is not None and self.meaning != "stage" and not self.is_name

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
    dimensions = {dimension for text in header.unit_texts for dimension in dimensions_of(text)}
    return "pressure_psia" if "pressure" in dimensions else "temperature_f" if "temperature" in dimensions else None


@lru_cache(maxsize=16384)
def term_of(*heading: str) -> Term:
    pieces = [
        _ITEM.sub("", line).strip(" :=：") for piece in heading for line in _FOOTNOTE.sub(" ", piece).splitlines()
    ]
    pieces = [piece for piece in pieces if piece]
    text = " ".join(_as_unit(piece) if place and unit_in(piece) else piece for place, piece in enumerate(pieces))
    if len(text) > _LONGEST_TERM or not any(map(str.isalpha, text)):
        return Term(None, frozenset(), Header(), is_exact=False, temperature=None)
    temperature, qualifiers = temperature_in(text), set()
    rest = fold(_TEMPERATURE.sub(" standard " if temperature and is_standard(temperature) else " ", text))
    for name, pattern in _WORDS.items():
        rest, count = pattern.subn(" ", rest)
        qualifiers |= {name} if count else set()
    header = interpret((rest if qualifiers or temperature else text,))
    if not qualifiers and len(pieces) > 1 and not all(map(headers.is_unit, header.unit_texts)):
        # The upper line may end in the unit, as "GOR, m³/m³" does over "dissolved".
        apart = interpret(tuple(pieces))
        header = apart if apart.meaning and apart.unit_texts and all(map(headers.is_unit, apart.unit_texts)) else header
    if not header.meaning and not qualifiers and len(pieces) > 1:
        # Its lines may be a group's heading and a name, a name and a symbol, or one name in two languages.
        header = next((h for h in (interpret(tuple(pieces)), headers.known_part(pieces)) if h and h.meaning), header)
    meaning = header.meaning if header.is_quantity or header.meaning in IDENTITY else header.resembles
    if not meaning and len(pieces) > 1 and header.ideas <= {"separator", "flash", "step"}:
        meaning = by_unit(header)
    if meaning == "sample_id" and "bottle" in header.ideas:
        meaning = "bottle"
    elif "step" in header.ideas and header.ideas <= {"step", "id", "separator"} and "test" not in rest:
        meaning = "stage"
    elif "cumulative" in qualifiers and header.ideas - {"volume"} == {"gas"}:
        meaning = "liberated_gor"
    elif "unused" in qualifiers or (
        meaning in IDENTITY and (temperature or qualifiers or re.search(r"sample[sd]\b", rest))
    ):
        meaning = None
    is_exact = UNKNOWN not in header.ideas and not (
        header.translation and len(pieces) > 1 and header != interpret((text,))
    )
    return Term(meaning, frozenset(qualifiers - {""}) | header.ideas - NEUTRAL, header, is_exact, temperature)


@lru_cache(maxsize=8192)
def names_in(text: str) -> tuple[tuple[str, str], ...]:
    """Each kind of name with the name, as a title or a running header has them: "Viscosity, bottle no. 7714-KB"."""
    labels: list[tuple[str, int, re.Match[str]]] = []
    for cut in _BEFORE_A_NAME.finditer(text):
        phrase = re.split(r"[,;|(，]|\s[-–—]\s|\s{2,}", text[labels[-1][2].end() if labels else 0 : cut.start()])[-1]
        starts = [word.start() for word in re.finditer(r"\S+", phrase)][-3:]
        start = next((start for start in starts if term_of(phrase[start:]).is_name), None)
        # "Volume of sample: 600" names nothing.
        is_other = cut[0].strip() and ideas_in(phrase) & {"type", "other", "volume"} and not experiment_of(phrase)
        if start is not None and not is_other and len(phrase[start:]) > 1:
            labels.append((term_of(phrase[start:]).meaning or "", cut.start() - len(phrase) + start, cut))
    found = []
    for (kind, _, cut), following in zip(labels, [*labels[1:], None], strict=False):
        rest = _END_OF_A_NAME.split(text[cut.end() : following[1] if following else None])[0]
        name = _TEMPERATURE.split(rest)[0].strip() if " " in rest.strip() else rest
        if not cut[0].strip() or (kind in ("sample_id", "bottle") and re.match(r"\S*\d\S*\s", name)):
            name = "".join(name.split()[:1])
        if name := name.strip(" .:)"):
            found.append((kind, name))
    return tuple(found)


@lru_cache(maxsize=64)
def words(mapped: tuple[tuple[str, str], ...] = (), titles: tuple[str, ...] = ()) -> Words:
    """`mapped` are the columns and headers, and `titles` the titles, that pvt.toml names."""
    given = {fold(header): column for column, header in mapped}

    def term(*heading: str) -> tuple[str | None, bool]:
        for name in names_of(tuple(piece.strip(" :=") for piece in heading)) & given.keys() if given else ():
            return given[name], True
        return term_of(*heading).meaning, term_of(*heading).is_exact

    @lru_cache(maxsize=8192)
    def is_quantity(*heading: str) -> bool:
        meaning, is_exact = term(*heading)
        is_wordy = not is_exact and len(" ".join(heading).split()) > 10
        return meaning not in (None, "stage", "bottle", *IDENTITY) and not is_wordy

    return Words(
        is_unit=lambda cell: unit_in(cell) is not None,
        is_blank=lambda cell: cell.lower() in VOCABULARY["blanks"]["numbers"],
        is_name=lambda cell: term(cell)[0] in ("bottle", *IDENTITY),
        is_counter=lambda cell: term(cell)[0] == "stage",
        is_mark=lambda cell: kind_of(cell) in ("pb_psia", "reservoir_pressure") and not cell.endswith(":"),
        is_level=lambda cell: kind_of(cell) == "atmospheric",
        is_title=lambda cell: any(fold(title) in fold(cell) for title in titles) or is_title(cell),
        is_unfinished=lambda cell: bool(_UNFINISHED.search(cell)),
        is_quantity=is_quantity,
        is_exact=lambda *heading: is_quantity(*heading) and term(*heading)[1],
        is_key=lambda *heading: term(*heading)[0] in ("pressure_psia", "separator_pressure_psia") and term(*heading)[1],
    )


def is_title(cell: str) -> bool:
    """Whether it can only be a title: "Gas" and "Stock tank oil" are also the upper lines of headings."""
    experiment = experiment_of(cell)
    may_head = experiment and experiment.name in ("other_fluid", "stock_tank", "saturated", "elsewhere")
    return bool(experiment and not (may_head and len(cell.split()) < 4) and not _CONTINUED.search(cell))
