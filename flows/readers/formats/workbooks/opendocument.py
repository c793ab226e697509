"""The survey of an OpenDocument spreadsheet, all of whose sheets calamine builds as it opens the file."""

import re
from typing import IO
from xml.parsers import expat

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Area
from flows.readers.formats.workbooks.survey import Survey, check_sheet

_TABLE, _OFFICE, _TEXT = (f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0 " for name in ("table", "office", "text"))
_ERROR_CELL = re.compile(rb'<[^<>]*:value-type="error"[^<>]*>')


def _with_errors_as_text(content: bytes) -> bytes:
    """Without what marks it as an error and gives it an empty value, a cell is read as the text that it shows."""
    return _ERROR_CELL.sub(lambda cell: re.sub(rb'\s\w+:(?:string-value=""|value-type="error")', b"", cell[0]), content)


def survey_content(name: str, content: IO[bytes], survey: Survey) -> None:
    areas: list[Area] = []
    row = next_row = column = rows = columns = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal areas, row, next_row, column, rows, columns

        def count(name: str) -> int:
            return int(attributes.get(f"{_TABLE}number-{name}", 1))

        if tag == f"{_TEXT}s" and int(attributes.get(f"{_TEXT}c", 1)) > limits.CELL_CHARACTERS:
            raise SourceError(limits.long_cell(row + 1))
        match tag.removeprefix(_TABLE):
            case "table":
                areas, next_row, rows, columns = (
                    survey.merged.setdefault(attributes.get(f"{_TABLE}name", ""), []),
                    0,
                    0,
                    0,
                )
            case "table-row":
                row, next_row, column = next_row, next_row + count("rows-repeated"), 0
            case "table-cell" | "covered-table-cell":
                last = row + count("rows-spanned") - 1, column + count("columns-spanned") - 1
                if last != (row, column):
                    areas.append(((row, column), last))
                column += count("columns-repeated")
                if any(key.startswith(_OFFICE) or key == f"{_TABLE}formula" for key in attributes):
                    check_sheet(rows := next_row, columns := max(columns, column))
                if "error" in attributes.values():
                    survey.repairs[name] = _with_errors_as_text

    def end(tag: str) -> None:
        if tag == f"{_TABLE}table":
            survey.add_sheet(rows, columns)

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    try:
        parser.ParseFile(content)
    except expat.ExpatError as error:
        raise SourceError(f"it is damaged ({error}). Open it and save it again.") from None
