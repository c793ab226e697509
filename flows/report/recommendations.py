"""What to use for each region and property, and the evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import polars as pl

from flows.report.contents import Contents
from flows.report.labels import correlation_label, model_label
from pvt_transforms.calibration.model import RESULT_SYMBOLS, needs_of
from pvt_transforms.calibration.record import BEST_PUBLISHED, DEFAULT, OWN_FIT, POOLED, Basis, Calibration, Choice
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.points import POINT
from pvt_transforms.properties import PROPERTIES
from pvt_transforms.quantities import ALL_REGIONS
from pvt_transforms.statistics import CALIBRATED

FEW_OILS = 20
_BOB = "bob_rb_stb"


class Score(NamedTuple):
    """A model's error on all of a region's points in this run."""

    id: str
    label: str
    aae_pct: float
    n: int
    is_ranked: bool


@dataclass(frozen=True)
class Recommendation:
    region: str
    property_name: str
    # The region's measurements of the property in this run, and the least number of oils that they come from.
    points: int
    oils: int
    best_published: Score | None
    standing: Score | None
    oils_are_all_counted: bool = True
    # None, and no label, where there is neither a calibration nor a ranking.
    basis: Basis | None = None
    label: str = ""
    model: str = ""
    # The id under which the page holds the model's estimates.
    plotted: str | None = None
    equation: str = ""
    score: Score | None = None
    # The first is on the region's own oils; the second on the oils of all regions, for a borrowed model.
    held_out_pct: float | None = None
    pooled_held_out_pct: float | None = None
    interval_factor: float | None = None
    needs_bob: bool = False
    # The label and held-out error of the model for a row that has no Bob.
    without_bob: tuple[str, float | None] | None = None

    @property
    def is_borrowed(self) -> bool:
        return self.basis == DEFAULT or (self.basis == POOLED and self.region != ALL_REGIONS)

    @property
    def is_thin(self) -> bool:
        return self.is_borrowed or self.basis is None or self.oils < FEW_OILS


def recommendations(contents: Contents, statistics: pl.DataFrame, regions: Sequence[str]) -> list[Recommendation]:
    """One for each of the regions and each property that has a correlation in the run."""
    correlations = {(c.property_name, c.id): c for c in contents.correlations}
    scores, points = _scores(statistics)
    samples = _samples_drawn(contents.sample)
    names = [name for name in PROPERTIES if any(c.property_name == name for c in contents.correlations)]
    made = []
    for region, name in product(regions, names):
        key = (region, name)
        scored = scores.get(key, {})
        usable = (s for s in scored.values() if s.is_ranked and (name, s.id) in correlations)
        best = next((s for s in usable if correlations[name, s.id].evidence != "misprinted"), None)
        drawn, oils = samples.get(key, (0, 0))
        measured = points.get(key, 0)
        evidence = Recommendation(*key, measured, oils, best, scored.get("standing"), drawn >= measured)
        if contents.calibration and (choice := contents.calibration.choice(*key)):
            made.append(_calibrated(evidence, contents, contents.calibration, choice, scored))
        else:
            made.append(_ranked_first(evidence, correlations[name, best.id]) if best else evidence)
    return made


def _scores(statistics: pl.DataFrame) -> tuple[dict[Any, dict[str, Score]], dict[Any, int]]:
    """By region and property: the scores, best first, and the number of measurements."""
    scores: dict[Any, dict[str, Score]] = {}
    points = {}
    rows = statistics.filter(scope="all").sort("rank", "aae_pct", "correlation", nulls_last=True)
    columns = rows.select("region", "property", "correlation", "aae_pct", "n", "n_measured", "rank")
    for region, name, model, error, n, measured, rank in columns.iter_rows():
        points[region, name] = measured
        if error is not None:
            score = Score(model, correlation_label(name, model), error, n, rank is not None)
            scores.setdefault((region, name), {})[model] = score
    return scores, points


def _samples_drawn(sample: pl.DataFrame) -> dict[tuple[str, str], tuple[int, int]]:
    """By region and property: the points in the draw, and the oils that they come from."""
    # One oil is often tested at several temperatures, under an id for each.
    oil = pl.struct("region", "api", "gas_gravity", "rsb_scf_stb").n_unique()
    counts = {}
    for name in PROPERTIES:
        rows = sample.drop_nulls(name + POINT)
        counts[ALL_REGIONS, name] = (len(rows), rows.select(oil).item())
        for region, drawn, oils in rows.group_by(key="region").agg(pl.len(), oil).iter_rows():
            counts[region, name] = (drawn, oils)
    return counts


def _ranked_first(evidence: Recommendation, correlation: Correlation) -> Recommendation:
    return replace(
        evidence,
        basis=BEST_PUBLISHED,
        label=correlation_label(correlation.property_name, correlation.id),
        model=correlation.id,
        plotted=correlation.id,
        equation="\n".join(correlation.equation.lines()),
        score=evidence.best_published,
        needs_bob=_BOB in correlation.inputs,
    )


def _calibrated(
    evidence: Recommendation, contents: Contents, calibration: Calibration, choice: Choice, scored: dict[str, Score]
) -> Recommendation:
    rung, name, formulas = choice.rung, choice.property_name, calibration.formulas
    # A region that an approved calibration has never seen is given the pooled choice.
    is_stranger = choice.region == ALL_REGIONS != evidence.region
    basis = POOLED if is_stranger and rung.basis != DEFAULT else rung.basis
    is_own = basis in (OWN_FIT, BEST_PUBLISHED) or evidence.region == ALL_REGIONS
    plotted = rung.model.name if rung.model.name in scored and not contents.applies_approved else CALIBRATED
    needs_bob = _BOB in needs_of(rung.model, formulas)
    without_bob = (
        (model_label(name, other.model, formulas), other.cv_aae_pct if is_own and other.basis != POOLED else None)
        for other in choice.ladder
        if _BOB not in needs_of(other.model, formulas)
    )
    return replace(
        evidence,
        basis=basis,
        label=model_label(name, rung.model, formulas),
        model=rung.model.name,
        plotted=plotted,
        equation=f"{RESULT_SYMBOLS[name]} = {rung.model.equation(formulas)}",
        score=scored.get(plotted),
        held_out_pct=rung.cv_aae_pct if is_own else None,
        pooled_held_out_pct=None if is_own else rung.cv_aae_pct,
        interval_factor=rung.interval_factor,
        needs_bob=needs_bob,
        without_bob=next(without_bob, None) if needs_bob else None,
    )
