"""A block's plan: which of its columns feeds each canonical one, and in which unit."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Literal

from flows.readers.blocks.block import Field, address
from flows.readers.blocks.cells import Cell
from flows.readers.blocks.numbers import Notation, notation_of, plain_numbers, votes_of, winner
from flows.readers.doubts import Doubt
from flows.readers.formats import limits
from flows.readers.meaning.details import Detail
from flows.readers.meaning.experiments import Experiment
from flows.readers.meaning.headers import DIMENSIONS
from flows.readers.meaning.headings import Heading, heading_of, kind_of
from flows.readers.meaning.unit_names import UNITLESS, StatedUnit
from flows.readers.meaning.vocabulary import VOCABULARY
from flows.readers.options import ReadOptions
from flows.readers.sections.section import Section
from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES, Dimension
from pvt_transforms.measurements.units import ATMOSPHERE_PSI, Unit, to_field_units

# Below this, a pressure is one atmosphere for all that a table shows.
OPEN_PSIA = 20.0
SENTINELS = frozenset[float](VOCABULARY["blanks"]["sentinels"])
# Wide enough for any column of the dimension. They tell 1.708 from 1,708.
_BELIEVABLE: dict[Dimension | None, tuple[float, float]] = {
    "temperature": (30, 700),
    "pressure": (12, 30_000),
    "gor": (3, 20_000),
    "length": (30, 50_000),
    "deviation_factor": (0, 3),
    **dict.fromkeys(UNITLESS, (0, 100)),
}
# What a column that is not read may tell of each row: that it is at Pb, in words or by a flag; that its step set gas
# free; its phase; whether its saturation pressure is a dew point; or the unit of the column before it.
Tells = Literal["marks", "flags", "gas", "phase", "kind", "unit"]


@dataclass(eq=False)
class Column:
    """A table's column or a labelled value. Its meaning is narrowed, rule by rule, to a canonical column or to None."""

    plan: "Plan"
    field: Field
    heading: Heading
    meaning: str | None
    why_not: Doubt | None = None
    tells: Tells | None = None
    # The temperature at which it was measured, if it states its own.
    at: float | None = None
    # A column with the same meaning, which fills this one's blanks.
    second: "Column | None" = None
    settled_unit: Unit | None = None
    is_assumed: bool = False
    # Set on the columns of `Plan.details`.
    detail: Detail | None = None

    @property
    def label(self) -> str:
        """As messages call it, and as pvt.toml may."""
        if self.plan.block.shape != "table":
            return self.field.heading[0].strip(" :=") if self.plan.is_list else self.field.label
        return (
            self.field.label
            if self.plan.labels[self.field.label] == 1 and self.field.label
            else self.field.label_and_column
        )

    @property
    def name(self) -> str:
        return self.meaning or ""

    @property
    def index(self) -> int:
        return self.field.place.column

    @property
    def place(self) -> str:
        return address(self.plan.block.grid, self.field.place)

    @property
    def dimension(self) -> Dimension | None:
        return DIMENSIONS.get(self.meaning or self.heading.meaning or "")

    @property
    def is_sure(self) -> bool:
        """Its name is the product's own, or pvt.toml gives it. No rule doubts such a column."""
        return self.heading.is_given or self.heading.header.is_canonical

    def says(self, *ideas: str) -> bool:
        return not self.heading.said.isdisjoint(ideas)

    def warn(self, kind: str, way_out: Mapping[str, object] | None = None, **facts: object) -> None:
        """Have the run say something of it, whether it is read or not."""
        self.plan.doubts.append(self.plan.doubt(kind, self, way_out, **facts))

    @property
    def stated(self) -> StatedUnit | None:
        """What its heading says of its unit, or None if that is not understood."""
        return self.heading.unit(self.dimension) if self.dimension else StatedUnit()

    @property
    def unit(self) -> Unit:
        """Until it is settled, the one that its heading states or else the run's."""
        return self.settled_unit or (self.stated or StatedUnit()).resolve(
            self.dimension or "fvf", self.plan.options.units
        )

    @cached_property
    def cells(self) -> list[Cell | None]:
        """Those of the first records, by which it is judged."""
        return list(self.field.cells)[: limits.HEAD_ROWS]

    @cached_property
    def shown(self) -> Sequence[str]:
        """The text of each of those cells."""
        return self.field.raw or [cell.text if cell else "" for cell in self.cells]

    @cached_property
    def _plain(self) -> list[float | None] | None:
        return plain_numbers(self.field.raw) if self.field.raw and self.plan.has_only_points else None

    @cached_property
    def texts(self) -> set[str]:
        return set() if self._plain else {cell.text for cell in self.cells if cell and cell.is_text}

    @cached_property
    def digits(self) -> list[str]:
        """Its numbers that are written as text."""
        return (
            [] if self._plain else [cell.number for cell in self.cells if cell and cell.number and not cell.is_native]
        )

    @cached_property
    def notation(self) -> Notation:
        if self.plan.options.decimal or not (self.plan.block.is_streamed or self.digits):
            return Notation(self.plan.options.decimal or ".")
        unit, (low, high) = self.unit, _BELIEVABLE.get(self.dimension, (0, float("inf")))

        def is_believable(number: float) -> bool:
            return low <= (to_field_units(number, unit) if unit.form == "linear" else number) <= high

        if self._plain:
            return notation_of(
                [], [min(self.positive, default=0), max(self.positive, default=0)], None, is_believable, "."
            )
        is_open = self.plan.block.grid.delimiter == ";" or "," in "".join(self.digits)
        stored = [float(cell.text) for cell in self.cells if cell and cell.is_native]
        return notation_of(self.digits, stored, self.plan.decimal, is_believable, None if is_open else ".")

    def written(self, cell: Cell) -> tuple[float | None, bool]:
        """A cell's number as it stands, and whether its writer slipped into the other decimal mark."""
        return (float(cell.text), False) if cell.is_native else self.notation.read(cell.number or "")

    @cached_property
    def numbers(self) -> list[float | None]:
        """By record, as they stand. Rows of another phase have none."""
        found = self._plain or [self.written(cell)[0] if cell and cell.number else None for cell in self.cells]
        left_out = self.plan.of_other_phases
        if not left_out and SENTINELS.isdisjoint(found):
            return found
        return [None if number in SENTINELS or at in left_out else number for at, number in enumerate(found)]

    @cached_property
    def positive(self) -> list[float]:
        return [number for number in self.numbers if number and 0 < number < math.inf]

    @cached_property
    def middle(self) -> float:
        return median(self.positive) if self.positive else 0.0

    @property
    def converted(self) -> list[float | None]:
        unit = self.unit
        found = [
            None if number is None or (not number and unit.form != "linear") else to_field_units(number, unit)
            for number in self.numbers
        ]
        for record, cell in enumerate(self.cells if self.dimension == "pressure" and self.texts else ()):
            if cell and kind_of(cell.text) == "atmospheric":
                found[record] = ATMOSPHERE_PSI
        return found


@dataclass(eq=False)
class Plan:
    section: Section
    options: ReadOptions
    experiment: Experiment
    # The decimal mark of the source's other blocks.
    decimal_elsewhere: Callable[[], str | None]
    columns: list[Column] = field(default_factory=list)
    # A sample's details and its steps' gas. Each has the field of one of `columns`, and no rule looks at it.
    details: list[Column] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    # Why the whole block is not read.
    why_not: Doubt | None = None
    # Its records are the stages of separator tests.
    is_staged: bool = False
    of_other_phases: frozenset[int] = frozenset()
    # It is read only if the source has no better table.
    is_last_resort: bool = False
    # It is passed over as a table of gas, and that gas goes to the oil's steps at the same pressures.
    lends_its_gas: bool = False

    def __post_init__(self) -> None:
        self.block, self.is_list = self.section.block, self.section.block.shape == "values"
        self.constants = frozenset(self.options.constants)
        self.labels = Counter(one.label for one in self.block.fields)
        for one, heading in self.section.headings.items():
            self.columns.append(Column(self, one, heading, heading.meaning))
            # The field or the well may serve as the region and still be itself.
            if (
                heading.is_given
                and heading.is_name
                and (own := heading_of(*one.heading)).is_name
                and own.meaning != heading.meaning
            ):
                self.columns.append(Column(self, one, own, own.meaning))

    @cached_property
    def has_only_points(self) -> bool:
        """Beside semicolons or a number with a comma, 1.708 may be a thousand and more."""
        has_comma = any("," in "".join(c.field.raw or ()) for c in self.columns if c.heading.is_quantity)
        return self.block.grid.delimiter in (",", None) and self.options.decimal != "," and not has_comma

    @cached_property
    def votes(self) -> Counter[str]:
        return votes_of(digits for column in self.columns if column.heading.is_quantity for digits in column.digits)

    @cached_property
    def decimal(self) -> str | None:
        return winner(self.votes) or self.decimal_elsewhere()

    def meaning(self, *meanings: str | None) -> list[Column]:
        return [column for column in self.columns if column.meaning in meanings]

    def open(self, *meanings: str | None) -> list[Column]:
        """Those of these meanings that a rule may change."""
        return [column for column in self.meaning(*meanings) if not column.is_sure]

    def has(self, *meanings: str) -> bool:
        return not {*self.constants, *[column.meaning for column in self.columns]}.isdisjoint(meanings)

    @property
    def has_steps(self) -> bool:
        return not self.is_list and self.has("pressure_psia")

    @property
    def is_labelled(self) -> bool:
        """It is one record with no step: labelled values, whether the labels stand to their left or above them."""
        return self.is_one_record and not self.has_steps

    @property
    def is_one_record(self) -> bool:
        return self.is_list or len(self.block.records) == 1

    @property
    def quantities(self) -> list[Column]:
        return [column for column in self.columns if column.meaning in QUANTITIES]

    @property
    def names(self) -> list[Column]:
        return [column for column in self.columns if column.meaning in IDENTITY]

    @property
    def is_read(self) -> bool:
        return not self.why_not

    def doubt(self, kind: str, column: Column, way_out: Mapping[str, object] | None = None, **facts: object) -> Doubt:
        return Doubt(kind, column.place, column.label, facts, way_out or {})

    def take(self, column: Column, meaning: str, told_as: str | None = None, **facts: object) -> None:
        """`told_as` is the kind of a choice that the user should know of."""
        column.meaning = meaning
        if told_as:
            column.warn(told_as, None, **facts)

    def leave(self, column: Column, kind: str, may_be: str | None = None, **facts: object) -> None:
        """`may_be` is the canonical column that it may be after all."""
        column.meaning = None
        way_out = {f"columns.{may_be}": column.label} if may_be and not self.has(may_be) else {}
        column.why_not = Doubt(kind, column.place, column.label, facts, way_out, may_be if self.is_one_record else None)

    def pass_over(self, kind: str, way_out: Mapping[str, object] | None = None, **facts: object) -> None:
        self.why_not = Doubt(kind, self.section.place, "", facts, way_out or {})
