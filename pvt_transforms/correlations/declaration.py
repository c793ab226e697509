"""What is declared of a correlation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pvt_transforms.algebra.equation import ByApi, Equation
from pvt_transforms.algebra.tree import Node, lines_of, names_in, parse
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.symbols import SYMBOLS, in_columns, symbols_behind

Evidence = Literal["confirmed", "single_source", "unverified", "misprinted"]

EVIDENCE: dict[Evidence, str] = {
    "confirmed": "Two or more independent transcriptions agree. Few of the original papers were opened.",
    "single_source": "One transcription, or several that differ on a point that the notes name.",
    "unverified": "Recalled, and checked only for plausibility. Marked wherever it is ranked.",
    "misprinted": "Kept exactly as printed, and known to be wrong. Evaluated only when named; never recommended.",
}


class Bound(NamedTuple):
    low: float
    high: float
    approximate: bool = False


def about(low: float, high: float) -> Bound:
    """A range that was recalled and not read."""
    return Bound(low, high, approximate=True)


class Ranges(NamedTuple):
    """Calibration ranges by symbol, for the oils up to `highest_api` that no earlier entry covers."""

    bounds: Mapping[str, Bound]
    highest_api: float = math.inf


def ranges(highest_api: float = math.inf, /, **bounds: tuple[float, float] | Bound) -> tuple[Ranges, ...]:
    """Declare ranges. Those of several classes of oil are joined with `+`, the heaviest first."""
    return (Ranges({symbol: Bound(*bound) for symbol, bound in bounds.items()}, highest_api),)


@dataclass(frozen=True)
class Study:
    citation: str
    origin: str
    ranges: tuple[Ranges, ...] = ()

    def over(self, ranges: tuple[Ranges, ...] = ()) -> "Study":
        """The same paper, for an equation that it fitted to other data."""
        return Study(self.citation, self.origin, ranges)


@dataclass(frozen=True, eq=False)
class Relation:
    """A published equation that is used as it stands, and never scored: one for gas, for water or for a sour oil."""

    title: str
    study: Study
    equations: str
    notes: str = ""

    def tree(self, result: str, **given: Node) -> Node:
        """The tree of one line's left side, in columns. A name that is `given` is not worked out."""
        known = dict(given)
        for line in lines_of(self.equations):
            known.setdefault(line.partition(" = ")[0], parse(line, known))
        return in_columns(known[result])


@dataclass(frozen=True, eq=False)
class Correlation:
    property_name: str
    id: str
    study: Study
    evidence: Evidence
    equation: Equation | ByApi
    notes: str = ""

    def __post_init__(self) -> None:
        if unknown := set(names_in(self.equation.tree)) - SYMBOLS.keys():
            raise ValueError(f"{self.name}: {', '.join(sorted(unknown))} is neither a symbol nor a coefficient")

    @property
    def name(self) -> str:
        return f"{self.property_name}__{self.id}"

    @property
    def inputs(self) -> list[str]:
        """The measurement columns that it reads."""
        symbols = [name for name in SYMBOLS if name in names_in(self.equation.tree)]
        return list(dict.fromkeys(SYMBOLS[name].column for name in symbols))

    def held_bounds(self, ranges: Ranges) -> dict[str, Bound]:
        """The bounds that apply to this equation, by input symbol, and under "result" that of its result."""
        estimated = PROPERTIES[self.property_name]
        keys = {symbol: symbol for symbol in symbols_behind(self.equation.tree)}
        if "p" in keys:
            keys["p"] = estimated.pressure_range
        keys["result"] = estimated.result_range
        return {held: ranges.bounds[key] for held, key in keys.items() if key in ranges.bounds}
