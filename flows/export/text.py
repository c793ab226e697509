"""Tables as text to read, and as CSV."""

import csv
import io
import re
from collections.abc import Sequence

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
        [heading, units.of(column).name, *_on_the_point([units.text(column, value) for value in table.rows[column]])]
        for column, heading in HEADINGS.items()
    ]
    marks = [""] * (2 + table.rows.height)
    marks[1 + int(table.rows["is_saturated"].sum())] = "Pb"
    body = aligned(zip(*columns, marks, strict=True), ">" * len(columns) + "<")
    return "\n".join([*wrapped([f"Black-oil table of {table.name}", *table.header.lines()]), "", *body, ""])


def _on_the_point(numbers: list[str]) -> list[str]:
    tails = [len(number.lstrip("0123456789")) for number in numbers]
    return [number + " " * (max(tails) - tail) for number, tail in zip(numbers, tails, strict=True)]


def as_csv(tables: Sequence[FluidTable], units: Units) -> str:
    def cell(column: str, value: object) -> object:
        if isinstance(value, str):
            return "'" * bool(_FORMULA.match(value)) + value
        if isinstance(value, bool):
            return str(value).lower()
        return units.text(column, value) if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(units.name_of, BLACK_OIL_COLUMNS))
    for table in tables:
        writer.writerows(map(cell, BLACK_OIL_COLUMNS, row) for row in table.rows.select(*BLACK_OIL_COLUMNS).rows())
    return text.getvalue()
