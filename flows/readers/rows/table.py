"""A table while it is read, and the pieces in which its rows come."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from flows.readers.blocks.cells import Cell
from flows.readers.doubts import Doubt
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE

# Beside the canonical columns, each row has its source's key, its piece, its record there, and its place in the source.
KEY, PIECE, RECORD, POSITION = "key", "piece", "record", "position"
# True on a row that a caption sets apart from the one above, and on one that took a value from another.
SET_APART, FILLED = "set_apart", "filled"
REASON = "reason"
# They hold for an oil at whatever temperature it is tested.
AT_ANY_TEMPERATURE = ("api", "gas_gravity", "rsb_scf_stb")
_SKIPPED_LISTED = 20


def second(name: str) -> str:
    """The value that a second column gives for the same quantity."""
    return f"second:{name}"


def per_tonne(name: str) -> str:
    """True where a GOR still waits for its oil's gravity."""
    return f"per_tonne:{name}"


class View(NamedTuple):
    """The columns of a table that were measured at one temperature. None is the table's own."""

    at: float | None
    columns: list[Column]
    details: list[Column]


@dataclass(eq=False)
class Table:
    plan: Plan
    key: int
    first_position: int = 0
    # Steps that took values from another row, and rows of samples that went into their steps.
    filled: int = 0
    merged: int = 0
    skipped: int = 0
    first_skipped: list[tuple[int, str]] = field(default_factory=list)
    # The samples that a block of a report went to.
    went_to: dict[str, None] = field(default_factory=dict)
    # What the rest of the source says of its rows, where they say nothing.
    defaults: dict[str, str | float] = field(default_factory=dict)

    @cached_property
    def views(self) -> list[View]:
        plan = self.plan
        stated = dict.fromkeys(column.at for column in plan.quantities if column.at)
        own = [column for column in plan.quantities if not column.at]
        is_of_all = plan.has_steps or any(column.at and column.dimension != "viscosity" for column in plan.quantities)
        if not stated or (len(stated) == 1 and is_of_all and not plan.has("temperature_f")):
            return [View(next(iter(stated), None), plan.quantities, plan.details)]
        carried = [column for column in own if column.meaning in ("pressure_psia", *AT_ANY_TEMPERATURE)]
        # The gas is at only one of these temperatures.
        details = [column for column in plan.details if column.name in ABOUT_A_SAMPLE]
        views = [View(at, [*carried, *(c for c in plan.quantities if c.at == at)], details) for at in stated]
        return [View(None, own, plan.details), *views] if len(own) > len(carried) else views

    @cached_property
    def shown(self) -> list[Column]:
        """The cells of a column that is listed under `ignore` must reach no output."""
        return list(
            {
                column.index if self.plan.block.shape == "table" else column: column
                for column in self.plan.columns
                if not column.heading.is_ignored
            }.values()
        )

    @property
    def hides_cells(self) -> bool:
        """In a row whose cells have slipped, any of them may then be one that must be kept out."""
        return len(self.shown) < len(self.plan.columns)

    @cached_property
    def unread(self) -> list[Column]:
        """Those that go to `extra`. The details do too, since their cells may say more than is read of them."""
        read = {column.field for column in (*self.plan.quantities, *self.plan.names)}
        return [column for column in self.shown if column.field not in read]

    def position(self, row: Any, view: View) -> Any:
        """Of a row's number, or of a column of them."""
        return self.first_position + row * len(self.views) + self.views.index(view)

    def skip(self, row: int, texts: dict[int, str]) -> None:
        self.skipped += 1
        if self.skipped <= _SKIPPED_LISTED:
            self.first_skipped.append((row, self.line(texts)))

    def line(self, texts: dict[int, str]) -> str:
        line = " | ".join(texts[column.index] for column in self.shown if column.index in texts)
        return line if len(line) <= 80 else f"{line[:79]}…"

    def doubt(self, kind: str, **facts: object) -> None:
        self.plan.doubts.append(Doubt(kind, self.plan.section.place, facts=facts))


@dataclass(eq=False)
class Piece:
    """Rows of one table at one temperature, in field units and not yet checked."""

    table: Table
    view: View
    rows: pl.DataFrame | list[dict[str, Any]]
    # A column's cell in one of the records.
    cell: Callable[[Column, int], Cell | None]
    # The numbers of its own rows, if it has others around them that only show whose steps they are.
    own: range | None = None
