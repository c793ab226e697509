"""How a source was read, as the manifest records it and `pvt inspect` shows it."""

from collections.abc import Sequence
from typing import Any

from flows.readers.formats.grid import column_letters
from flows.readers.meaning.experiments import GENERAL
from flows.readers.meaning.unit_names import unit_name
from flows.readers.plans.plan import Column, Plan
from flows.readers.reading import Reading
from flows.readers.rows.table import Table
from pvt_transforms.measurements.quantities import NUMBERS

_BLOCKS_DESCRIBED = 300
# A stage's values are folded into its test's columns.
_OF_A_STAGE = {
    "pressure_psia": "stage pressure",
    "rs_scf_stb": "stage GOR",
    "bo_rb_stb": "bob_rb_stb",
    "separator_temperature_f": "stage temperature",
    "separator_gas_gravity": "stage gas gravity",
}


def _column(column: Column) -> dict[str, Any]:
    at = column_letters(column.index) if column.plan.block.shape == "table" else column.place.rpartition("!")[2]
    found = {"at": at, "header": column.field.label[:100]}
    if not column.meaning:
        return found | {"why": column.why_not and column.why_not.reason}
    name = _OF_A_STAGE.get(column.name, column.name) if column.plan.is_staged else column.name
    unit = unit_name(column.unit) if column.meaning in NUMBERS else None
    return found | {"column": name, "unit": unit, "is_assumed": column.is_assumed}


def _taken_for(plan: Plan) -> str:
    if plan.lends_its_gas:
        return "the gas of the liberation's steps"
    if not plan.why_not:
        return "steps" if plan.has_steps and plan.experiment is GENERAL else plan.experiment.called
    if plan.is_list and any(column.heading.is_name for column in plan.columns):
        return "names"
    return f"passed over: {plan.experiment.called if plan.experiment.is_passed_over else plan.why_not.reason}"


def _columns_of(plan: Plan, labels: Sequence[Column]) -> list[Column]:
    """Each once. `labels` are the source's details that stand beside their labels, in a block or not."""
    unread = {column.place for column in plan.columns if not column.meaning} if labels else set()
    labelled = {label.place: label for label in labels if label.plan is plan and label.place in unread}
    details = [*plan.details, *labelled.values()]
    detailed = {column.place for column in details}
    return [*(column for column in plan.columns if column.meaning or column.place not in detailed), *details]


def _block(plan: Plan, table: Table | None, labels: Sequence[Column]) -> dict[str, Any]:
    block, title = plan.block, plan.section.title
    is_shown = table or (plan.why_not and plan.why_not.way_out and plan.why_not.kind != "title")
    columns = [_column(column) for column in _columns_of(plan, labels) if is_shown and column.field.heading]
    found = {
        "sheet": block.grid.place(block.bounds[0])[0],
        "cells": block.cell_range,
        "title": title and " ".join(title.text.split())[:100],
        "taken_for": _taken_for(plan),
        "header_rows": [block.grid.place(row)[1] for row in block.header_rows if row],
        "columns": [column for column in columns if "column" in column],
        "ignored": [column for column in columns if "why" in column],
    }
    return found | (_of_its_rows(table) if table else {})


def _of_its_rows(table: Table) -> dict[str, Any]:
    marks = {
        column.notation.decimal
        for column in table.plan.quantities
        if "," in "".join(column.digits) or column.notation.decimal == "."
    }
    return {
        "samples": list(table.went_to),
        "decimal": " and ".join(sorted(marks)) or ".",
        "rows_filled_down": table.filled,
        "rows_joined_to_others": table.merged,
        "rows_not_data": table.skipped,
        "first_rows_not_data": [{"row": row, "text": text} for row, text in table.first_skipped],
    }


def describe(reading: Reading) -> dict[str, Any]:
    tables, found = {table.plan: table for table in reading.tables}, dict(reading.document.found)
    read_columns = (column for table in reading.tables for column in (*table.plan.quantities, *table.plan.details))
    assumed = [f"{c.label}: {unit_name(c.unit)}" for c in (*read_columns, *reading.details.labels) if c.is_assumed]
    if "sheets_not_read" in found:
        read = {table.plan.block.grid for table in reading.tables}
        others = {
            grid.name: "no PVT data" if grid.cells else "empty" for grid in reading.document.grids if grid not in read
        }
        found["sheets_not_read"] = found["sheets_not_read"] | others
    if reading.samples_file and reading.options.samples:
        found["samples"] = {"file": reading.options.samples.name, **describe(reading.samples_file)}
        assumed += [f"{reading.options.samples.name}, {unit}" for unit in found["samples"]["assumed_units"]]
    constants = [
        {"column": name, "value": given.value, "unit": given.unit} for name, given in reading.options.constants.items()
    ]
    blocks = [_block(plan, tables.get(plan), reading.details.labels) for plan in reading.plans[:_BLOCKS_DESCRIBED]]
    return found | {"assumed_units": list(dict.fromkeys(assumed)), "constants": constants, "blocks": blocks}


def combined(stretches: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One description from those of the stretches of a file, or of the parts of a dataset."""
    if len(stretches) == 1:
        return stretches[0]
    firsts = [stretch["blocks"][0] for stretch in stretches]
    counts = {name: sum(block.get(name, 0) for block in firsts) for name in ("rows_filled_down", "rows_not_data")}
    return stretches[0] | {"blocks": [firsts[0] | counts]}
