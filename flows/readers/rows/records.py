"""The rows of a block that is held whole. Most are short, and cost less cell by cell than as columns in polars."""

import json
from typing import Any

from flows.readers.formats.grid import FAULT
from flows.readers.meaning.experiments import SEPARATOR
from flows.readers.meaning.headings import kind_of
from flows.readers.plans.plan import Column, Plan
from flows.readers.rows import cells, details, not_data
from flows.readers.rows.table import POSITION, RECORD, SET_APART, Piece, Table, View, second

as_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def texts_of(columns: list[Column], record: int) -> dict[str, str]:
    return {column.label: cell.text for column in columns if (cell := column.field.cells[record])}


def names_of(plan: Plan, record: int) -> dict[str, str]:
    found = (
        (column.name, cell and cells.name_of(cell.text))
        for column in plan.names
        for cell in [column.field.cells[record]]
    )
    return {kind: name for kind, name in found if name}


def is_data(table: Table, record: int) -> bool:
    block = table.plan.block
    if block.shape == "across":
        head = block.remarks[record].text if record in block.remarks else ""
        # A separator test's total is the sample's value.
        return table.plan.experiment is SEPARATOR or not not_data.is_summary_word(head)
    found = [(column.index, cell) for column in table.plan.columns if (cell := column.field.cells[record])]
    texts = {index: cell.text for index, cell in found}
    if any(cell.is_text or cell.remark for _, cell in found) and not_data.is_summary(table.plan, texts):
        table.skip(block.grid.place(block.row_of(record))[1], texts)
        return False
    return True


def _faults(plan: Plan) -> dict[int, str]:
    block = plan.block
    if block.shape != "table" or plan.section.beside or not block.header_rows:
        return {}
    rows = [block.row_of(record) for record in block.records if record not in block.remarks]
    return (
        block.grid.faults(block.header_rows, rows, max(column.index for column in plan.quantities) + 1) if rows else {}
    )


def _row(table: Table, view: View, record: int) -> dict[str, Any]:
    plan = table.plan
    row: dict[str, Any] = names_of(plan, record)
    row |= {column.name: details.value_of(column, column.field.cells[record]) for column in view.details}
    for column in view.columns:
        row[column.name] = cells.value_of(column, column.field.cells[record])
        if column.second:
            row[second(column.name)] = cells.value_of(column.second, column.second.field.cells[record])
    for column in plan.columns:
        cell = column.field.cells[record]
        if not cell or not (column.tells or cell.remark or cell.is_text):
            continue
        if signal := cells.signal_of(column):
            row[signal] = row.get(signal) or cells.signals(column, cell)
        elif column.tells:
            row[FAULT] = row.get(FAULT) or cells.fault_in(column, cell)
    if (mark := plan.block.remarks.get(record)) and kind_of(mark.text) == "pb_psia":
        row[cells.IS_MARKED] = True
    unread = texts_of(table.unread, record)
    return row | {"extra": as_json(unread) if unread else None}


def pieces_of(table: Table) -> list[Piece]:
    block, faults = table.plan.block, _faults(table.plan)
    records = [record for record in block.records if is_data(table, record)]
    pieces = []
    for view in table.views:
        rows = []
        for record in records:
            number = block.row_of(record)
            sheet, shown = block.grid.place(number)
            place = {RECORD: record, "source_sheet": sheet, "source_row": shown, SET_APART: record in block.set_apart}
            place[POSITION] = table.position(number if block.shape == "table" else record + 1, view)
            rows.append(_row(table, view, record) | place | ({FAULT: faults[number]} if number in faults else {}))
        pieces.append(Piece(table, view, rows, lambda column, record: column.field.cells[record]))
    return pieces
