"""The fluid that a table is asked of, and what is asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from flows.export.units import Units
from pvt_transforms.fluid.fluids import Fluids


class Fact(NamedTuple):
    """A line of a header."""

    label: str
    value: str
    origin: str


@dataclass(frozen=True)
class Chosen:
    """A fluid among those that were built together, and what its header says of where it came from."""

    fluids: Fluids
    number: int
    name: str
    facts: Sequence[Fact]
    cautions: Sequence[str] = ()
    decisions: Sequence[str] = ()
    # Where each of its sample values was read, by column.
    cells: Mapping[str, str] = field(default_factory=dict)
    # Facts for the header's end.
    details: Sequence[Fact] = ()
    # What the lab checks said of the values that it is built without.
    suspicions: Sequence[str] = ()
    # If it was moved, the fluid that the laboratory measured.
    unmoved: "Chosen | None" = None

    @property
    def which(self) -> pl.Series:
        """Its number, as the functions of many fluids take it."""
        return pl.Series([self.number], dtype=pl.UInt32)

    @property
    def sample(self) -> pl.DataFrame:
        return self.fluids.samples[self.which]


@dataclass(frozen=True)
class Request:
    """In field units."""

    units: Units
    top: float | None = None
    # Rows at these alone, in place of the table's own.
    pressures: Sequence[float] = ()
    salinity: float = 0.0
    water_viscosity: float | None = None
    with_records: bool = False
