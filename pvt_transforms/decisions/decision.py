"""One decision, in field units."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

SET, EXCLUDE, ACCEPT = ACTIONS = ("set", "exclude", "accept")
APPLIED, UNMATCHED, AMBIGUOUS = DECISION_STATUSES = ("applied", "unmatched", "ambiguous")


@dataclass(frozen=True)
class Target:
    """A fluid, one of its steps, or with only `source` a whole delivery."""

    sample: str | None = None
    fluid: str | None = None
    source: str | None = None
    region: str | None = None
    field: str | None = None
    well: str | None = None
    temperature_f: float | None = None
    pressure_psia: float | None = None

    @property
    def is_a_delivery(self) -> bool:
        return self.sample is None and self.fluid is None


@dataclass(frozen=True)
class Decision:
    # Its place in its file, from 1.
    number: int
    target: Target
    reason: str
    values: Mapping[str, float] = field(default_factory=dict)
    exclude: bool = False
    accept: tuple[str, ...] = ()
    by: str | None = None
    date: datetime.date | None = None

    @property
    def actions(self) -> list[tuple[str, str | None, float | None]]:
        """Each with the column that it sets, or the finding that it accepts, and the value."""
        sets = [(SET, column, value) for column, value in self.values.items()]
        return [*sets, *((ACCEPT, check, None) for check in self.accept), *[(EXCLUDE, None, None)] * self.exclude]

    @property
    def signed_reason(self) -> str:
        signature = ", ".join(str(part) for part in (self.by, self.date) if part)
        return f"{self.reason} ({signature})" if signature else self.reason
