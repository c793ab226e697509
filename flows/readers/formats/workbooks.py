"""Workbooks: every visible sheet that has a PVT header is a table."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from flows.errors import SourceError
from flows.readers.formats import limits
from flows.readers.formats.opendocument import Area, merged_areas
from flows.readers.layout.header_rows import Layout, Row, find_layout, no_pvt_column
from flows.readers.layout.tables import ROW, Book, Table, native, text
from flows.readers.meaning.columns import make_plan
from flows.readers.meaning.plan import Plan, column_letters
from flows.readers.meaning.vocabulary import fold, ideas_in
from flows.readers.options import ReadOptions

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"[^>/]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_Grid = list[list[Any]]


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


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _rows(grid: _Grid, start: int = 0) -> Iterator[Row]:
    for index in range(start, len(grid)):
        yield index + 1, tuple(_as_text(cell).strip() for cell in grid[index])


def _load(sheet: CalamineSheet, merges: dict[str, list[Area]], options: ReadOptions) -> tuple[_Grid, Layout | None]:
    last_row, last_column = sheet.end or (0, 0)
    _check_size(last_row + 1, last_column + 1)
    grid: _Grid = sheet.to_python(skip_empty_area=False)
    reported = sheet.merged_cell_ranges or merges.get(sheet.name, [])
    merged = [area for area in reported if area[0][0] <= last_row and area[0][1] <= last_column]
    spans = tuple((top + 1, left, right) for (top, left), (_, right) in merged if right > left)
    layout = find_layout(_rows(grid), options, spans)
    if layout:
        # A cell merged down the rows is seen to hold for each of them.
        areas = [(top, bottom, left) for (top, left), (bottom, _) in merged if layout.last_row <= top < bottom]
        filled = [any(cell != "" for cell in row) for row in grid] if areas else []
        for top, bottom, left in areas:
            for row in range(top + 1, min(bottom, last_row) + 1):
                grid[row][left] = grid[top][left] if filled[row] else ""
    return grid, layout


def _chunks(grid: _Grid, layout: Layout, plan: Plan) -> Iterator[pl.DataFrame]:
    size = limits.batch_rows(len(plan.labels))
    for start in range(layout.last_row, len(grid), size):
        rows = grid[start : start + size]
        columns = [pl.Series(ROW, range(start + 1, start + 1 + len(rows)), pl.Int64)]
        for index, cells in enumerate(zip(*rows, strict=True)):
            if index in plan.numeric:
                numbers = [float(cell) if type(cell) in (float, int) else None for cell in cells]
                columns.append(pl.Series(native(index), numbers, pl.Float64))
                cells = tuple(cell if number is None else "" for cell, number in zip(cells, numbers, strict=True))
            columns.append(pl.Series(text(index), [_as_text(cell) or None for cell in cells], pl.String))
        yield pl.DataFrame(columns)


def _table(grid: _Grid, layout: Layout, options: ReadOptions, name: str, index: int) -> Table:
    try:
        plan = make_plan(layout, lambda: list(islice(_rows(grid, layout.last_row), limits.HEAD_ROWS)), options, name)
    except SourceError as error:
        raise SourceError(f"on sheet {name!r}, {error}") from None
    return Table(layout, plan, _chunks(grid, layout, plan), name, index)


def _read(workbook: CalamineWorkbook, merges: dict[str, list[Area]], options: ReadOptions) -> Book:
    named = [options.sheet] if isinstance(options.sheet, str) else list(options.sheet or ())
    for name in named:
        if fold(name) not in map(fold, workbook.sheet_names):
            raise SourceError(f"it has no sheet {name!r}. Its sheets are {', '.join(map(repr, workbook.sheet_names))}.")
    passed_over: dict[str, str] = {}
    loaded: list[tuple[int, str, _Grid, Layout]] = []
    fullest: list[Row] = []
    for index, sheet in enumerate(workbook.sheets_metadata):
        if named and fold(sheet.name) not in map(fold, named):
            passed_over[sheet.name] = "not named in pvt.toml"
        elif not named and sheet.visible != SheetVisibleEnum.Visible:
            passed_over[sheet.name] = "hidden"
        elif sheet.typ == SheetTypeEnum.WorkSheet:
            grid, layout = _load(workbook.get_sheet_by_index(index), merges, options)
            if layout:
                loaded.append((index, sheet.name, grid, layout))
                continue
            rows = [row for row in islice(_rows(grid), limits.HEAD_ROWS) if any(row[1])]
            if named:
                raise SourceError(f"on sheet {sheet.name!r}, {no_pvt_column(rows)}")
            fullest = max(fullest, rows, key=len)
            passed_over[sheet.name] = "no PVT header" if rows else "empty"
    if not loaded:
        raise no_pvt_column(fullest)
    doubts = {name: None if named else _doubt(name, layout) for _, name, _, layout in loaded}
    if not all(doubts.values()):
        passed_over |= {name: doubt for name, doubt in doubts.items() if doubt}
    tables = [_table(grid, layout, options, name, i) for i, name, grid, layout in loaded if name not in passed_over]
    warnings = [
        f"Sheet {name!r} was not read: {reason}. To read it, list it under sheet in pvt.toml."
        for name, reason in passed_over.items()
        if reason == "hidden" or doubts.get(name)
    ]
    return Book(tables, {"format": "workbook", "sheets_not_read": passed_over}, warnings)


def _doubt(name: str, layout: Layout) -> str | None:
    if "calculated" in ideas_in(name):
        return "its name says that it is calculated"
    return "only one of its headers is known" if layout.score < 2 else None


def open_workbook(path: Path, options: ReadOptions) -> Book:
    try:
        uncalculated, merges = (_inspect_package(path), merged_areas(path)) if zipfile.is_zipfile(path) else ([], {})
        # From the open file, so that its content decides the format, whatever its name says.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            book = _read(workbook, merges, options)
    except PasswordError:
        raise SourceError("it is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile) as error:
        raise SourceError(
            f"it is not a workbook, or is damaged or protected by a password ({error}). Open it and save it again."
        ) from None
    if uncalculated:
        book.warnings.append(
            f"Formulas such as that in {uncalculated[0]} were saved without their results, and count as blank. "
            "Open the workbook in a spreadsheet and save it."
        )
    return book
