"""A table whose meaning is known, ready for its cells to be read."""

from dataclasses import dataclass, field

from flows.readers.formats.grid import Body, Grid
from flows.readers.layout.header_rows import Layout
from flows.readers.meaning.plan import Plan

# The ReadJob's key of the source, added to the cells because those of several sources may be put together.
KEY = "key"


def value(index: int) -> str:
    """All of a column's cells as numbers, once parsed: null for a blank, and NaN for what is not a number."""
    return f"value{index}"


@dataclass(frozen=True)
class Mark:
    decimal: str = "."
    # Whether the other sign, in a cell such as 1,708, is known to mark thousands and not to be a slip.
    groups: bool = False


@dataclass
class Tally:
    """What has been learnt of a table so far."""

    accepted: int = 0
    rejected: int = 0
    # Steps that took values from the row above, and rows of samples that went into their steps.
    filled: int = 0
    merged: int = 0
    first_rejection: str | None = None
    skipped: int = 0
    first_skipped: list[tuple[int, str]] = field(default_factory=list)
    # What only reading its rows could tell, each once.
    warnings: dict[str, None] = field(default_factory=dict)
    # The mark of each column that needed a decision.
    marks: dict[int, Mark] = field(default_factory=dict)


@dataclass(eq=False)
class Table:
    grid: Grid
    layout: Layout
    plan: Plan
    body: Body
    tally: Tally = field(default_factory=Tally)
