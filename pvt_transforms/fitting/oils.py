"""Which rows are one oil, and which fold of the cross-validation each oil falls in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = NDArray[np.intp]

# A row's oil within its region, and among the oils of all regions.
OIL, POOLED_OIL = "__oil", "__pooled_oil"
# True on a row that an earlier region holds too.
IS_COPY = "__is_copy"
FOLDS = 5

# What an oil keeps at every temperature, pressure and separator setting that it is reported at.
_FINGERPRINT = ("api", "gas_gravity", "rsb_scf_stb")


def with_oils(sample: pl.DataFrame) -> pl.DataFrame:
    """Sort by value, and add OIL, POOLED_OIL and IS_COPY.

    Rows of a region that share an id and a well, or a fingerprint, are one oil. Oils of two regions are one in the
    pool if they share a whole fingerprint, or a whole row.
    """
    values = [c for c in dict.fromkeys([*_FINGERPRINT, *QUANTITIES]) if c == "api" or sample[c].count()]
    known = pl.col(_FINGERPRINT).is_not_null()
    rows = sample.sort("region", *values).with_row_index(OIL).with_columns(__first=pl.min(OIL).over(values))
    named = pl.col("sample_id").is_not_null()
    rows = _joined(rows, OIL, (pl.any_horizontal(known), ("region", *_FINGERPRINT)), (named, ("source", *IDENTITY)))
    rows = rows.with_columns(
        pl.col(OIL).alias(POOLED_OIL), (pl.col("region") != pl.col("region").gather("__first")).alias(IS_COPY)
    )
    links = (pl.all_horizontal(known), _FINGERPRINT), (pl.lit(True), ("__first",)), (pl.lit(True), (OIL,))
    return _joined(rows, POOLED_OIL, *links).drop("__first")


def _joined(rows: pl.DataFrame, name: str, *links: tuple[pl.Expr, Sequence[str]]) -> pl.DataFrame:
    """Give each row the least number that it is linked to, however indirectly. A link is a test and a key."""
    number = pl.col(name)
    while True:
        joined = rows
        for counts, key in links:
            joined = joined.with_columns(pl.when(counts).then(number.min().over(key)).otherwise(number))
        if joined[name].equals(rows[name]):
            return rows
        rows = joined.with_columns(number.gather(number))


@lru_cache(maxsize=256)
def _shuffled(count: int, seed: int) -> Numbers:
    # RandomState, because NumPy promises that its stream never changes.
    return np.random.RandomState(seed % 2**32).permutation(count)


@dataclass(frozen=True)
class Folds:
    """Each point's oil, numbered from 0, and the fit that leaves it out. Fit 0 leaves nothing out."""

    oil: Numbers
    left_out_by: Numbers

    @classmethod
    def dealt(cls, oils: Numbers, seed: int, together: Numbers | None = None) -> "Folds":
        """Deal the oils out at random, or whole groups of them if `together` names groups."""
        _, first, oil = np.unique(oils, return_index=True, return_inverse=True)
        group = oil if together is None else np.unique(together[first], return_inverse=True)[1][oil]
        return cls(oil, 1 + _shuffled(int(group.max()) + 1, seed)[group] % FOLDS)

    def oils_in(self, points: Flags) -> int:
        return int(np.count_nonzero(np.bincount(self.oil[points])))

    @cached_property
    def training(self) -> Flags:
        """For each fit, the points that it may use."""
        return np.asarray(self.left_out_by != np.arange(self.left_out_by.max() + 1)[:, None])

    def shares(self, points: Flags) -> Floats:
        """For each fit, weights on these points with which each oil counts once."""
        return np.asarray((self.training & points) / np.bincount(self.oil, points).clip(1)[self.oil])

    def held_out(self, predictions: Floats) -> Floats:
        """From a prediction of each point by each fit, that of the fit which left it out."""
        return predictions[self.left_out_by, np.arange(len(self.oil))]
