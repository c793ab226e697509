"""Workbooks: each sheet is a grid."""

import re
import zipfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.grid import Area, Document, Grid, column_letters
from flows.readers.formats.opendocument import merged_areas

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"[^>/]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _inspect_package(path: Path) -> list[str]:
    """Refuse what would not fit in memory, before it is unpacked. Returns the formulas that have no result."""
    uncalculated: list[str] = []
    with zipfile.ZipFile(path) as package:
        unpacked = sum(entry.file_size for entry in package.infolist())
        if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
            raise SourceError(
                f"it unpacks to {unpacked / 1e6:,.0f} MB, and the limit for a workbook is "
                f"{limits.WORKBOOK_UNPACKED_BYTES / 1e6:,.0f} MB. Save the table as CSV or Parquet."
            )
        for name in package.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            columns, last_row, tail = set[bytes](), 0, b""
            with package.open(name) as sheet:
                while block := sheet.read(1 << 22):
                    block, tail = tail + block, block[-60:]
                    if cells := _FILLED_CELL.findall(block):
                        columns.update(letters for letters, _ in cells)
                        last_row = max(last_row, int(cells[-1][1]))
                    found = (cell for cell in _UNCALCULATED.finditer(block) if b't="str"' not in cell[0])
                    uncalculated += [cell[1].decode() for cell in islice(found, 1)] if b"<f>" in block else []
            _check_size(last_row, max(map(_column_number, columns), default=0))
    return uncalculated


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise SourceError(
            f"a sheet reaches to row {rows:,} and column {column_letters(columns - 1)}, and the limit is "
            f"{limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV or Parquet."
        )


def _read(
    workbook: CalamineWorkbook, merges: dict[str, list[Area]], is_named: Callable[[str], bool] | None
) -> Document:
    grids, passed_over = [], {}
    for index, about in enumerate(workbook.sheets_metadata):
        if is_named and not is_named(about.name):
            passed_over[about.name] = "not named in pvt.toml"
        elif not is_named and about.visible != SheetVisibleEnum.Visible:
            passed_over[about.name] = "hidden"
        elif about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_index(index)
            last_row, last_column = sheet.end or (0, 0)
            _check_size(last_row + 1, last_column + 1)
            reported = sheet.merged_cell_ranges or merges.get(sheet.name, [])
            merged = [area for area in reported if area[0][0] <= last_row and area[0][1] <= last_column]
            grids.append(Grid(sheet.to_python(skip_empty_area=False), sheet.name, index, merged))
    return Document(grids, {"format": "workbook", "sheets_not_read": passed_over})


def open_workbook(path: Path, is_named: Callable[[str], bool] | None = None) -> Document:
    """The sheets that the user named, or else the visible ones."""
    try:
        uncalculated, merges = (_inspect_package(path), merged_areas(path)) if zipfile.is_zipfile(path) else ([], {})
        # From the open file, so that its content decides the format, whatever its name says.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            document = _read(workbook, merges, is_named)
    except PasswordError:
        raise SourceError("it is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile) as error:
        raise SourceError(
            f"it is not a workbook, or is damaged or protected by a password ({error}). Open it and save it again."
        ) from None
    if uncalculated:
        document.warnings.append(
            f"Formulas such as that in {uncalculated[0]} were saved without their results, and count as blank. "
            "Open the workbook in a spreadsheet and save it."
        )
    return document
