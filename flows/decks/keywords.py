"""The keywords of a deck that bear on its PVT tables, read through its includes. All others are passed over."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from flows.errors import PvtError

UNIT_SYSTEMS = ("FIELD", "METRIC", "LAB", "PVT-M")
TABLES = ("PVTO", "PVDG", "PVDO")
# These are only noted.
_NOTED = ("PVTG", "PVTGW", "PVTW", "DENSITY", "PVCO", "PVCDO", "PVZG", "GAS")
_SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS")
# No table follows one of these.
_ENDS = ("REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE", "END")
_OTHERS = ("INCLUDE", "PATHS", "TABDIMS", "FILEUNIT", "TITLE", "RPTPROPS", "SKIP", "SKIP100", "ENDINC")

MOST_BYTES, MOST_FILES, DEEPEST, MOST_WORDS = 500_000_000, 2_000, 20, 1_000_000


def _keyword_line(*names: str) -> re.Pattern[str]:
    """A keyword starts its line. A simulator passes over the rest, but some decks put an include's name there.

    With a slash after it, the word is an item of another keyword's record.
    """
    rest = r"(?<=INCLUDE)[ \t]+(?=['\"\w.$])|(?:[ \t][^/\n]*?)?(?:--.*)?$"
    return re.compile(rf"^[ \t]*({'|'.join(names)})(?:{rest})", re.MULTILINE | re.IGNORECASE)


_KEYWORD = _keyword_line(*UNIT_SYSTEMS, *TABLES, *_NOTED, *_SECTIONS, *_ENDS, *_OTHERS)
_PROPS, _END_OF_SKIP = _keyword_line("PROPS"), _keyword_line("ENDSKIP")
_LINE = re.compile(r"^.*$", re.MULTILINE)
_REST_OF_LINE = re.compile(r".*$", re.MULTILINE)
# A comment, quoted text, the end of a record, or a word. A path's own slashes end nothing.
_WORD = re.compile(r"""--.*|'[^']*'|"[^"]*"|/|(?:[^\s/'"-]|-(?!-))+""")
_PATH = re.compile(r"""--.*|'[^']*'|"[^"]*"|/(?=\s|$|--)|\S+?(?=/?(?:\s|$))""")
_STARTS_A_KEYWORD = re.compile(r"\s*(?!(?:nan|inf|infinity)\b)[a-z]", re.IGNORECASE)
_OUR_UNITS = re.compile(r"^-- Black-oil tables from pvt-pipeline, in (FIELD|METRIC) units", re.MULTILINE)
_BYTE_ORDER_MARK = "\ufeff"


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Word(NamedTuple):
    text: str
    line: int
    # What follows the data of its line.
    comment: str


class Record(NamedTuple):
    words: list[Word]
    # False if the next keyword, or the end of the file, came before its slash.
    is_closed: bool = True


class Keyword(NamedTuple):
    place: Place
    records: list[Record]


@dataclass
class Deck:
    files: list[Path] = field(default_factory=list)
    # Each of TABLES as it was last given, and TABDIMS.
    keywords: dict[str, Keyword] = field(default_factory=dict)
    # The names of all that were seen, sections among them.
    seen: set[str] = field(default_factory=set)
    units: str | None = None
    missing_includes: list[tuple[Place, str]] = field(default_factory=list)
    repeated: list[tuple[Place, str]] = field(default_factory=list)
    with_byte_order_mark: list[Place] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return "RUNSPEC" in self.seen


def read_deck(path: Path) -> Deck:
    if not path.is_file():
        raise PvtError(f"{path} is not a file. Give a deck, or an include file that holds PVTO.")
    reader = _Reader(path.parent)
    reader.read(path, ())
    return reader.deck


class _Text:
    """One file, and how far it has been read."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.at = name, text, 0
        self._counted, self._line = 0, 1

    def place(self, at: int) -> Place:
        """Of a position that is no earlier than the last one asked for."""
        self._line += self.text.count("\n", self._counted, at)
        self._counted = at
        return Place(self.name, self._line)

    def lines(self) -> Iterator[re.Match[str]]:
        """The rest of this line, and then each later one."""
        if rest := _REST_OF_LINE.match(self.text, self.at):
            yield rest
            yield from _LINE.finditer(self.text, rest.end() + 1)

    def records(self, *, of_numbers: bool = False, pattern: re.Pattern[str] = _WORD) -> Iterator[Record]:
        """What follows a slash on its line is a comment. Numbers end at the next line that starts with a letter."""
        words: list[Word] = []
        for line in self.lines():
            if of_numbers and _STARTS_A_KEYWORD.match(line[0]):
                break
            self.at, number = line.end(), self.place(line.start()).line
            comment = line[0].partition("--")[2]
            for word in pattern.finditer(line[0]):
                if word[0] == "/":
                    yield Record(words)
                    words = []
                if word[0] == "/" or word[0].startswith("--"):
                    break
                words.append(Word(word[0].strip("'\"").strip(), number, comment))
                if len(words) > MOST_WORDS:
                    raise PvtError(f"{self.name}, line {number}: a record has over {MOST_WORDS:,} items.")
        if words:
            yield Record(words, is_closed=False)

    def record(self, pattern: re.Pattern[str] = _WORD) -> Record:
        return next(self.records(pattern=pattern), Record([], is_closed=False))


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.deck, self._folder = Deck(), folder
        self._aliases: dict[str, str] = {}
        self._section: str | None = None
        self._bytes = 0

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        file = self._opened(path)
        if ours := _OUR_UNITS.search(file.text, 0, 200):
            self.deck.units = self.deck.units or (None if self.deck.is_whole else ours[1])
        while self._section not in _ENDS and (found := _KEYWORD.search(file.text, file.at)):
            name, place, file.at = found[1].upper(), file.place(found.start()), found.end()
            self.deck.seen.add(name)
            if name == "ENDINC":
                break
            if name == "INCLUDE":
                self._include(file, place, (*parents, path))
            else:
                self._take(name, place, file)

    def _opened(self, path: Path) -> _Text:
        self.deck.files.append(path)
        self._bytes += path.stat().st_size
        if self._bytes > MOST_BYTES or len(self.deck.files) > MOST_FILES:
            raise PvtError(
                f"With {path}, the deck has over {MOST_BYTES // 10**6} MB or {MOST_FILES:,} files. "
                "Give the include file that holds its PVTO."
            )
        # Only comments and names can hold more than ASCII.
        text = path.read_text("utf-8", errors="replace")
        if "\0" in text[:1000]:
            raise PvtError(f"{path} is not text that a simulator reads. If it is UTF-16, save it as UTF-8.")
        if text.startswith(_BYTE_ORDER_MARK):
            self.deck.with_byte_order_mark.append(Place(str(path), 1))
        return _Text(str(path), text.removeprefix(_BYTE_ORDER_MARK))

    def _take(self, name: str, place: Place, file: _Text) -> None:
        if name in (*_SECTIONS, *_ENDS):
            self._section = name
        elif name in UNIT_SYSTEMS and self._section in (None, "RUNSPEC"):
            self.deck.units = name
        elif name in TABLES:
            self.deck.repeated += [(place, name)] * (name in self.deck.keywords)
            self.deck.keywords[name] = Keyword(place, list(file.records(of_numbers=True)))
        elif name == "TABDIMS":
            self.deck.keywords[name] = Keyword(place, [file.record()])
        elif name == "FILEUNIT":
            stated = [word.text.upper() for word in file.record().words if word.text.upper() in UNIT_SYSTEMS]
            self.deck.units = self.deck.units or next(iter(stated), None)
        elif name == "PATHS":
            self._take_aliases(file)
        else:
            _pass_over(name, file)

    def _take_aliases(self, file: _Text) -> None:
        for record in file.records(pattern=_PATH):
            if len(record.words) < 2:
                break
            self._aliases[record.words[0].text] = record.words[1].text

    def _include(self, file: _Text, place: Place, parents: tuple[Path, ...]) -> None:
        words = file.record(_PATH).words
        if not words:
            raise PvtError(f"{place}: INCLUDE names no file.")
        # A grid's files are large, and hold no table.
        if self._section in ("GRID", "EDIT") and _PROPS.search(file.text, file.at):
            return
        name = re.sub(r"\$(\w+)", lambda alias: self._aliases.get(alias[1], alias[0]), words[0].text).replace("\\", "/")
        # A simulator looks beside the deck. An include file that is checked by itself may expect its own folder.
        path = next((each for folder in (self._folder, parents[-1].parent) if _is_file(each := folder / name)), None)
        if path is None:
            self.deck.missing_includes.append((place, words[0].text))
        elif any(map(path.samefile, parents)):
            raise PvtError(f"{place}: {words[0].text} includes itself.")
        elif len(parents) > DEEPEST:
            raise PvtError(f"{place}: the includes are over {DEEPEST} deep.")
        else:
            self.read(path, parents)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        # As for a name that is too long.
        return False


def _pass_over(name: str, file: _Text) -> None:
    """Text that could be taken for a keyword."""
    if name == "TITLE":
        file.at = next((line.end() for line in file.lines() if line[0].strip()), len(file.text))
    elif name == "RPTPROPS":
        file.record()
    elif name.startswith("SKIP"):
        end = _END_OF_SKIP.search(file.text, file.at)
        file.at = end.end() if end else len(file.text)
