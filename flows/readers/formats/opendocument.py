"""The merged cells of an OpenDocument spreadsheet, which calamine does not report."""

import zipfile
from pathlib import Path
from xml.parsers import expat

from flows.errors import SourceError
from flows.readers.formats.grid import Area

_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0 "


def merged_areas(path: Path) -> dict[str, list[Area]]:
    """By sheet. Empty for any other kind of archive."""
    sheets: dict[str, list[Area]] = {}
    areas: list[Area] = []
    row = next_row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal areas, row, next_row, column

        def count(name: str) -> int:
            return int(attributes.get(f"{_TABLE}number-{name}", 1))

        match tag.removeprefix(_TABLE):
            case "table":
                areas, next_row = sheets.setdefault(attributes.get(f"{_TABLE}name", ""), []), 0
            case "table-row":
                row, next_row, column = next_row, next_row + count("rows-repeated"), 0
            case "table-cell" | "covered-table-cell":
                last = row + count("rows-spanned") - 1, column + count("columns-spanned") - 1
                if last != (row, column):
                    areas.append(((row, column), last))
                column += count("columns-repeated")

    with zipfile.ZipFile(path) as package:
        if "content.xml" in package.namelist():
            parser = expat.ParserCreate(namespace_separator=" ")
            parser.StartElementHandler = start
            with package.open("content.xml") as content:
                try:
                    parser.ParseFile(content)
                except expat.ExpatError as error:
                    raise SourceError(f"it is damaged ({error}). Open it and save it again.") from None
    return sheets
