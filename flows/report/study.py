"""The small results that both documents are made from."""

from dataclasses import dataclass

import polars as pl

from flows.report.contents import Contents
from flows.report.quality import Quality, quality_of
from flows.report.recommendations import Recommendation, recommendations
from pvt_transforms.measurements.quantities import ALL_REGIONS

MOST_REGIONS = 1_000


@dataclass(frozen=True)
class Study:
    # The MOST_REGIONS with the most points, in that order, and how many there are in all.
    regions: list[str]
    region_count: int
    # For those regions, and for all regions together.
    statistics: pl.DataFrame
    recommendations: list[Recommendation]
    quality: Quality


def study_of(contents: Contents) -> Study:
    statistics = contents.tables["error_statistics"]
    points = statistics.filter(scope="all").group_by("region", "property").agg(pl.max("n_measured"))
    # A region in which nothing can be scored has ranges all the same.
    unscored = contents.tables["data_ranges"].select("region", n_measured=pl.lit(0, pl.Int64))
    regions = (
        pl.concat([points.drop("property"), unscored])
        .filter(pl.col("region") != ALL_REGIONS)
        .group_by("region")
        .sum()
        .sort("n_measured", "region", descending=[True, False])
        .collect()["region"]
    )
    kept = regions.head(MOST_REGIONS).to_list()
    collected = statistics.filter(pl.col("region").is_in([*kept, ALL_REGIONS])).collect()
    advice = recommendations(contents, collected, [*kept, ALL_REGIONS])
    return Study(kept, len(regions), collected, advice, quality_of(contents.tables))
