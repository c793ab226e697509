"""Robust regression on relative error, for all the fits of a cross-validation at once.

The loss is soft L1: squared for a residual under `scale`, and absolute beyond it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pvt_transforms.fitting.oils import Flags, Floats

_REWEIGHTINGS = 4
_FOLD_STEPS = 8
# A step that moves the estimates by less than this share of the scatter is the last.
_SETTLED = 0.005
_MOST_EVALUATIONS = 60
# Strong enough to hold a coefficient that the data say nothing about, and too weak to move any other.
_ANCHOR = 3e-3
_LEAST_RATIO = 0.05


def _weights(residuals: Floats, scale: Floats | float, usable: Flags) -> Floats:
    """In place and in single precision, because most of the fitting's time is spent here."""
    weights = np.square(residuals, dtype=np.float32)
    weights *= np.float32(1) / np.square(scale, dtype=np.float32)
    weights += 1
    np.sqrt(weights, out=weights)
    return np.asarray(np.divide(usable, weights, out=weights), dtype=np.float64)


def _solved(design: Floats, weights: Floats, targets: Floats, penalty: Floats, pull: Floats | float = 0.0) -> Floats:
    """Penalised least squares for each row of weights and targets."""
    points, size = design.shape
    products = (design.T[:, None] * design.T[None]).reshape(size * size, points)
    normal = (weights @ products.T).reshape(-1, size, size) + np.diag(penalty)
    normal *= 1 + 1e-12 * np.eye(size)
    right = (weights * targets) @ design + pull
    return np.asarray(np.linalg.solve(normal, right[..., None])[..., 0], dtype=np.float64)


def ridge(design: Floats, targets: Floats, usable: Flags, penalty: Floats, scale: float) -> Floats:
    """Coefficients for each fit. Each has its own targets and usable points."""
    targets = np.where(usable, targets, 0.0)
    weights = usable.astype(np.float64)
    for _ in range(_REWEIGHTINGS):
        coefficients = _solved(design, weights, targets, penalty)
        weights = _weights(targets - coefficients @ design.T, scale, usable)
    return coefficients


def medians(values: Floats, usable: Flags) -> Floats:
    """For each fit, the median of the finite values that it may use; NaN if there are none."""
    order = np.argsort(values)
    order = order[np.isfinite(values[order])]
    if not len(order):
        return np.full(len(usable), np.nan)
    taken = usable.take(order, axis=1)
    counts = np.count_nonzero(taken, axis=1)
    # Every fit's points in one run, fit after fit, each in order of value.
    places, starts = np.append(np.flatnonzero(taken), 0), counts.cumsum() - counts
    low, high = (values[order[places[starts + middle] % len(order)]] for middle in ((counts - 1) // 2, counts // 2))
    return np.where(counts > 0, (low + high) / 2, np.nan)


def line(estimates: Floats, measured: Floats, usable: Flags, multipliers: Floats, scale: float) -> Floats:
    """For each fit, `a` and `b` of measured = a*estimate + b, starting from a multiplier alone."""
    known = estimates > 0
    typical = float(measured.mean())
    ratios = np.where(known, measured / estimates, 0.0)
    design = np.array([np.ones_like(ratios), np.where(known, typical / estimates, 0.0)]).T
    usable = usable & known
    multipliers = np.nan_to_num(multipliers, nan=1.0)[:, None]
    fitted = multipliers
    for _ in range(2):
        weights = _weights(ratios - fitted, scale * multipliers, usable)
        coefficients = _solved(design, weights, ratios, np.array([1e-12, 1e-9]))
        fitted = coefficients @ design.T
    return coefficients * [1.0, typical]


def _relative(ratios: Floats) -> Floats:
    """The logarithm, continued as a line where it would end, so that a negative estimate still has a way back."""
    if ratios.min() > _LEAST_RATIO and ratios.max() < np.inf:
        return np.log(ratios)
    ratios = np.where(np.isfinite(ratios), ratios, -1.0)
    return np.log(np.maximum(ratios, _LEAST_RATIO)) + np.clip(ratios / _LEAST_RATIO - 1, -1e3, 0)


def curve(
    predict: Callable[[Floats], Floats], start: Floats, sizes: Floats, measured: Floats, usable: Flags, scale: float
) -> Floats:
    """Coefficients for each fit. `predict` takes rows of coefficients; `sizes` are their natural magnitudes.

    SciPy makes the fit to all points. The folds' fits move on from there by Gauss-Newton steps, each until its own
    points' residuals balance, so what it has seen of the others is lost.
    """
    from scipy.optimize import least_squares

    anchor = _ANCHOR * scale / sizes
    steps = np.vstack([np.zeros_like(sizes), np.diag(1e-7 * sizes)])

    def residuals(coefficients: Floats) -> Floats:
        return _relative(predict(coefficients) / measured)

    def softened(coefficients: Floats) -> Floats:
        """Residuals whose squares sum to the loss, which lets the quick Levenberg-Marquardt method minimise it."""
        plain = residuals(coefficients)
        soft = plain * np.sqrt(2 / (1 + np.sqrt(1 + np.square(plain / scale))))
        return np.hstack([soft, anchor * (coefficients - start)])

    def slopes(function: Callable[[Floats], Floats], coefficients: Floats) -> Floats:
        moved = function(coefficients + steps)
        return np.asarray(((moved[1:] - moved[0]) / steps.sum(axis=0)[:, None]).T)

    def loss_terms(coefficients: Floats) -> Floats:
        return np.asarray(softened(coefficients[None])[0])

    best = least_squares(
        loss_terms, start, partial(slopes, softened), method="lm", x_scale="jac", ftol=1e-5, max_nfev=_MOST_EVALUATIONS
    ).x
    design = slopes(residuals, best)
    fits = np.tile(best, (len(usable), 1))
    for _ in range(_FOLD_STEPS):
        left = residuals(fits)
        step = _solved(design, _weights(left, scale, usable), -left, anchor**2, anchor**2 * (start - fits))[1:]
        fits[1:] += step
        if np.abs(step @ design.T).mean(axis=1).max() < _SETTLED * scale:
            break
    return fits
