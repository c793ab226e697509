"""Each sheet of a workbook is a grid."""

import struct
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from flows.errors import SourceError
from flows.readers.doubts import Doubt
from flows.readers.formats import limits
from flows.readers.formats.grid import Document, Grid, column_letters
from flows.readers.formats.workbooks.excel_binary import survey_xlsb
from flows.readers.formats.workbooks.excel_xml import part_named, survey_xlsx
from flows.readers.formats.workbooks.opendocument import CONTENT, survey_ods
from flows.readers.formats.workbooks.survey import Sheet, Survey
from flows.wording import listed

_OLD_FORMAT = b"\xd0\xcf\x11\xe0"


def open_workbook(path: Path, is_named: Callable[[str], bool] | None) -> Document:
    """The sheets that the user named, or else the visible ones. Its content decides its format, whatever its name."""
    survey, content = Survey(is_named), path.read_bytes()
    grids = _read_old(content, survey) if content.startswith(_OLD_FORMAT) else _read_archive(content, survey)
    document = Document(grids, {"format": "workbook", "sheets_not_read": survey.passed_over})
    hidden = (name for name, why in survey.passed_over.items() if why == "hidden")
    document.doubts += [Doubt("hidden_sheet", name, way_out={"sheet": [name]}) for name in hidden if not is_named]
    for grid in grids:
        sheet = survey.sheets[grid.name or ""]
        _show(grid, sheet)
        document.doubts += _doubts(grid, sheet)
    return document


def _not_a_workbook(error: Exception) -> SourceError:
    return SourceError(
        f"it is not a workbook, or is damaged or protected by a password ({error}). Open it and save it again."
    )


def _read_old(content: bytes, survey: Survey) -> list[Grid]:
    from xlrd import XLRDError
    from xlrd.compdoc import CompDocError

    from flows.readers.formats.workbooks.excel_97 import read_xls

    try:
        return read_xls(content, survey)
    except (XLRDError, CompDocError, struct.error, IndexError) as error:
        raise _not_a_workbook(error) from None


def _read_archive(content: bytes, survey: Survey) -> list[Grid]:
    try:
        with CalamineWorkbook.from_filelike(BytesIO(_surveyed(content, survey))) as workbook:
            grids = []
            for index, about in enumerate(workbook.sheets_metadata):
                if about.name in survey.sheets and about.typ == SheetTypeEnum.WorkSheet:
                    sheet = workbook.get_sheet_by_index(index)
                    merged = sheet.merged_cell_ranges or survey.sheets[about.name].merged
                    grids.append(Grid(sheet.to_python(skip_empty_area=False), sheet.name, index, merged))
                elif about.name not in survey.sheets and about.name not in survey.passed_over:
                    raise CalamineError(f"sheet {about.name!r} is not listed as the others are")
            return grids
    except PasswordError:
        raise SourceError("it is protected by a password. Save a copy without one.") from None
    except (CalamineError, BadZipFile, struct.error, ParseError, ExpatError) as error:
        raise _not_a_workbook(error) from None


def _surveyed(content: bytes, survey: Survey) -> bytes:
    """The file as calamine is to see it. What would not fit in memory is refused before it is unpacked."""
    with ZipFile(BytesIO(content)) as package:
        unpacked = sum(entry.file_size for entry in package.infolist())
        if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
            raise SourceError(
                f"it unpacks to {unpacked / 1e6:,.0f} MB, and the limit for a workbook is "
                f"{limits.WORKBOOK_UNPACKED_BYTES / 1e6:,.0f} MB. Save the table as CSV or Parquet."
            )
        if workbook := part_named(package, "xl/workbook.xml"):
            survey_xlsx(package, workbook, survey)
        elif workbook := part_named(package, "xl/workbook.bin"):
            survey_xlsb(package, workbook, survey)
        elif CONTENT in package.namelist():
            survey_ods(package, survey)
        else:
            raise BadZipFile("it holds no sheets")
        survey.check_size()
        if not survey.repairs:
            return content
        with ZipFile(repaired := BytesIO(), "w") as copy:
            for name in dict.fromkeys(package.namelist()):
                part = package.read(name)
                for rewrite in survey.repairs.get(name, []):
                    part = rewrite(part)
                copy.writestr(name, part)
    return repaired.getvalue()


def _cell(grid: Grid, row: int, column: int) -> object:
    return grid.cells[row][column] if row < len(grid.cells) and column < len(grid.cells[row]) else ""


def _show(grid: Grid, sheet: Sheet) -> None:
    """Make the grid hold what the sheet shows."""
    width = len(grid.cells[0]) if grid.cells else 0
    grid.merged = [area for area in grid.merged if area[0][0] < len(grid.cells) and area[0][1] < width]
    for row, column in sheet.uncalculated:
        if _cell(grid, row, column) != "":
            grid.cells[row][column] = ""
    for (row, column), style in sheet.styles.items():
        if style.look and type(_cell(grid, row, column)) in (int, float):
            grid.cells[row][column] = style.look.shown(grid.cells[row][column])


def _doubts(grid: Grid, sheet: Sheet) -> Iterator[Doubt]:
    for row, column in sheet.uncalculated[:1]:
        yield Doubt("uncalculated", sheet.name, facts={"cell": f"{column_letters(column)}{row + 1}"})
    # A filter hides rows too, so they are kept.
    if hidden := [row for row in sheet.hidden_rows if row < len(grid.cells) and any(grid.cells[row])]:
        yield Doubt("hidden_rows", sheet.name, facts={"rows": _numbers(hidden)})
    if struck := [row for (row, at), style in sheet.styles.items() if style.is_struck and _cell(grid, row, at) != ""]:
        yield Doubt("struck_rows", sheet.name, facts={"rows": _numbers(struck)})


def _numbers(rows: Sequence[int]) -> str:
    return listed([str(row + 1) for row in sorted(set(rows))])
