"""Regression for all the fits of a cross-validation at once.

The robust loss is soft L1 on relative error: squared for a residual under `scale`, and absolute beyond it. With no
`scale` the loss is the plain sum of squares, in the property's own unit.
"""

from collections.abc import Callable

import numpy as np

from pvt_transforms.fitting.oils import Flags, Floats

# Each step tries all these dampings, and keeps the best: Marquardt's, by each coefficient's own effect, and
# Levenberg's, as a multiple of the loss, which restrains a term that is as yet too small to have any.
_MARQUARDT = np.array([1e-12, 1e-7, 1e-5, 1e-3, 1e-12, 0.3])[:, None, None]
_LEVENBERG = np.array([1e-5, 1e-4, 1e-3, 0.01, 10.0, 1e3])[:, None, None]
# Strong enough to hold a coefficient that the data say nothing about, and too weak to move any other.
_ANCHOR = 3e-3
_LEAST_RATIO = 0.05


def medians(values: Floats, usable: Flags) -> Floats:
    """Along the last axis, the median of the usable values that are not NaN. NaN if there are none."""
    ordered = np.sort(np.where(usable, values, np.nan))
    rows = ordered.reshape(-1, ordered.shape[-1])
    at, counts = np.arange(len(rows)), (~np.isnan(rows)).sum(axis=1)
    return np.asarray((rows[at, (counts - 1) // 2] + rows[at, counts // 2]).reshape(ordered.shape[:-1]) / 2)


def lines(estimates: Floats, measured: Floats, usable: Flags, scale: float | None) -> tuple[Floats, Floats, Floats]:
    """By correlation and fit: `a` of measured = a*estimate, then `a` and `b` of measured = a*estimate + b."""
    known = (estimates > 0)[:, None]
    x, usable = np.where(known, estimates[:, None], 1.0), usable & known
    products = np.concatenate(np.broadcast_arrays(1.0, x, measured, x * x, x * measured), axis=1).mT
    sums = usable.astype(np.float64) @ products
    factors = medians(measured / x, usable)[..., None] if scale else sums[..., 4:] / sums[..., 3:4]
    slopes, shifts = factors, np.zeros_like(factors)
    for _ in range(2 if scale else 1):
        if scale:
            # In single precision, because much of the fitting's time is spent here.
            misses = np.square((measured - shifts) / x - slopes, dtype=np.float32) / np.float32((scale * factors) ** 2)
            sums = (usable / np.sqrt(1 + misses)) @ (products / products[..., 3:4])
        _, mean_x, mean_y, mean_xx, mean_xy = np.split(sums / sums[..., :1], 5, axis=-1)
        # Where the estimates never vary, the line passes through the origin.
        slopes = (mean_xy - (1 - 1e-9) * mean_x * mean_y) / (mean_xx - (1 - 1e-9) * mean_x**2)
        shifts = mean_y - slopes * mean_x
    return factors[..., 0], slopes[..., 0], shifts[..., 0]


def _relative(ratios: Floats) -> Floats:
    """The logarithm, continued as a line where it would end, so that a negative estimate still has a way back."""
    if ratios.min() > _LEAST_RATIO and ratios.max() < np.inf:
        return np.log(ratios)
    ratios = np.where(np.isfinite(ratios), ratios, -1.0)
    return np.log(np.maximum(ratios, _LEAST_RATIO)) + np.clip(ratios / _LEAST_RATIO - 1, -1e3, 0)


def curve(
    predict: Callable[[Floats], Floats],
    starts: Floats,
    sizes: Floats,
    measured: Floats,
    usable: Flags,
    scale: float | None,
) -> Floats:
    """Coefficients for each fit. `predict` takes rows of coefficients; `sizes` are their natural magnitudes.

    A robust fit to all points begins at the best of `starts`, and squares at each. The folds' fits go on from it. The
    method is Levenberg and Marquardt's. SciPy's takes one problem at a time, and calls cost more here than arithmetic.
    """
    anchor = _ANCHOR * (scale or 1e-3) / sizes
    nudges = 1e-7 * np.vstack([np.zeros_like(sizes), np.diag(sizes)])

    def residuals(coefficients: Floats) -> Floats:
        estimates = predict(coefficients.reshape(-1, len(sizes))).reshape(*coefficients.shape[:-1], -1)
        if scale:
            return _relative(estimates / measured)
        return np.asarray(np.fmin(np.fmax((estimates - measured) / measured.mean(), -1e3), 1e3))

    def bend(plain: Floats) -> Floats | float:
        return np.sqrt(1 + np.square(plain / scale)) if scale else 1.0

    def loss(coefficients: Floats, plain: Floats, points: Flags) -> Floats:
        pull = np.square(anchor * (coefficients - start)).sum(axis=-1)
        return np.asarray(np.vecdot(2 * np.square(plain) / (1 + bend(plain)), points[:, None]) + pull)

    def minima(fits: Floats, points: Flags, most: int, settled: float) -> Floats:
        going = np.arange(len(fits))
        for _ in range(most):
            now = fits[going, None]
            moved = residuals(now + nudges)
            left, slopes = moved[:, :1], (moved[:, 1:] - moved[:, :1]) / (1e-7 * sizes[:, None])
            weighted = slopes * (points[going, None] / bend(left))
            before = loss(now, left, points[going])
            normal = (weighted @ slopes.mT + np.diag(anchor**2))[:, None] * (1 + _MARQUARDT * np.eye(len(sizes)))
            normal = normal + before[..., None, None] * _LEVENBERG * np.diag(sizes**-2)
            inverse, tried, after = np.linalg.inv(normal), now, left
            # The second step brings the first back to the floor of a curved valley.
            for _ in range(2):
                tried = tried + np.vecdot(inverse, (anchor**2 * (start - tried) - after @ weighted.mT)[..., None, :])
                after = residuals(tried)
            losses = loss(tried, after, points[going])
            gains = 1 - losses.min(axis=1) / before[:, 0]
            fits[going[gains > 0]] = tried[np.arange(len(going)), losses.argmin(axis=1)][gains > 0]
            if not len(going := going[gains > settled]):
                break
        return fits

    start = starts[np.abs(residuals(starts)).sum(axis=1).argmin()]
    most, settled = (42, 3e-4) if scale else (300, 1e-9)
    # Squares of large values lead a poor start astray, which relative errors do not.
    found = np.vstack([start] if scale else [curve(predict, s[None], sizes, measured, usable[:1], 0.1) for s in starts])
    found = minima(found, usable[[0] * len(found)], most, settled)
    best = found[[loss(found[None], residuals(found)[None], usable[:1]).argmin()]]
    folds = np.repeat(best, len(usable) - 1, axis=0)
    return np.vstack([best, minima(folds, usable[1:], most // 10 if len(folds) else 0, 30 * settled)])
