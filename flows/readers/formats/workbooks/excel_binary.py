"""The survey of Excel's binary files: a sheet of an xlsb file ([MS-XLSB]), and a whole xls file ([MS-XLS])."""

import struct
from collections.abc import Iterator
from io import BytesIO

import olefile

from flows.readers.formats.workbooks.survey import FARTHEST, Survey

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The kinds of xlsb's records. Those from 2 to 11 are filled cells.
_ROW, _TEXT, _ERROR_CELLS, _NUMBER_CELLS = 0, 6, (3, 11), (5, 9)
# The kinds of xls's records.
_SHEET, _BEGIN, _END, _FORMULA, _ERROR_OR_FLAG, _NUMBERS = 0x85, 0x809, 0x0A, 0x06, 0x205, 0xBD
_CELLS = {_FORMULA, _ERROR_OR_FLAG, _NUMBERS, 0xD6, 0xFD, 0x203, 0x204, 0x27E}


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(content[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise ValueError("a sheet is cut short")


def _records(content: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each one's kind, where it starts, where its data starts, and where it ends."""
    start = 0
    while start < len(content):
        kind, at = _varint(content, start)
        size, at = _varint(content, at)
        yield kind, start, at, at + size
        start = at + size


def survey_sheet(name: str, content: bytes, survey: Survey) -> None:
    row = rows = columns = done = 0
    repaired = bytearray()
    for kind, start, at, end in _records(content):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", content, at)
        elif 2 <= kind <= 11:
            rows, columns = max(rows, row + 1), max(columns, struct.unpack_from("<I", content, at)[0] + 1)
            if kind in _ERROR_CELLS:
                text = _ERRORS.get(content[at + 8], "#ERROR!")
                cell = content[at : at + 8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
                repaired += content[done:start] + bytes([_TEXT, len(cell)]) + cell
                done = end
            elif kind in _NUMBER_CELLS and abs(struct.unpack_from("<d", content, at + 8)[0]) >= FARTHEST:
                # The first style, which is no date's.
                repaired += content[done : at + 4] + bytes(4)
                done = at + 8
    survey.add_sheet(rows, columns)
    if repaired:
        survey.repairs[name] = lambda content: bytes(repaired) + content[done:]


def survey_xls(content: bytes, survey: Survey) -> None:
    with olefile.OleFileIO(BytesIO(content)) as file:
        stream = next((file.openstream(name).read() for name in ("Workbook", "Book") if file.exists(name)), b"")

    def records(at: int) -> Iterator[tuple[int, bytes]]:
        depth = 0
        while at + 4 <= len(stream):
            kind, size = struct.unpack_from("<HH", stream, at)
            # A chart on a sheet has a beginning and an end of its own.
            if (depth := depth + (kind == _BEGIN) - (kind == _END)) <= 0:
                return
            if depth == 1:
                yield kind, stream[at + 4 : at + 4 + size]
            at += 4 + size

    starts = [struct.unpack_from("<I", data)[0] for kind, data in records(0) if kind == _SHEET]
    for index, start in enumerate(starts):
        rows = columns = 0
        for kind, data in records(start):
            # The records of a file with a password are enciphered, which calamine will report.
            if kind in _CELLS and (place := struct.unpack_from("<HH", data))[1] < 256:
                last = struct.unpack("<H", data[-2:])[0] if kind == _NUMBERS else place[1]
                rows, columns = max(rows, place[0] + 1), max(columns, min(last, 255) + 1)
                if kind == _ERROR_OR_FLAG and data[7]:
                    survey.errors[index, place[0], place[1]] = _ERRORS.get(data[6], "#ERROR!")
                elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
                    survey.errors[index, place[0], place[1]] = _ERRORS.get(data[8], "#ERROR!")
        survey.add_sheet(rows, columns)
