"""The sheet behind the calculator: each model's result, interval and range flag, as live formulas in field units."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from pvt_transforms.algebra.text import number_text, spreadsheet_text
from pvt_transforms.algebra.tree import Node, Op, names_in, op, substitute
from pvt_transforms.calibration.evaluation import held
from pvt_transforms.calibration.intervals import DISTANCES
from pvt_transforms.calibration.model import Formula, columns_read
from pvt_transforms.calibration.record import RESULT, RankedModel
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.symbols import in_columns

SHEET = "Workings"
# What a cell holds for a value that is not known. Arithmetic on it is an error, which a blank's would not be.
UNKNOWN = '"–"'
# Characters. A longer part of a formula gets a cell of its own, which the models that share it then read.
_LONGEST_PART = 250
_COLUMNS = "BCDE"


class Known(NamedTuple):
    """The cells that a property's models read, by column: each input's value, and an estimated one's spread."""

    values: Mapping[str, str]
    spreads: Mapping[str, str]


class Workings:
    """A row is a label, and up to four formulas or texts of our own. One that starts with "=" is a formula."""

    def __init__(self, first_row: int) -> None:
        self.rows: list[tuple[str, list[str | None]]] = []
        self._first_row = first_row
        self._parts: dict[Node, str] = {}
        self._models: dict[tuple[object, ...], int] = {}

    def add(self, label: str, *cells: str | None) -> int:
        """The new row's number."""
        self.rows.append((label, list(cells)))
        return self._first_row + len(self.rows) - 1

    def value(self, label: str, formula: str) -> str:
        """The address of a new cell that holds a number, or else UNKNOWN."""
        return f"B{self.add(label, f'=IFERROR({formula}, {UNKNOWN})')}"

    def model(self, name: str, ranked: RankedModel, label: str, formulas: Mapping[str, Formula], known: Known) -> int:
        """The number of a row with its result, its spread, its range flag and its label."""
        key = (name, ranked.model.key, ranked.interval_factor, *ranked.ranges.items())
        if key not in self._models:
            estimated = PROPERTIES[name]
            bare = self._text(in_columns(ranked.model.tree(formulas)), known)
            bare = self.value("A model, before its limits", bare)
            least = number_text(estimated.physical[0])
            if estimated.at_least:
                least = f"MAX({least}, IFERROR({self._text(in_columns(estimated.at_least), known)} + 0, 0))"
            result = (
                f"IF(AND({bare} + 0 >= {least}, {bare} <= {number_text(estimated.physical[1])}), {bare}, {UNKNOWN})"
            )
            self._models[key] = self.add(
                estimated.title,
                f"=IFERROR({result}, {UNKNOWN})",
                f"=IFERROR({self._spread(ranked, formulas, known)}, {UNKNOWN})",
                f"={self._flag(ranked, bare, known)}",
                label,
            )
        return self._models[key]

    def _spread(self, ranked: RankedModel, formulas: Mapping[str, Formula], known: Known) -> str:
        """As `calibration.intervals.spreads`, with the doubt of its estimated inputs as the fluid adds it."""
        if ranked.interval_factor is None:
            return UNKNOWN
        terms = [number_text(math.log(ranked.interval_factor))]
        for symbol, rate in ranked.widening.items():
            if symbol in DISTANCES and (bound := ranked.ranges.get(symbol)):
                shift = DISTANCES[symbol].shift
                value = f"({self._text(held(symbol), known)} + {shift:g})"
                beyond = [] if bound.high is None else [f"{value}/{number_text(bound.high + shift)}"]
                beyond += [] if bound.low is None else [f"{number_text(bound.low + shift)}/{value}"]
                terms.append(f"IFERROR({number_text(rate)}*LN(MAX({', '.join(['1', *beyond])})), 0)")
        read = sorted(columns_read(ranked.model, formulas) & known.spreads.keys())
        weights = ((ranked.sensitivities.get(column, 1.0), known.spreads[column]) for column in read)
        if inherited := " + ".join(f"{number_text(weight)}*{cell}" for weight, cell in weights if weight):
            terms.append(inherited)
        return f"SQRT(SUMSQ({', '.join(terms)}))"

    def _flag(self, ranked: RankedModel, result: str, known: Known) -> str:
        tests = []
        for symbol, bound in ranked.ranges.items():
            value = result if symbol == RESULT else self._text(held(symbol), known)
            ends = ((">=", bound.low), ("<=", bound.high))
            if inside := [f"{value} + 0 {sign} {number_text(end)}" for sign, end in ends if end is not None]:
                tests.append(f"IFERROR(AND({', '.join(inside)}), TRUE)")
        return f'IF(AND({", ".join(tests)}), "Yes", "No")' if tests else '"Not known"'

    def _text(self, tree: Node, known: Known) -> str:
        """Of a tree of columns."""
        return spreadsheet_text(self._in_parts(substitute(tree, {name: known.values[name] for name in names_in(tree)})))

    def _in_parts(self, node: Node) -> Node:
        if not isinstance(node, Op):
            return node
        if node not in self._parts:
            args = list(map(self._in_parts, node.args))
            if node.name in ("either", "min", "max", "<", "<=", ">", ">="):
                # These would pass over a text, where arithmetic fails on it.
                args = [op("+", arg, 0.0) if isinstance(arg, str) else arg for arg in args]
            written = op("iferror" if node.name == "either" else node.name, *args)
            if len(text := spreadsheet_text(written)) <= _LONGEST_PART:
                return written
            self._parts[node] = self.value("A part of a model", text)
        return self._parts[node]


def first_with_a_result(rows: list[int], place: int) -> str:
    """A formula for one of the four cells of the first of these models that has a result."""
    column = _COLUMNS[place]
    return reduce(lambda rest, row: f"IF(ISNUMBER(B{row}), {column}{row}, {rest})", reversed(rows), UNKNOWN)
