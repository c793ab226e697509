"""Which rows are one oil, and which fold of the cross-validation each oil falls in."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = NDArray[np.intp]

OIL = "__oil"
FOLDS = 5
# The views of a point: from the fit to every oil, from the fit without its fold, and then, for each fold in
# turn, from the fit without that fold either. The last are what a choice made without that fold may look at.
IN_SAMPLE, HELD_OUT, INNER = range(3)

# What an oil keeps at every temperature, pressure and separator setting that it is reported at.
_FINGERPRINT = ("api", "gas_gravity", "rsb_scf_stb")


def with_oils(sample: pl.DataFrame) -> pl.DataFrame:
    """Sort by value and add OIL. Rows of a region that share an id and a well, or a fingerprint, are one oil."""
    rows = sample.sort("region", *_FINGERPRINT, *(c for c in QUANTITIES if c not in _FINGERPRINT)).with_row_index(OIL)
    oil = pl.col(OIL)
    has_fingerprint = pl.any_horizontal(pl.col(_FINGERPRINT).is_not_null())
    while True:
        joined = rows.with_columns(
            pl.when(has_fingerprint).then(oil.min().over("region", *_FINGERPRINT)).otherwise(oil)
        ).with_columns(
            pl.when(pl.col("sample_id").is_not_null()).then(oil.min().over("source", *IDENTITY)).otherwise(oil)
        )
        if joined[OIL].equals(rows[OIL]):
            return rows
        rows = joined.with_columns(oil.gather(oil))


@dataclass(frozen=True)
class Folds:
    """Each point's oil, numbered from 0, and its fold."""

    oil: Numbers
    fold: Numbers

    @classmethod
    def dealt(cls, oils: Numbers, seed: int, together: Numbers | None = None) -> "Folds":
        """Deal the oils out at random, or whole groups of them if `together` names groups."""
        oil = np.unique(oils, return_inverse=True)[1]
        group = oil if together is None else np.unique(together, return_inverse=True)[1]
        # RandomState, because NumPy promises that its stream never changes.
        order = np.random.RandomState(seed % 2**32).permutation(int(group.max()) + 1)
        return cls(oil, order[group] % FOLDS)

    def oils_in(self, points: Flags) -> int:
        return int(np.count_nonzero(np.bincount(self.oil[points])))

    @cached_property
    def training(self) -> Flags:
        """For each fit, the points that it may use. The first may use all."""
        return np.array([~np.isin(self.fold, left_out) for left_out in _LEFT_OUT])

    @cached_property
    def fit_of(self) -> Numbers:
        """For each view and point, the fit that predicts it."""
        return _FIT_OF[:, self.fold]

    def views(self, predictions: Floats) -> Floats:
        """From a prediction of each point by each fit, one for each view."""
        return np.take_along_axis(predictions, self.fit_of, axis=0)


_LEFT_OUT = [left_out for size in range(3) for left_out in combinations(range(FOLDS), size)]
_FIT_OF = np.array(
    [[0] * FOLDS, [_LEFT_OUT.index((own,)) for own in range(FOLDS)]]
    + [[_LEFT_OUT.index(tuple(sorted({own, outer}))) for own in range(FOLDS)] for outer in range(FOLDS)]
)
