"""The survey of a sheet of an xlsx or xlsm file."""

import re
from itertools import islice
from typing import IO

from flows.readers.formats.workbooks.survey import FARTHEST, Survey, check_sheet

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r=["']([A-Za-z]{1,3})(\d+)["'][^>/]*>""")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^>]*?\sr=["'](\d+))?""")
_UNCALCULATED = re.compile(rb'<c r="(\w+)"[^>/]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ERROR = re.compile(rb"""t=["']e["']""")
_LARGE = re.compile(rb"v>-?(?:\d{9}|[\d.]+[eE]\+?\d)")
_CELL = re.compile(rb"(<(?:\w+:)?c\s[^>/]*>)((?:<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?|\s)*+<(?:\w+:)?v>([^<]*))")


def _repaired_cell(cell: re.Match[bytes]) -> bytes:
    tag = _ERROR.sub(b't="str"', cell[1])
    if re.fullmatch(rb"-?[\d.]+(?:[eE]\+?\d+)?", cell[3]) and abs(float(cell[3])) >= FARTHEST:
        tag = re.sub(rb"""\ss=["']\d+["']""", b"", tag)
    return tag + cell[2]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def survey_sheet(name: str, sheet: IO[bytes], survey: Survey) -> None:
    rows, columns, counted, tail = 0, 0, 0, b""
    while block := sheet.read(1 << 22):
        block, tail = tail + block, block[-200:]
        if cells := _FILLED_CELL.findall(block):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
        else:
            # A cell need not say where it is. It then follows the one before.
            pieces = _ROW.split(block)
            for number, row in zip(pieces[1::2], pieces[2::2], strict=True):
                counted = int(number or counted + 1)
                if filled := row.count(b"c>") - row.count(b"<c>"):
                    rows, columns = max(rows, counted), max(columns, filled)
        check_sheet(rows, columns)
        if b"<f>" in block:
            found = (cell for cell in _UNCALCULATED.finditer(block) if b't="str"' not in cell[0])
            survey.uncalculated += [cell[1].decode() for cell in islice(found, 1)]
        if _ERROR.search(block) or _LARGE.search(block):
            survey.repairs[name] = lambda content: _CELL.sub(_repaired_cell, content)
    survey.add_sheet(rows, columns)
