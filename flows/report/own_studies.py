"""Which correlations were probably fitted to a region's very oils: those whose published ranges are the data's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from flows.report.recommendations import Recommendation
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.declaration import Study
from pvt_transforms.measurements.symbols import SYMBOLS

# An end of the data's range is the paper's if it lies within this share of the range of it.
_NEAR = 0.015
# A database may lack a few of a paper's oils. This many ends that meet are still no chance.
_FEWEST_ENDS, _SHARE_OF_ENDS = 5, 0.6

# By quantity, the least and the most.
Ranges = Mapping[str, tuple[float, float]]


def with_own_studies(advice: Sequence[Recommendation], ranges: pl.DataFrame) -> list[Recommendation]:
    """`ranges` are rows of `data_ranges`."""
    of_regions: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for region, quantity, low, high in ranges.select("region", "quantity", "min", "max").iter_rows():
        of_regions[region][quantity] = low, high
    studies = {id(c.study): c.study for c in CATALOGUE.values() if c.study.ranges}
    own = {region: {key for key, s in studies.items() if _is_of(s, data)} for region, data in of_regions.items()}

    def marked(one: Recommendation) -> Recommendation:
        if not own.get(one.region):
            return one
        published = (
            (score, CATALOGUE.get(f"{one.property_name}__{score.id}")) for score in one.evidence.scores.values()
        )
        return replace(one, fitted_here=tuple(score for score, c in published if c and id(c.study) in own[one.region]))

    return list(map(marked, advice))


def _is_of(study: Study, data: Ranges) -> bool:
    meets = [
        abs(end - own) <= _NEAR * (bound.high - bound.low) < float("inf")
        for symbol, bound in study.ranges[-1].bounds.items()
        if symbol in SYMBOLS and SYMBOLS[symbol].column in data
        for end, own in zip(bound[:2], data[SYMBOLS[symbol].column], strict=True)
    ]
    return sum(meets) >= max(_FEWEST_ENDS, _SHARE_OF_ENDS * len(meets))
