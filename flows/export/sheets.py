"""Write a table to a worksheet, so that text stays text and numbers keep every digit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from xlsxwriter import Workbook

# Excel's limit is 32,767 UTF-16 units, and a character may take two.
_LONGEST_CELL = 16_000
HEADER_ROW = 2

TEXT, COUNT, PERCENT = "@", "#,##0", "#,##0.00"
ANY_SIZE = "[=0]0;[<0.01]0.000E+00;#,##0.000"


class Column(NamedTuple):
    heading: str
    width: float
    number_format: str = TEXT


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    note: str
    columns: Sequence[Column]
    rows: Iterable[Sequence[Any]]
    frozen_columns: int = 1


def add_sheet(book: Workbook, sheet: Sheet) -> Any:
    page = book.add_worksheet(sheet.name)
    page.write_string(0, 0, sheet.title, book.add_format({"bold": True, "font_size": 13}))
    page.write_string(1, 0, sheet.note, book.add_format({"font_color": "#555F6B"}))
    heading = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E6EEF5", "bottom": 1}
    formats = []
    for at, column in enumerate(sheet.columns):
        is_text = column.number_format == TEXT
        # Excel shows a long cell in the format "@" as ####. The prefix keeps "=1+1" text when it is edited, too.
        formats.append(book.add_format({"quote_prefix": True} if is_text else {"num_format": column.number_format}))
        page.set_column(at, at, column.width)
        page.write_string(HEADER_ROW, at, column.heading, book.add_format(heading))
    last = HEADER_ROW
    for last, row in enumerate(sheet.rows, HEADER_ROW + 1):
        for at, value in enumerate(row):
            if isinstance(value, str):
                write_text(page, last, at, value, formats[at])
            elif value is not None:
                page.write_number(last, at, value, formats[at])
    page.set_row(HEADER_ROW, 46)
    page.freeze_panes(HEADER_ROW + 1, sheet.frozen_columns)
    page.autofilter(HEADER_ROW, 0, last, len(sheet.columns) - 1)
    page.repeat_rows(HEADER_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    return page


def write_text(page: Any, row: int, column: int, text: str, look: Any) -> None:
    if len(text) > _LONGEST_CELL:
        text = f"{text[:_LONGEST_CELL]}… (cut)"
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own markup, and would copy it into the file unescaped.
        page.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
    elif text:
        page.write_string(row, column, text, look)
