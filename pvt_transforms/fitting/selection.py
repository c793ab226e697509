"""Choose among candidates on held-out oils, and measure the error of that choosing on oils held out from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvt_transforms.calibration.model import CHAINABLE
from pvt_transforms.calibration.record import BEST_PUBLISHED, OWN_FIT, RESULT, Candidate, Range, Rung
from pvt_transforms.fitting.candidates import Entry, refusal
from pvt_transforms.fitting.observations import Observations
from pvt_transforms.fitting.oils import FOLDS, HELD_OUT, IN_SAMPLE, INNER, Flags, Floats, Folds, Numbers
from pvt_transforms.measurements.symbols import SYMBOLS

_LEAST_GAIN = 0.05
# Odds of twenty to one, for the best of about fifty fits.
_LEAST_EVIDENCE = math.log(20 * 50)
# A gain that comes from one wild oil is about one standard error.
_LEAST_STANDARD_ERRORS = 1.0
# With fewer oils, one of fifty fits can win by luck, so it must also gain once the choosing is counted in. With more,
# that test mostly loses real gains: the folds that keep the published correlation are those where the fit does best.
_OILS_TO_OUTWEIGH_LUCK = 20
# Among fits, a blend is the steadiest from sample to sample, so another must beat it by a margin.
_BLEND_MARGIN = 0.95
# Gains of less than this many percent are the rounding of the data.
_LEAST_POINTS_GAINED = 0.05
# In the choosing, a result that is not physical counts as this error, so that nothing wins by skipping hard points.
_FAILURE_PCT = 100.0
_MOST_FAILURES = 0.2
# A candidate with rarer inputs joins a contest if it leaves this many oils to compare on, or half of them.
_AMPLE_OILS = 30
_LEAST_FOLDS_OF_REGIONS = 3
_COVERAGE = 0.9
_LEAST_OILS_FOR_INTERVAL = 5
_RANGED = ("T", "API", "gg", "Rsb", "Rs", "Pb", "Bob", "psp", "Tsp", "Rsp", "muod", "muob")


@dataclass(frozen=True)
class Trial:
    """The candidates of one region and property, with their errors in every view."""

    seen: Observations
    folds: Folds
    entries: list[Entry]
    least_oils: int
    # The pooled ranking serves regions that it has not seen, so it is tested on whole regions where it can be.
    by_region: Folds | None = None

    @cached_property
    def ratios(self) -> Floats:
        """Estimate over measured, by candidate, view and point. NaN where there is no physical result."""
        estimated = self.seen.estimated
        low, high = estimated.physical
        floor = np.fmax(low, self.seen.inputs[estimated.at_least][0]) if estimated.at_least else low
        views = np.array([entry.views for entry in self.entries])
        views[~((views >= floor) & (views <= high) & self.has_inputs[:, None])] = np.nan
        views /= self.seen.measured
        return views

    @cached_property
    def has_inputs(self) -> Flags:
        return np.array([entry.has_inputs for entry in self.entries])

    @cached_property
    def losses(self) -> Floats:
        errors = self.ratios - 1
        np.abs(errors, out=errors)
        errors *= 100
        errors[np.isnan(errors)] = _FAILURE_PCT
        return errors

    @cached_property
    def candidates(self) -> list[Candidate]:
        records = []
        for entry, ratios in zip(self.entries, self.ratios, strict=True):
            scored = np.isfinite(ratios[IN_SAMPLE])
            n, n_oils = int(scored.sum()), self.folds.oils_in(scored)
            why_not = refusal(entry, self.seen, n_oils)
            if n < (1 - _MOST_FAILURES) * entry.has_inputs.sum():
                why_not = "no physical result on over a fifth of its points"
            records.append(Candidate(entry.model, n, n_oils, _aae(ratios[IN_SAMPLE]), _aae(ratios[HELD_OUT]), why_not))
        return records

    @property
    def eligible(self) -> list[int]:
        return [at for at, candidate in enumerate(self.candidates) if candidate.refusal is None]


def ladder(trial: Trial, contenders: list[int]) -> list[Rung]:
    """The winner, then the winner among those that can do without one of its inputs, and so on."""
    rungs = []
    everywhere = np.ones(len(trial.seen.measured), dtype=np.bool_)
    while won := contest(trial, contenders, everywhere):
        winner, rung = won
        rungs.append(rung)
        contenders = [at for at in contenders if not trial.entries[at].needs >= winner.needs]
    return rungs


def contest(trial: Trial, contenders: list[int], points: Flags) -> tuple[Entry, Rung] | None:
    """Choose on the points that all contenders have the inputs for. None if there are too few oils."""
    contenders, common = _comparable(trial, contenders, points)
    if not contenders:
        return None
    winner, best_published = _choose(trial, contenders, common, HELD_OUT)
    wider = trial.has_inputs[winner] & points
    if wider.sum() > 1.25 * common.sum():
        # Rarer inputs did not pay, so they need not narrow the evidence.
        return contest(trial, _without_rarest(trial, contenders, points), points)
    held_out = np.full(len(common), np.nan)
    folds = trial.folds
    if trial.by_region and len(np.unique(trial.by_region.fold[common])) >= _LEAST_FOLDS_OF_REGIONS:
        folds = trial.by_region
    for fold in range(FOLDS):
        aside = folds.fold == fold
        if (common & aside).any() and (common & ~aside).any():
            chosen, _ = _choose(trial, contenders, common & ~aside, INNER + fold)
            held_out[common & aside] = trial.ratios[chosen, HELD_OUT, common & aside]
    if (
        best_published is not None
        and trial.folds.oils_in(common) < _OILS_TO_OUTWEIGH_LUCK
        and (_aae(held_out) or 0) >= trial.losses[best_published, HELD_OUT, common].mean()
    ):
        winner, wider = best_published, trial.has_inputs[best_published] & points
    entry = trial.entries[winner]
    return entry, Rung(
        entry.model,
        OWN_FIT if entry.n_coefficients else BEST_PUBLISHED,
        _ranges(entry, trial.seen, wider),
        int(common.sum()),
        trial.folds.oils_in(common),
        _aae(held_out),
        None if best_published is None else trial.entries[best_published].model.name,
        None if best_published is None else _aae(trial.ratios[best_published, IN_SAMPLE, common]),
        _interval_factor(held_out, trial.folds),
        _sensitivities(entry, trial.seen, wider),
    )


def _comparable(trial: Trial, contenders: list[int], points: Flags) -> tuple[list[int], Flags]:
    """Drop those with the rarest inputs until the rest share enough oils."""
    widest = max(contenders, key=lambda at: np.count_nonzero(trial.has_inputs[at] & points), default=0)
    oils = trial.folds.oils_in(trial.has_inputs[widest] & points)
    while contenders:
        common = trial.has_inputs[contenders].all(axis=0) & points
        if trial.folds.oils_in(common) >= max(trial.least_oils, min(_AMPLE_OILS, oils / 2)):
            return contenders, common
        contenders = _without_rarest(trial, contenders, points)
    return [], points


def _without_rarest(trial: Trial, contenders: list[int], points: Flags) -> list[int]:
    covered = trial.has_inputs[contenders] & points
    differs = (covered != covered[covered.sum(axis=1).argmin()]).any(axis=1)
    return [at for at, stays in zip(contenders, differs, strict=True) if stays]


def _choose(trial: Trial, contenders: list[int], points: Flags, view: int) -> tuple[int, int | None]:
    """The winner, and the best published correlation."""
    # Rounded, so that a tie goes to the earlier candidate on every machine.
    means = (trial.losses[:, view] @ (points / points.sum())).round(8)
    ranked = sorted(contenders, key=lambda at: means[at] * (_BLEND_MARGIN if trial.entries[at].is_blend else 1))
    best = next((at for at in ranked if not trial.entries[at].n_coefficients), None)
    fit = next((at for at in ranked if trial.entries[at].n_coefficients), None)
    if best is None or fit is None:
        return ranked[0], best
    gains = (trial.losses[best, view] - trial.losses[fit, view])[points]
    return fit if _clearly_better(gains, means[best], trial.folds.oil[points]) else best, best


def _clearly_better(gains: Floats, error: float, oil: Numbers) -> bool:
    """Whether the gains over a correlation with this error are material, unlikely by chance, and widely shared."""
    gain, oils = float(gains.mean()), int(np.count_nonzero(np.bincount(oil)))
    if gain <= max(_LEAST_GAIN * error, _LEAST_POINTS_GAINED):
        return False
    # The held-out log likelihood ratio for Laplace errors, with each oil as one observation.
    evidence = oils * math.log(error / max(error - gain, 1e-9))
    standard_error = math.sqrt(np.square(np.bincount(oil, gains - gain)).sum()) / len(gains)
    return evidence > _LEAST_EVIDENCE and gain > _LEAST_STANDARD_ERRORS * standard_error


def _student(freedom: int, level: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, level))


def _aae(ratios: Floats) -> float | None:
    errors = np.abs(ratios[np.isfinite(ratios)] - 1)
    return round(100 * float(errors.mean()), 6) if len(errors) else None


def _interval_factor(ratios: Floats, folds: Folds) -> float | None:
    """The conformal bound on the size of a new oil's residual, in logarithms."""
    scored = ratios > 0
    oils = folds.oils_in(scored)
    if oils < _LEAST_OILS_FOR_INTERVAL:
        return None
    misses = np.abs(np.log(ratios[scored]))
    level = _COVERAGE * (oils + 1) / oils
    if level <= 1:
        bound = float(np.quantile(misses, level, method="interpolated_inverted_cdf"))
    else:
        # Under nine oils even the largest residual holds less than 90%, so the residuals are taken as normal.
        bound = _student(oils, (1 + _COVERAGE) / 2) * math.sqrt(np.square(misses).mean())
    return round(math.exp(bound), 6)


def _ranges(entry: Entry, seen: Observations, points: Flags) -> dict[str, Range]:
    held = {s: seen.inputs[s][0, points] for s in _RANGED if SYMBOLS[s].column in entry.needs}
    if seen.estimated.name in ("rs", "co", "mu_under"):
        held["p"] = seen.inputs["p"][0, points]
    known = {symbol: values[np.isfinite(values)] for symbol, values in held.items()}
    low, high = seen.estimated.physical
    results = np.concatenate([seen.measured[points], entry.nudged[0, points]])
    results = results[(results >= low) & (results <= high)]
    ranges = {symbol: Range(float(v.min()), float(v.max())) for symbol, v in known.items() if len(v)}
    # A little wider than the estimates, whose last digits differ once the coefficients are rounded.
    ends = results.min(initial=high) * 0.9999, results.max(initial=low) * 1.0001
    return ranges | {RESULT: Range(*(float(f"{end:.5g}") for end in ends))}


def _sensitivities(entry: Entry, seen: Observations, points: Flags) -> dict[str, float]:
    sensitivities = {}
    for nudge, symbol in enumerate(seen.nudged):
        slopes = entry.elasticities(nudge)[points]
        slopes = slopes[np.isfinite(slopes)]
        if symbol in CHAINABLE and len(slopes) and (typical := round(float(np.abs(slopes).mean()), 3)):
            sensitivities[SYMBOLS[symbol].column] = typical
    return sensitivities
