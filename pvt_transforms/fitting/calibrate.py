"""From a sample to a calibration: every region's ladder of models for every property."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pvt_transforms.calibration.model import SLOTS, Formula, Model, columns_needed, needs_of, text_of
from pvt_transforms.calibration.record import DEFAULT, POOLED, Calibration, Choice, Range, Rung
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.fitting import candidates
from pvt_transforms.fitting.forms import DEFAULTS
from pvt_transforms.fitting.observations import Observations, observed
from pvt_transforms.fitting.oils import Folds, with_oils
from pvt_transforms.fitting.selection import Trial, contest, ladder
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.quantities import ALL_REGIONS

_LEAST_OILS_IN_A_REGION = 5
_LEAST_OILS_POOLED = 3
# A 90% interval wider than from a quarter to four times the estimate.
_HOPELESS_FACTOR = 4.0


def calibrate(
    sample: pl.DataFrame,
    correlations: Sequence[Correlation],
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Fit and choose on a draw from `sampling`. `progress` is told how many steps are done, and of how many."""
    sound = [c for c in correlations if c.evidence != "misprinted"]
    formulas = {c.name: Formula(text_of(c.equation.tree), c.evidence) for c in sound}
    properties = [p for p in PROPERTIES.values() if any(c.property_name == p.name for c in sound)]
    rows = with_oils(sample)
    regions = rows["region"].unique(maintain_order=True).to_list()
    choices: list[Choice] = []

    def record(choice: Choice) -> Choice:
        choices.append(choice)
        if progress:
            progress(len(choices), len(properties) * (len(regions) + 1))
        return choice

    # A formula that breaks gives NaN or infinity, which the guards then count as a failure.
    with np.errstate(all="ignore"):
        for estimated in properties:
            seen = observed(rows, regions, estimated, [c for c in sound if c.property_name == estimated.name])
            defaults = _defaults(estimated, seen.correlations)
            pooled = record(_pooled(seen, seed, defaults, formulas))
            edges = np.searchsorted(seen.region, range(len(regions) + 1))
            for region, start, end in zip(regions, edges, edges[1:], strict=False):
                trial = _trial(seen.part(slice(start, end)), seed)
                record(_choice(region, estimated, trial, *_own_rungs(trial), pooled.ladder, formulas))
    order = {region: at for at, region in enumerate([ALL_REGIONS, *regions])}
    return Calibration(seed, formulas, tuple(sorted(choices, key=lambda c: order[c.region])))


def _trial(seen: Observations, seed: int) -> Trial | None:
    if not len(seen.measured):
        return None
    folds = Folds.dealt(seen.oil, seed)
    entries = candidates.published(seen, folds)
    if folds.oil.max() + 1 >= _LEAST_OILS_IN_A_REGION:
        entries += candidates.fitted(seen, folds, entries)
    return Trial(seen, folds, entries, _LEAST_OILS_IN_A_REGION) if entries else None


def _pooled(seen: Observations, seed: int, defaults: list[Rung], formulas: dict[str, Formula]) -> Choice:
    trial = None
    if len(seen.measured):
        folds = Folds.dealt(seen.oil, seed)
        if entries := candidates.published(seen, folds):
            trial = Trial(seen, folds, entries, _LEAST_OILS_POOLED, Folds.dealt(seen.oil, seed, seen.region))
    below, ranked = _own_rungs(trial)
    below, ranked = below and replace(below, basis=POOLED), [replace(rung, basis=POOLED) for rung in ranked]
    default = next((rung for rung in defaults if not _is_anchored(rung, seen.estimated, formulas)), None)
    if trial and default and all(entry.model != default.model for entry in trial.entries):
        # The pooled data lack the default's inputs, so their winner has not beaten it.
        ranked.insert(0, default)
    return _choice(ALL_REGIONS, seen.estimated, trial, below, ranked, defaults, formulas)


def _own_rungs(trial: Trial | None) -> tuple[Rung | None, list[Rung]]:
    """The winner below Pb, where models that are given Rsb can be scored, and the ladder of the other models."""
    if trial is None:
        return None, []
    given = trial.seen.estimated.at_bubble_point
    free = [at for at in trial.eligible if given not in trial.entries[at].needs]
    won = contest(trial, trial.eligible, trial.seen.below_pb) if free != trial.eligible else None
    return won and won[1], ladder(trial, free)


def _is_anchored(rung: Rung, estimated: Property, formulas: dict[str, Formula]) -> bool:
    return estimated.at_bubble_point in needs_of(rung.model, formulas)


def _choice(
    region: str,
    estimated: Property,
    trial: Trial | None,
    below: Rung | None,
    own: list[Rung],
    borrowed: Sequence[Rung],
    formulas: dict[str, Formula],
) -> Choice:
    """Put a region's own rungs before the borrowed ones that can serve a row that they cannot."""
    anchored = [rung for rung in ([below] if below else borrowed) if _is_anchored(rung, estimated, formulas)][:1]
    rungs = list(own)
    tried = {entry.model.name for entry in trial.entries} if trial else set()
    default = next((r for r in borrowed if r.basis == DEFAULT and not _is_anchored(r, estimated, formulas)), None)
    if default and default.model.name not in tried:
        # A model that wins only because the data lack the default's inputs must not keep a chain from using them.
        for at, rung in enumerate(own):
            if (rung.interval_factor or 1) > _HOPELESS_FACTOR:
                rungs.insert(at, default)
                break
    for rung in borrowed:
        if _is_anchored(rung, estimated, formulas) or any(rung.model == other.model for other in rungs):
            continue
        needs = needs_of(rung.model, formulas)
        # A default stays as a net under a model that has its inputs and gives no physical result.
        is_net = rung.basis == DEFAULT and all(other.basis != DEFAULT for other in rungs)
        if is_net or not any(needs >= needs_of(other.model, formulas) for other in rungs):
            rungs.append(rung)
    recommended = (anchored + rungs if below else rungs + anchored)[0]
    scored = sorted(trial.candidates if trial else [], key=lambda c: math.inf if c.cv_aae_pct is None else c.cv_aae_pct)
    return Choice(region, estimated.name, recommended.model.name, (*anchored, *rungs), tuple(scored))


def _defaults(estimated: Property, correlations: Sequence[Correlation]) -> list[Rung]:
    """The documented defaults, then the others: those with most inputs first, and among those the best attested."""
    named = DEFAULTS[estimated.name]

    def preference(c: Correlation) -> tuple[int, int, int]:
        place = named.index(c.id) if c.id in named else len(named)
        return place, list(EVIDENCE).index(c.evidence), -len(columns_needed(c.equation.tree))

    return [
        Rung(Model(c.id, SLOTS[0], {}, (c.name,)), DEFAULT, _published_ranges(c), 0, 0, None, None, None, None, {})
        for c in sorted(correlations, key=preference)
    ]


def _published_ranges(correlation: Correlation) -> dict[str, Range]:
    """The bounds of the study's widest class of oils."""
    if not correlation.study.ranges:
        return {}
    return {
        symbol: Range(*(float(end) if math.isfinite(end) else None for end in (bound.low, bound.high)))
        for symbol, bound in correlation.held_bounds(correlation.study.ranges[-1]).items()
    }
