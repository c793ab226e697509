"""Regression for all the fits of a cross-validation at once.

The robust loss is soft L1 on relative error: squared for a residual under `scale`, and absolute beyond it. With no
`scale` the loss is the plain sum of squares, in the property's own unit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pvt_transforms.fitting.oils import Flags, Floats

_FOLD_STEPS = 8
# A step that moves the estimates by less than this share of the residuals is the last.
_SETTLED = 0.005
# Strong enough to hold a coefficient that the data say nothing about, and too weak to move any other.
_ANCHOR = 3e-3
_LEAST_RATIO = 0.05


def medians(values: Floats, usable: Flags) -> Floats:
    """Along the last axis, the median of the usable values that are not NaN. NaN if there are none."""
    ordered = np.sort(np.where(usable, values, np.nan))
    counts = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([counts - 1, counts], axis=-1) // 2, axis=-1).mean(axis=-1)


def lines(estimates: Floats, measured: Floats, usable: Flags, scale: float | None) -> tuple[Floats, Floats, Floats]:
    """For each fit: `a` of measured = a*estimate, then `a` and `b` of measured = a*estimate + b."""
    known = estimates > 0
    x, usable = np.where(known, estimates, 1.0), usable & known
    products = np.array([np.ones_like(x), x, measured, x * x, x * measured])
    weights = usable.astype(np.float64)
    factors = medians(measured / x, usable) if scale else weights @ products[4] / (weights @ products[3])
    slopes, shifts = factors, np.zeros_like(factors)
    for _ in range(2 if scale else 1):
        if scale:
            misses = (measured - shifts[:, None]) / x - slopes[:, None]
            weights = usable / (x * x * np.sqrt(1 + np.square(misses / (scale * factors[:, None]))))
        total, *sums = products @ weights.T
        mean_x, mean_y, mean_xx, mean_xy = sums / total
        # Where the estimates never vary, the line passes through the origin.
        slopes = (mean_xy - (1 - 1e-9) * mean_x * mean_y) / (mean_xx - (1 - 1e-9) * mean_x**2)
        shifts = mean_y - slopes * mean_x
    return factors, slopes, shifts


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

    SciPy makes the fit to all points, from the best of `starts`. The folds' fits move on from there by Gauss-Newton
    steps, each until its own points' residuals balance, so what it has seen of the others is lost.
    """
    from scipy.optimize import least_squares

    anchor = _ANCHOR * (scale or 1e-3) / sizes
    steps = np.vstack([np.zeros_like(sizes), np.diag(1e-7 * sizes)])

    def residuals(coefficients: Floats) -> Floats:
        if scale:
            return _relative(predict(coefficients) / measured)
        return np.nan_to_num((predict(coefficients) - measured) / measured.mean(), nan=1e3).clip(-1e3, 1e3)

    def bend(plain: Floats) -> Floats:
        return np.sqrt(1 + np.square(plain / (scale or np.inf)))

    def softened(coefficients: Floats) -> Floats:
        """Residuals whose squares sum to the loss, which lets the quick Levenberg-Marquardt method minimise it."""
        plain = residuals(coefficients)
        return np.hstack([plain * np.sqrt(2 / (1 + bend(plain))), anchor * (coefficients - start)])

    def slopes(function: Callable[[Floats], Floats], coefficients: Floats) -> Floats:
        moved = function(coefficients + steps)
        return np.asarray(((moved[1:] - moved[0]) / steps.sum(axis=0)[:, None]).T)

    def loss_terms(coefficients: Floats) -> Floats:
        return np.asarray(softened(coefficients[None])[0])

    start = starts[np.abs(residuals(starts)).sum(axis=1).argmin()]
    if not scale:
        # Squares of large values lead a poor start astray, which relative errors do not.
        start = curve(predict, starts, sizes, measured, usable[:1], 0.1)[0]
    ftol, most = (1e-5, 60) if scale else (1e-10, 500)
    best = least_squares(
        loss_terms, start, partial(slopes, softened), method="lm", x_scale="jac", ftol=ftol, max_nfev=most
    ).x
    design = slopes(residuals, best)
    fits = np.tile(best, (len(usable) - 1, 1))
    for _ in range(_FOLD_STEPS if len(fits) else 0):
        left = residuals(fits)
        weighted = design.T * (usable[1:] / bend(left))[:, None]
        normal = (weighted @ design + np.diag(anchor**2)) * (1 + 1e-12 * np.eye(len(best)))
        step = np.linalg.solve(normal, (anchor**2 * (start - fits))[..., None] - weighted @ left[..., None])[..., 0]
        fits += step
        if np.abs(step @ design.T).mean(axis=1).max() < _SETTLED * np.abs(left).mean():
            break
    return np.vstack([best, fits])
