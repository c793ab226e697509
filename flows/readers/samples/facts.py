"""What one block says of one sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flows.readers.blocks.block import address
from flows.readers.blocks.cells import Cell
from flows.readers.formats.grid import Grid
from flows.readers.meaning.experiments import Experiment
from flows.readers.rows.details import Stated
from flows.readers.rows.table import Table
from flows.readers.sections.section import Section
from pvt_transforms.measurements.quantities import QUANTITIES

# Blocks that repeat what the experiments found.
SUMMARIES = ("general", "summary", "well", "saturated", "stock_tank")
# The most by which two printings of one value differ: absolutely, or else as a share.
_ROUNDING = {"temperature": 1.01, "oil_gravity": 0.15}
_SHARES = {"pressure": 0.002, "relative_volume": 0.001, "fvf": 0.002, "viscosity": 0.02, "compressibility": 0.05}


def agree(column: str, one: float, other: float) -> bool:
    dimension = QUANTITIES[column].dimension
    least = 0.6 if dimension in ("pressure", "gor") else 0
    return abs(one - other) <= _ROUNDING.get(dimension, max(least, _SHARES.get(dimension, 0.005) * abs(one)))


class Value(NamedTuple):
    number: float
    grid: Grid
    cell: Cell
    # A GOR per tonne waits for the oil's gravity.
    is_per_tonne: bool = False
    # The check whose note says how it was worked out, if it was.
    rule: str | None = None

    @property
    def address(self) -> str:
        return address(self.grid, self.cell)


@dataclass(eq=False)
class Fact:
    column: str
    value: Value
    entry: "Entry"
    # Its label may name another than its block's.
    experiment: Experiment
    # The temperature that its label states.
    at: float | None = None
    # The first stage of the separator test that it belongs to: its pressure and temperature.
    test: tuple[float, float | None] | None = None
    is_reservoirs: bool = False


@dataclass
class Step:
    pressure: Value
    values: dict[str, Value]
    # Its cells that are not read.
    extra: dict[str, Any]
    gas: dict[str, Value]


@dataclass(eq=False)
class Entry:
    table: Table
    sample: str | None
    # With the details that its table gives.
    names: Mapping[str, Stated]
    # The grid's row in which it starts.
    row: int
    extra: dict[str, Any] = field(default_factory=dict)
    temperature: Value | None = None
    facts: list[Fact] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)

    @property
    def section(self) -> Section:
        return self.table.plan.section

    @property
    def experiment(self) -> Experiment:
        return self.table.plan.experiment

    @property
    def is_telling(self) -> bool:
        """Whether it gives more than a temperature."""
        return bool(self.steps) or any(fact.column != "temperature_f" for fact in self.facts)
