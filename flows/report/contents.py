"""What a run hands to the report, and the small results that both documents are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from flows.report.labels import model_label
from flows.report.own_studies import with_own_studies
from flows.report.quality import Quality, quality_of
from flows.report.recommendations import Recommendation, recommendations
from flows.store.manifest import Manifest
from pvt_transforms.calibration.model import RESULT_SYMBOLS
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.measurements.quantities import ALL_REGIONS

MOST_REGIONS = 1_000

_FIT = ("region", "property", "model")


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

    @property
    def error_relative_to(self) -> str:
        return str(self.manifest.settings.get("error_relative_to", "measured"))

    @property
    def units(self) -> str:
        """Those of the workbook, and those in which the page opens."""
        return str(self.manifest.settings.get("report_units", "field"))

    @cached_property
    def all_regions(self) -> pl.Series:
        """Those with the most points come first."""
        scored = self.tables["error_statistics"].filter(scope="all")
        points = scored.group_by("region", "property").agg(pl.max("n_measured")).drop("property")
        # A region in which nothing can be scored has ranges all the same.
        unscored = self.tables["data_ranges"].select("region", n_measured=pl.lit(0, pl.Int64))
        totals = pl.concat([points, unscored]).filter(pl.col("region") != ALL_REGIONS).group_by("region").sum()
        return totals.sort("n_measured", "region", descending=[True, False]).collect()["region"]

    @cached_property
    def regions(self) -> list[str]:
        """Those that the documents show."""
        return self.all_regions.head(MOST_REGIONS).to_list()

    @property
    def regions_with_pooled(self) -> list[str]:
        """With one region, the pooled figures would only repeat it."""
        return [ALL_REGIONS, *self.regions] if len(self.regions) > 1 else self.regions

    @cached_property
    def ranges(self) -> pl.DataFrame:
        return self.tables["data_ranges"].filter(pl.col("region").is_in([*self.regions, ALL_REGIONS])).collect()

    @cached_property
    def statistics(self) -> pl.DataFrame:
        return self.tables["error_statistics"].filter(pl.col("region").is_in([*self.regions, ALL_REGIONS])).collect()

    @cached_property
    def fit_statistics(self) -> pl.DataFrame:
        """The refits and the recommended models, each with its `label` and `equation`, the largest regions first."""
        calibration, regions = self.calibration, self.regions if self.calibration else []
        fits = self.tables["fit_statistics"].filter(pl.col("region").is_in(regions)).collect()
        words = []
        for region, name, model in fits.select(*_FIT).unique().iter_rows():
            if calibration and (choice := calibration.choice(region, name)):
                fitted = next(candidate.model for candidate in choice.scored if candidate.model.name == model)
                equation = f"{RESULT_SYMBOLS[name]} = {fitted.equation(calibration.formulas)}"
                words.append((region, name, model, model_label(name, fitted, calibration.formulas), equation))
        named = pl.DataFrame(words, dict.fromkeys((*_FIT, "label", "equation"), pl.String), orient="row")
        fits = fits.join(named, on=_FIT, maintain_order="left")
        return fits.sort(pl.col("region").cast(pl.Enum(regions)), maintain_order=True)

    @cached_property
    def recommendations(self) -> list[Recommendation]:
        regions = [*self.regions, ALL_REGIONS]
        advice = recommendations(
            self.statistics, self.sample, regions, self.correlations, self.calibration, self.applies_approved
        )
        return with_own_studies(advice, self.ranges)

    @cached_property
    def quality(self) -> Quality:
        return quality_of(self.tables, self.manifest)
