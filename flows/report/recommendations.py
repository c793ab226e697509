"""What to use for each region and property, and the evidence for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import polars as pl

from flows.report.labels import correlation_label, model_label
from pvt_transforms.calibration.model import RESULT_SYMBOLS, Model, needs_of
from pvt_transforms.calibration.record import (
    BEST_PUBLISHED,
    DEFAULT,
    NAMED,
    OWN_FIT,
    POOLED,
    Basis,
    Calibration,
    Choice,
    OffField,
)
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.fitting.oils import OIL, POOLED_OIL, with_oils
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.samples import BELOW_PB
from pvt_transforms.scoring.points import POINT
from pvt_transforms.scoring.statistics import CALIBRATED

# Under the first, a recommendation comes with a caution. Under the second, a region's own ranking is chance.
FEW_OILS = 20
_TOO_FEW_TO_RANK = 5

_BOB = "bob_rb_stb"
# In percent. Errors that differ by less are printed alike.
_SAME_ERROR = 0.005


class Score(NamedTuple):
    """A model's error on all of a region's points in this run."""

    id: str
    label: str
    aae_pct: float
    n: int
    is_ranked: bool


class Substitute(NamedTuple):
    """The model for a row that lacks an input of the recommended one."""

    label: str
    held_out_pct: float | None
    equation: str


class Rival(NamedTuple):
    """A fitted model whose held-out error is under the recommended one's."""

    label: str
    held_out_pct: float
    refusal: str | None


@dataclass(frozen=True)
class Evidence:
    """What this run measured and scored of one property in one region."""

    scope: str = "all"
    points: int = 0
    # Counted in the seeded draw, so there may be more unless it holds every point.
    oils: int = 0
    oils_are_all_counted: bool = True
    # By id, best first.
    scores: dict[str, Score] = field(default_factory=dict)
    best_published: Score | None = None

    @property
    def standing(self) -> Score | None:
        return self.scores.get("standing")


@dataclass(frozen=True)
class Recommendation:
    region: str
    property_name: str
    evidence: Evidence
    # None, and no label, where there is neither a calibration nor a ranking.
    basis: Basis | None = None
    label: str = ""
    model: str = ""
    # The id under which the model's estimates are plotted and scored.
    plotted: str = ""
    equation: str = ""
    # The oils that it was chosen on. An approved calibration's are not this run's.
    oils_behind: int = 0
    # The first is on the region's own oils; the second on the oils of all regions, for a borrowed model.
    held_out_pct: float | None = None
    pooled_held_out_pct: float | None = None
    interval_factor: float | None = None
    # True for a region that an approved calibration does not name.
    is_new_region: bool = False
    # The measured value at the bubble point that it is given, and so is not scored on.
    anchor: str | None = None
    needs_bob: bool = False
    without_bob: Substitute | None = None
    off_fields: tuple[OffField, ...] = ()
    rival: Rival | None = None
    # The published correlations that were probably fitted to these very oils.
    fitted_here: tuple[Score, ...] = ()

    @property
    def score(self) -> Score | None:
        return self.evidence.scores.get(self.plotted)

    @property
    def lower_published(self) -> Score | None:
        """The published correlation with the least error, if that is under the one that the recommendation has."""
        own = self.held_out_pct if self.held_out_pct is not None else self.score and self.score.aae_pct
        others = (s for s in self.evidence.scores.values() if s.id != self.model and _is_sound(self.property_name, s))
        lower = (score for score in others if own is not None and score.aae_pct < own - _SAME_ERROR)
        return min(lower, key=lambda score: (not score.is_ranked, score.aae_pct), default=None)

    @property
    def is_borrowed(self) -> bool:
        return self.basis == DEFAULT or (self.basis == POOLED and self.region != ALL_REGIONS)

    @property
    def has_own_data(self) -> bool:
        """In this run, or in the one that an approved calibration came from."""
        return self.evidence.points > 0 or self.held_out_pct is not None

    @property
    def is_thin(self) -> bool:
        return self.is_borrowed or self.oils_behind < FEW_OILS

    @property
    def gain_is_unproven(self) -> bool:
        """With few oils the best published one is mostly chance, picked with hindsight, and proves nothing."""
        best, error = self.evidence.best_published, self.held_out_pct
        return (
            self.basis == OWN_FIT
            and not self.is_thin
            and best is not None
            and error is not None
            and error >= best.aae_pct
        )


# By region, property and scope.
_Evidences = dict[tuple[str, str, str], Evidence]


def recommendations(
    statistics: pl.DataFrame,
    sample: pl.DataFrame,
    regions: Sequence[str],
    correlations: Sequence[Correlation],
    calibration: Calibration | None = None,
    is_approved: bool = False,
) -> list[Recommendation]:
    """One for each of the regions and each property that the run estimates."""
    evidences = _evidences(statistics, sample)
    covered = {c.property_name for c in correlations} | set(statistics["property"].unique())
    names = [name for name in PROPERTIES if name in covered]
    return [
        _calibrated(region, choice, calibration, evidences, is_approved)
        if calibration and (choice := calibration.choice(region, name))
        else _ranked_first(region, name, evidences)
        for region, name in product(regions, names)
    ]


def _evidences(statistics: pl.DataFrame, sample: pl.DataFrame) -> _Evidences:
    drawn = _drawn(sample)
    groups = (
        statistics.filter(pl.col("scope") != "in_range")
        .sort("rank", "aae_pct", "correlation", nulls_last=True)
        .group_by("region", "property", "scope")
        .agg(pl.max("n_measured"), "correlation", "aae_pct", "n", "rank")
    )
    evidences = {}
    for region, name, scope, points, *columns in groups.iter_rows():
        scores = {
            model: Score(model, correlation_label(name, model), error, n, rank is not None)
            for model, error, n, rank in zip(*columns, strict=True)
            if error is not None
        }
        ranked = (score for score in scores.values() if score.is_ranked)
        best = next((score for score in ranked if _is_sound(name, score)), None)
        points_drawn, oils = drawn.get((region, name, scope), (0, 0))
        evidences[region, name, scope] = Evidence(scope, points, oils, points_drawn >= points, scores, best)
    return evidences


def _drawn(sample: pl.DataFrame) -> dict[tuple[str, str, str], tuple[int, int]]:
    """By region, property and scope: the points in the draw, and the oils that they come from."""
    oils = with_oils(sample)
    counts = {}
    for name, scope in [*((name, "all") for name in PROPERTIES), ("rs", "below_pb")]:
        rows = oils.filter(pl.col(name + POINT).is_not_null(), scope == "all" or BELOW_PB).select(
            "region", OIL, POOLED_OIL
        )
        counts[ALL_REGIONS, name, scope] = (len(rows), rows[POOLED_OIL].n_unique())
        for region, points, distinct in rows.group_by("region").agg(pl.len(), pl.n_unique(OIL)).iter_rows():
            counts[region, name, scope] = (points, distinct)
    return counts


def _ranked_first(region: str, name: str, evidences: _Evidences) -> Recommendation:
    """With no calibration: the region's best published correlation or, failing that, the best of all regions."""
    own, pooled = (evidences.get((place, name, "all"), Evidence()) for place in (region, ALL_REGIONS))
    can_rank = own.best_published is not None and own.oils >= _TOO_FEW_TO_RANK
    judge = own if can_rank or own.points == pooled.points or not pooled.best_published else pooled
    if judge.best_published is None:
        return Recommendation(region, name, own)
    correlation = CATALOGUE[f"{name}__{judge.best_published.id}"]
    return Recommendation(
        region,
        name,
        own,
        basis=BEST_PUBLISHED if judge is own and region != ALL_REGIONS else POOLED,
        label=judge.best_published.label,
        model=correlation.id,
        plotted=correlation.id,
        equation="\n".join(correlation.equation.lines()),
        oils_behind=judge.oils,
        needs_bob=_BOB in correlation.inputs,
    )


def _calibrated(
    region: str, choice: Choice, calibration: Calibration, evidences: _Evidences, is_approved: bool
) -> Recommendation:
    ranked, name, formulas = choice.ranked, choice.property_name, calibration.formulas

    def label(model: Model) -> str:
        return model_label(name, model, formulas)

    def equation(model: Model) -> str:
        return f"{RESULT_SYMBOLS[name]} = {model.equation(formulas)}"

    needs = needs_of(ranked.model, formulas)
    evidence = evidences.get((region, name, "all"), Evidence())
    below = evidences.get((region, name, "below_pb"), Evidence())
    anchor = PROPERTIES[name].at_bubble_point
    if anchor in needs and below.points:
        # An Rs model that is given Rsb is scored only below Pb, so its rivals are too.
        evidence = below
    own_bases = (POOLED, NAMED) if region == ALL_REGIONS else (OWN_FIT, BEST_PUBLISHED, NAMED)
    is_own = ranked.basis in own_bases and (choice.region == ALL_REGIONS) == (region == ALL_REGIONS)
    if is_own and not evidence.best_published:
        # None has the inputs for enough of the points to be ranked, but the fit had a rival all the same.
        evidence = replace(evidence, best_published=_best_beside(ranked.best_published, name, evidence))
    without_bob = (
        Substitute(label(other.model), other.cv_aae_pct if other.basis in own_bases else None, equation(other.model))
        for other in choice.ladder
        if _BOB not in needs_of(other.model, formulas)
    )
    return Recommendation(
        region,
        name,
        evidence,
        basis=ranked.basis,
        label=label(ranked.model),
        model=ranked.model.name,
        # An approved correlation is the copy in its file, whatever the catalogue has under that name now.
        plotted=ranked.model.name if ranked.model.name in evidence.scores and not is_approved else CALIBRATED,
        equation=equation(ranked.model),
        oils_behind=ranked.n_oils,
        held_out_pct=ranked.cv_aae_pct if is_own else None,
        pooled_held_out_pct=None if is_own else ranked.cv_aae_pct,
        interval_factor=ranked.interval_factor,
        is_new_region=choice.region == ALL_REGIONS != region,
        anchor=anchor if anchor in needs else None,
        needs_bob=_BOB in needs,
        without_bob=next(without_bob, None) if _BOB in needs else None,
        off_fields=tuple({off.name: off for each in (choice.ladder[0], ranked) for off in each.fields}.values()),
        rival=_rival(choice, label) if is_own else None,
    )


def _is_sound(name: str, score: Score) -> bool:
    """Whether it is of a published correlation that may be recommended."""
    return score.id != CALIBRATED and CATALOGUE[f"{name}__{score.id}"].evidence != "misprinted"


def _best_beside(rival: str | None, name: str, evidence: Evidence) -> Score | None:
    """Among those that were scored on as many points as the fit's own rival."""
    if rival not in evidence.scores:
        return None
    alike = (score for score in evidence.scores.values() if score.n >= evidence.scores[rival].n)
    return min((score for score in alike if _is_sound(name, score)), key=lambda score: score.aae_pct, default=None)


def _rival(choice: Choice, label: Callable[[Model], str]) -> Rival | None:
    """Among the refits and blends, which are the fits that the page lists."""
    own, *others = choice.scored
    least = (own.cv_aae_pct or 0) - _SAME_ERROR
    lower = [
        (c.cv_aae_pct, c) for c in others if c.model.is_refit and c.cv_aae_pct is not None and c.cv_aae_pct < least
    ]
    if not lower:
        return None
    error, best = min(lower, key=lambda pair: pair[0])
    return Rival(label(best.model), error, best.refusal)
