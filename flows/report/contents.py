"""What a run hands to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from flows.store.manifest import Manifest
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.correlations.declaration import Correlation


@dataclass(frozen=True)
class Contents:
    manifest: Manifest
    # Scans of the run's Parquet. Those with a row for each input row are too large to collect.
    tables: Mapping[str, pl.LazyFrame]
    # The seeded draw of `sampling.merge_draws`.
    sample: pl.DataFrame
    correlations: Sequence[Correlation]
    calibration: Calibration | None

    @property
    def applies_approved(self) -> bool:
        """Whether the calibration came from a file, and was not fitted to these rows by this run."""
        return self.calibration is not None and bool(self.manifest.settings.get("calibration"))
