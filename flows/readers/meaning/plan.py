"""A table's plan: which of its columns feeds each canonical one, and in which unit."""

from dataclasses import dataclass
from functools import cached_property

from pvt_transforms.measurements.units import Unit


@dataclass(frozen=True)
class Feed:
    """One column of the table, read as one canonical quantity."""

    index: int
    label: str
    column: str
    unit: Unit
    is_assumed: bool = False
    # False for a pressure that says neither absolute nor gauge.
    says_datum: bool = True
    # An oil gravity or density beside API: it fills API's blanks, and a difference is only a note.
    yields: bool = False
    # The column beside it that gives its unit row by row, and what that says on the first rows.
    unit_cell: tuple[int, str] | None = None


# Compared by identity, which is quick: equal headers and options get the same Plan from the cache.
@dataclass(frozen=True, eq=False)
class Plan:
    labels: tuple[str, ...]
    identity: tuple[tuple[str, int], ...]
    feeds: tuple[Feed, ...]
    constants: tuple[tuple[str, str | float, Unit | None], ...]
    # The columns that are not read, each with the reason.
    ignored: tuple[tuple[int, str], ...]
    warnings: tuple[str, ...]
    mapped: frozenset[str]
    unheaded: frozenset[int]

    @cached_property
    def columns(self) -> frozenset[str]:
        """The canonical columns that the table itself holds."""
        return frozenset(feed.column for feed in self.feeds) | {name for name, _ in self.identity}

    @cached_property
    def numeric(self) -> frozenset[int]:
        """The table's columns that are wanted as numbers and not as text."""
        return frozenset(feed.index for feed in self.feeds) - {index for _, index in self.identity}

    @property
    def can_fill_down(self) -> bool:
        return bool(self.columns & {"pressure_psia", "separator_pressure_psia"})

    def feeds_of(self, column: str) -> list[Feed]:
        return [feed for feed in self.feeds if feed.column == column]
