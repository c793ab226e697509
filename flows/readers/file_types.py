"""Telling a file's format, and opening it as grids of cells."""

import re
from pathlib import Path

from flows.errors import DamagedError, SourceError
from flows.readers.formats.delimited import open_text
from flows.readers.formats.grid import Document
from flows.readers.meaning.vocabulary import fold
from flows.readers.meaning.words import words_of
from flows.readers.options import PARQUET_SUFFIXES, WORKBOOK_SUFFIXES, ReadOptions

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A keyword that stands alone on its line, among a file's first bytes. It is then no header of a table.
_OF_A_DECK = re.compile(rb"^[ \t]*(RUNSPEC|PVTO|PVDO|PVDG|PVTG)[ \t]*(--.*)?\r?$", re.MULTILINE)
_FIRST_BYTES = 200_000


def _is_a_deck(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_OF_A_DECK.search(file.read(_FIRST_BYTES)))


def open_document(path: Path, options: ReadOptions, row_groups: range | None) -> Document:
    """By content: an export named .xls is often text. Each library is imported only when needed."""
    if path.is_dir():
        raise SourceError("none of its parts holds anything.")
    with path.open("rb") as file:
        start, suffix = file.read(4), path.suffix.lower()
    if not start:
        raise DamagedError("it is empty.")
    if start == b"PAR1" or suffix in PARQUET_SUFFIXES:
        from flows.readers.formats.parquet import open_parquet

        return open_parquet(path, row_groups)
    if start in _WORKBOOK_STARTS or (suffix in WORKBOOK_SUFFIXES and not start.strip(b"\0")):
        from flows.readers.formats.workbooks.sheets import open_workbook

        listed = [options.sheet] if isinstance(options.sheet, str) else options.sheet or ()
        named = {fold(name): name for name in listed}
        document = open_workbook(path, (lambda name: fold(name) in named) if named else None)
        sheets = [*(grid.name or "" for grid in document.grids), *document.found["sheets_not_read"]]
        for name in sorted(named.keys() - map(fold, sheets)):
            raise SourceError(f"it has no sheet {named[name]!r}. Its sheets are {', '.join(map(repr, sheets))}.")
        return document
    if start == b"%PDF" or suffix == ".pdf":
        from flows.readers.formats.pdf.document import open_pdf

        return open_pdf(path, words_of(options).is_title)

    if _is_a_deck(path):
        raise SourceError(
            "it is a simulator's deck or PVTO, not a measurement. `pvt check` tests it, and compares it with a sample."
        )
    return open_text(path, options.encoding, options.delimiter, words_of(options).is_label, words_of(options).is_title)
