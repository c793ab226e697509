"""Tables as text to read, and as CSV."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import repeat

import polars as pl

from flows.export.fluid_table import FluidTable
from flows.export.header import wrapped
from flows.export.units import HEADINGS, Units
from flows.terminal import aligned
from pvt_transforms.black_oil.tables import BLACK_OIL_COLUMNS

# A spreadsheet that opens a CSV runs such a cell as a formula, unless it is only a number.
_FORMULA = re.compile(r"(?![+-][\d.]+\Z)\s*[=+\-@]")


def as_text(tables: Sequence[FluidTable], units: Units) -> str:
    return "\n".join(_one(table, units) for table in tables)


def _one(table: FluidTable, units: Units) -> str:
    columns = [
        [
            HEADINGS[column],
            units.of(column).name,
            *_on_the_point([units.text(column, value) for value in table.rows[column]]),
        ]
        for column in table.columns
    ]
    marks = ["", "", *("Pb" * is_at_pb for is_at_pb in table.rows["is_at_pb"])]
    body = aligned(zip(*columns, marks, strict=True), ">" * len(columns) + "<")
    return "\n".join([*wrapped([f"Black-oil table of {table.name}", *table.header.lines()]), "", *body, ""])


def _on_the_point(numbers: list[str]) -> list[str]:
    tails = [len(number.lstrip("0123456789")) for number in numbers]
    return [number + " " * (max(tails) - tail) for number, tail in zip(numbers, tails, strict=True)]


def _cell(column: str, value: object, units: Units) -> object:
    if isinstance(value, str):
        return "'" * bool(_FORMULA.match(value)) + value
    if isinstance(value, bool):
        return str(value).lower()
    return units.text(column, value) if isinstance(value, float) else value


def as_csv(tables: Sequence[FluidTable], units: Units) -> str:
    return csv_of(
        pl.concat(table.rows.select(*dict.fromkeys([*BLACK_OIL_COLUMNS, *table.columns])) for table in tables), units
    )


def csv_of(rows: pl.DataFrame, units: Units) -> str:
    text, columns = io.StringIO(), rows.columns
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(units.name_of, columns))
    writer.writerows(map(_cell, columns, row, repeat(units)) for row in rows.rows())
    return text.getvalue()
