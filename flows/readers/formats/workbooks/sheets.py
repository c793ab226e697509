"""Each sheet of a workbook is a grid."""

import re
import struct
import zipfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Document, Grid
from flows.readers.formats.workbooks import excel_binary, excel_xml, opendocument
from flows.readers.formats.workbooks.survey import Survey, check_sheet


def _surveyed(content: bytes, survey: Survey) -> bytes:
    """The file as calamine is to see it. What would not fit in memory is refused before it is unpacked."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        excel_binary.survey_xls(content, survey)
        return content
    with zipfile.ZipFile(BytesIO(content)) as package:
        unpacked = sum(entry.file_size for entry in package.infolist())
        if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
            raise SourceError(
                f"it unpacks to {unpacked / 1e6:,.0f} MB, and the limit for a workbook is "
                f"{limits.WORKBOOK_UNPACKED_BYTES / 1e6:,.0f} MB. Save the table as CSV or Parquet."
            )
        for name in package.namelist():
            if name == "content.xml" or re.fullmatch(r"(?i)xl/(?:worksheets/[^/]+|sheet[^/]*)\.(?:xml|bin)", name):
                with package.open(name) as part:
                    if name == "content.xml":
                        opendocument.survey_content(name, part, survey)
                    elif name.lower().endswith(".xml"):
                        excel_xml.survey_sheet(name, part, survey)
                    elif "binaryIndex" not in name:
                        excel_binary.survey_sheet(name, part.read(), survey)
        if not survey.repairs:
            return content
        with zipfile.ZipFile(repaired := BytesIO(), "w") as copy:
            for name in dict.fromkeys(package.namelist()):
                copy.writestr(name, survey.repairs.get(name, bytes)(package.read(name)))
    return repaired.getvalue()


def _read(workbook: CalamineWorkbook, survey: Survey, is_named: Callable[[str], bool] | None) -> Document:
    grids, passed_over = {}, {}
    for index, about in enumerate(workbook.sheets_metadata):
        if is_named and not is_named(about.name):
            passed_over[about.name] = "not named in pvt.toml"
        elif not is_named and about.visible != SheetVisibleEnum.Visible:
            passed_over[about.name] = "hidden"
        elif about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_index(index)
            last_row, last_column = sheet.end or (0, 0)
            check_sheet(last_row + 1, last_column + 1)
            reported = sheet.merged_cell_ranges or survey.merged.get(sheet.name, [])
            merged = [area for area in reported if area[0][0] <= last_row and area[0][1] <= last_column]
            grids[index] = Grid(sheet.to_python(skip_empty_area=False), sheet.name, index, merged)
    for (index, row, column), error in survey.errors.items():
        if index in grids:
            grids[index].cells[row][column] = error
    return Document(list(grids.values()), {"format": "workbook", "sheets_not_read": passed_over})


def open_workbook(path: Path, is_named: Callable[[str], bool] | None = None) -> Document:
    """The sheets that the user named, or else the visible ones."""
    survey = Survey()
    try:
        # From its bytes, so that its content decides the format, whatever its name says.
        with CalamineWorkbook.from_filelike(BytesIO(_surveyed(path.read_bytes(), survey))) as workbook:
            document = _read(workbook, survey, is_named)
    except PasswordError:
        raise SourceError("it is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, struct.error) as error:
        raise SourceError(
            f"it is not a workbook, or is damaged or protected by a password ({error}). Open it and save it again."
        ) from None
    if survey.uncalculated:
        document.warnings.append(
            f"Formulas such as that in {survey.uncalculated[0]} were saved without their results, and count as blank. "
            "Open the workbook in a spreadsheet and save it."
        )
    return document
