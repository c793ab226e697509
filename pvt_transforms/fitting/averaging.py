"""Bayesian model averaging of published correlations, for all the fits of a cross-validation at once.

A hypothesis is one correlation, one kind of correction to its logarithm, and one scatter about the result. Each
correction is a ridge regression, which is diagonal along the inputs' principal axes, so nothing is inverted.
"""

from typing import NamedTuple

import numpy as np

from pvt_transforms.fitting.oils import Floats, Numbers
from pvt_transforms.fitting.regression import medians

# The prior of each kind, and the deviations of its offset and slopes in usual scatters: no correction, an offset,
# an offset and slopes, and the same for oils that no correlation comes near.
_CORRECTIONS = np.array([(0.5, 0, 0), (0.16, 1, 0), (0.32, 1, 1.25), (0.02, 5, 2.5)])
# The scatters that are tried, in logarithms of the usual one, and their prior, which is Student's t.
_SCATTERS = np.array([-3.6, -2.6, -1.9, -1.4, -1.0, -0.6, -0.2, 0.2, 0.6, 1.0, 1.5, 2.1])
_SCATTER_PRIOR = -2.5 * np.log1p((_SCATTERS / 0.6) ** 2 / 4)
_STEEPEST = 4.0
_LEAST_WEIGHT = 0.01


class Average(NamedTuple):
    """By fit and correlation."""

    weights: Floats
    # The part of each weight that says the correlation is right as published.
    as_published: Floats
    # The correction is the offset at the centre of the fit's inputs.
    offsets: Floats
    slopes: Floats
    centres: Floats

    def heaviest(self, count: int) -> tuple[Numbers, Floats, Floats, Floats]:
        """By fit: the heaviest correlations, their weights, and their mean offset and slopes."""
        members = np.argsort(-self.weights.round(9), axis=1, kind="stable")[:, :count]
        at = np.arange(len(members))[:, None], members
        weights = self.weights[at] * (self.weights[at] >= _LEAST_WEIGHT)
        weights /= weights.sum(axis=1, keepdims=True)
        return members, weights, np.vecdot(weights, self.offsets[at]), (weights[:, None] @ self.slopes[at])[:, 0]


def averaged(misses: Floats, inputs: Floats, shares: Floats, usual: float, has_offset: bool) -> Average:
    """`misses` are ln(measured / estimate) by correlation and point, and `inputs` are by term and point.

    `shares` say, by fit and point, what part of one observation the point is. `usual` is the property's scatter.
    """
    oils = shares.sum(axis=1)
    means = shares / np.maximum(oils, 1e-9)[:, None]
    centres = means @ inputs.T if has_offset else np.zeros((len(shares), len(inputs)))
    centred = inputs - centres[..., None]
    weighted = centred * shares[:, None]
    spreads, axes = np.linalg.eigh(weighted @ centred.mT)
    # The offset is one more axis, at right angles to the others because they are centred.
    spreads = np.column_stack([oils, spreads.clip(0)])[:, None, None]
    moments = np.concatenate([(shares @ misses.T)[:, None], axes.mT @ weighted @ misses.T], axis=1)[:, None]

    # From here the dimensions are fit, correction, scatter, and then axis or correlation.
    prior, offset, slope = _CORRECTIONS.T
    allowed = np.square(usual * np.column_stack([offset * has_offset, *[slope] * len(inputs)]))[:, None]
    variance = np.square(usual * np.exp(_SCATTERS))[:, None]
    gains = allowed / (variance + allowed * spreads)
    left = (shares @ np.square(misses).T)[:, None, None] - gains @ np.square(moments)
    size = np.log1p(allowed * spreads / variance).sum(axis=-1, keepdims=True)
    fit = -(left / variance + size + oils[:, None, None, None] * np.log(variance)) / 2
    # A correlation whose trend over these oils departs from the others' is less likely from the start.
    odd = misses - medians(misses.T, np.ones(1, np.bool_))
    trend = np.log1p((means @ np.square(odd).T - np.square(means @ odd.T)) / usual**2)[:, None, None]
    odds = fit - trend + np.log(prior)[:, None, None] + _SCATTER_PRIOR[:, None]
    odds = np.exp(odds - odds.max(axis=(1, 2, 3), keepdims=True)) + 1e-300
    odds /= odds.sum(axis=(1, 2, 3), keepdims=True)

    weights = odds.sum(axis=(1, 2))
    along = np.einsum("fcsk,fcsa->fak", odds, gains) / weights[:, None] * moments[:, 0]
    # Oils that are nearly alike can show any trend, which would be wild a little way off.
    slopes = (axes @ along[:, 1:]).mT.clip(-_STEEPEST * usual, _STEEPEST * usual)
    return Average(weights, odds[:, 0].sum(axis=1), along[:, 0], slopes, centres)
