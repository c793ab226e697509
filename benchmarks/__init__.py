"""Speed, memory and accuracy, measured on this machine. docs/performance.md has the figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measured ratio, and whether it reaches its target."""

    measure: str
    detail: str
    value: float
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = ""
        if self.at_least is not None:
            target = f"at least {self.at_least:g}{self.unit}: {'met' if self.value >= self.at_least else 'MISSED'}"
        elif self.at_most is not None:
            target = f"at most {self.at_most:g}{self.unit}: {'met' if self.value <= self.at_most else 'MISSED'}"
        return f"| {self.measure} | {self.detail} | {self.value:,.2f}{self.unit} | {target} |"
