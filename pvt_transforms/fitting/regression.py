"""Robust regression on relative error, for all the fits of a cross-validation at once.

The loss is soft L1: squared for a residual under `scale`, and absolute beyond it.
"""

from collections.abc import Callable

import numpy as np

from pvt_transforms.fitting.oils import Flags, Floats

_REWEIGHTINGS = 5
_FOLD_STEPS = 8
_MOST_EVALUATIONS = 80
# Strong enough to hold a coefficient that the data say nothing about, and too weak to move any other.
_ANCHOR = 3e-3
_LEAST_RATIO = 0.05


def _weights(residuals: Floats, scale: float) -> Floats:
    return 1 / np.sqrt(1 + np.square(residuals / scale))


def _solved(design: Floats, weights: Floats, targets: Floats, penalty: Floats, pull: Floats | float = 0.0) -> Floats:
    """Penalised least squares for each row of weights and targets."""
    points, size = design.shape
    products = (design[:, :, None] * design[:, None, :]).reshape(points, size * size)
    normal = (weights @ products).reshape(-1, size, size) + np.diag(penalty)
    normal *= 1 + 1e-12 * np.eye(size)
    right = (weights * targets) @ design + pull
    return np.asarray(np.linalg.solve(normal, right[..., None])[..., 0], dtype=np.float64)


def ridge(design: Floats, targets: Floats, usable: Flags, penalty: Floats, scale: float) -> Floats:
    """Coefficients for each fit. Each has its own targets and usable points."""
    targets = np.where(usable, targets, 0.0)
    weights = usable.astype(np.float64)
    for _ in range(_REWEIGHTINGS):
        coefficients = _solved(design, weights, targets, penalty)
        weights = usable * _weights(targets - coefficients @ design.T, scale)
    return coefficients


def medians(values: Floats, usable: Flags) -> Floats:
    """For each fit, the median of the finite values that it may use; NaN if there are none."""
    order = np.argsort(values, kind="stable")
    order = order[np.isfinite(values[order])]
    if not len(order):
        return np.full(len(usable), np.nan)
    counts = usable[:, order].cumsum(axis=1, dtype=np.int32)
    total = counts[:, -1:]
    low, high = (values[order[(counts >= middle).argmax(axis=1)]] for middle in ((total + 1) // 2, total // 2 + 1))
    return np.where(total[:, 0] > 0, (low + high) / 2, np.nan)


def line(estimates: Floats, measured: Floats, usable: Flags, multipliers: Floats, scale: float) -> Floats:
    """For each fit, `a` and `b` of measured = a*estimate + b, starting from a multiplier alone."""
    known = estimates > 0
    typical = float(measured.mean())
    ratios = np.where(known, measured / estimates, 0.0)
    design = np.column_stack([np.ones_like(ratios), np.where(known, typical / estimates, 0.0)])
    usable = usable & known
    multipliers = np.nan_to_num(multipliers, nan=1.0)[:, None]
    fitted = multipliers
    for _ in range(2):
        weights = usable * _weights((ratios - fitted) / multipliers, scale)
        coefficients = _solved(design, weights, ratios, np.array([1e-12, 1e-9]))
        fitted = coefficients @ design.T
    return coefficients * [1.0, typical]


def _relative(ratios: Floats) -> Floats:
    """The logarithm, continued as a line where it would end, so that a negative estimate still has a way back."""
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

    def slopes(coefficients: Floats) -> Floats:
        moved = residuals(coefficients + steps)
        return np.asarray((moved[1:] - moved[0]).T / (1e-7 * sizes))

    best = least_squares(
        lambda x: np.concatenate([residuals(x[None])[0], anchor * (x - start)]),
        start,
        jac=lambda x: np.vstack([slopes(x), np.diag(anchor)]),
        loss="soft_l1",
        f_scale=scale,
        x_scale="jac",
        ftol=1e-6,
        max_nfev=_MOST_EVALUATIONS,
    ).x
    design = slopes(best)
    fits = np.tile(best, (len(usable), 1))
    for _ in range(_FOLD_STEPS):
        left = residuals(fits)
        step = _solved(design, usable * _weights(left, scale), -left, anchor**2, anchor**2 * (start - fits))
        fits[1:] += step[1:]
    return fits
