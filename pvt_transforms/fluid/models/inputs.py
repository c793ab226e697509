"""What is known of each fluid so far, for its models to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from pvt_transforms.calibration.evaluation import regions_of
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.fluid.estimates import Estimates
from pvt_transforms.measurements.symbols import READ_FROM


@dataclass(frozen=True)
class FluidInputs:
    calibration: Calibration
    # The calibration's regions that are in use, and each fluid's place among them.
    regions: Sequence[str]
    region: pl.Series
    # A row for each fluid, with the columns of `measurements`.
    rows: pl.DataFrame
    # By column, the inputs whose doubt passes on to what is estimated from them.
    estimates: Mapping[str, Estimates] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pl.DataFrame, calibration: Calibration) -> "FluidInputs":
        return cls(calibration, *regions_of(rows, calibration), rows)

    def __len__(self) -> int:
        return self.rows.height

    def with_estimate(self, column: str, estimates: Estimates) -> "FluidInputs":
        """With a column whose intervals pass on to the models that read it."""
        return replace(self.with_exact(**{column: estimates.value}), estimates={**self.estimates, column: estimates})

    def with_exact(self, **columns: pl.Expr | pl.Series) -> "FluidInputs":
        """With other values in some columns, which bring no doubt of their own."""
        renamed = {READ_FROM.get(name, name): values for name, values in columns.items()}
        return replace(self, rows=self.rows.with_columns(**renamed))

    def compute(self, expression: pl.Expr) -> pl.Series:
        return self.rows.with_columns(__computed=expression)["__computed"]
