"""The published correlations that serve where nothing is measured."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache

from pvt_transforms.calibration.default_intervals import DEFAULT_ERRORS
from pvt_transforms.calibration.intervals import NINETY_PERCENT, widening
from pvt_transforms.calibration.model import SLOTS, Formula, Model, columns_needed, needs_of, text_of
from pvt_transforms.calibration.record import DEFAULT, Calibration, Choice, Range, RankedModel
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS

# Chosen on real oils, by `rivals` in benchmarks/defaults.py. A later one serves a row that lacks an earlier one's
# inputs.
DEFAULTS: dict[str, tuple[str, ...]] = {
    "pb": ("valko_mccain",),
    "bob": ("al_marhoun_1992",),
    "rs": ("velarde", "standing"),
    "co": ("spivey_valko_mccain", "al_marhoun"),
    "rst": ("valko_mccain",),
    "rsb": ("separator_plus_stock_tank", "valko_mccain"),
    "mu_dead": ("bergman_sutton",),
    "mu_sat": ("bergman_sutton",),
    "mu_under": ("bergman_sutton",),
}


@cache
def default_calibration() -> Calibration:
    """What a fit on no data gives."""
    correlations = recommendable(select())
    formulas = formulas_of(correlations)
    choices = (
        choice_of(ALL_REGIONS, name, [], [default_ranked(c) for c in preferred(correlations, name)], formulas)
        for name in DEFAULTS
    )
    return Calibration(0, formulas, tuple(choices))


def with_defaults(calibration: Calibration) -> Calibration:
    """A table needs every property, so the defaults serve those that the calibration was not fitted for."""
    defaults = default_calibration()
    lacking = tuple(each for each in defaults.choices if not calibration.choice(ALL_REGIONS, each.property_name))
    return replace(
        calibration, formulas=defaults.formulas | calibration.formulas, choices=calibration.choices + lacking
    )


def recommendable(correlations: Iterable[Correlation]) -> list[Correlation]:
    return [correlation for correlation in correlations if correlation.evidence != "misprinted"]


def is_default(model: Model, property_name: str) -> bool:
    """Whether a model is one of the property's defaults as published, whatever made it serve."""
    return model.shape == SLOTS[0] and model.name in DEFAULTS[property_name]


def formulas_of(correlations: Iterable[Correlation]) -> dict[str, Formula]:
    return {correlation.name: _formula(correlation) for correlation in correlations}


@lru_cache(maxsize=512)
def _formula(correlation: Correlation) -> Formula:
    return Formula(text_of(correlation.equation.tree), correlation.evidence)


def preferred(correlations: Iterable[Correlation], property_name: str) -> list[Correlation]:
    """A property's defaults, then its others: the best attested first, and among those the ones with most inputs."""
    named = DEFAULTS[property_name]

    def preference(c: Correlation) -> tuple[int, int, int]:
        place = named.index(c.id) if c.id in named else len(named)
        return place, list(EVIDENCE).index(c.evidence), -len(columns_needed(c.equation.tree))

    return sorted((c for c in correlations if c.property_name == property_name), key=preference)


@lru_cache(maxsize=512)
def default_ranked(correlation: Correlation) -> RankedModel:
    """A correlation with no evidence from the user's data. Its ranges are those of its study's widest class of oils."""
    bounds = correlation.held_bounds(correlation.study.ranges[-1]) if correlation.study.ranges else {}
    ranges = {
        symbol: Range(*(float(end) if math.isfinite(end) else None for end in (bound.low, bound.high)))
        for symbol, bound in bounds.items()
    }
    model = Model(correlation.id, SLOTS[0], {}, (correlation.name,))
    return with_default_interval(
        RankedModel(model, DEFAULT, ranges, 0, 0, None, None, None, None, {}), correlation.name
    )


def with_default_interval(ranked: RankedModel, correlation: str) -> RankedModel:
    """The model with the interval that real oils at large give a correlation, if they have been asked."""
    if correlation not in DEFAULT_ERRORS:
        return ranked
    error = DEFAULT_ERRORS[correlation]
    ranges = ranked.ranges | error.ranges
    return replace(
        ranked,
        ranges=ranges,
        interval_factor=round(math.exp(error.half_width), 6),
        sensitivities=error.sensitivities,
        widening=widening(error.half_width / NINETY_PERCENT, ranges),
    )


def choice_of(
    region: str,
    property_name: str,
    own: list[RankedModel],
    borrowed: Iterable[RankedModel],
    formulas: dict[str, Formula],
    below_pb: RankedModel | None = None,
) -> Choice:
    """Put a region's own models before the borrowed ones that can serve a row that they cannot.

    A model that is given the value at Pb stands first, unless the winner of the region's steps below Pb is not one.
    """
    given, ranking, anchored = PROPERTIES[property_name].at_bubble_point, list(own), []
    for ranked in borrowed:
        needs = needs_of(ranked.model, formulas)
        # A default stays as a net under a model that has its inputs and gives no physical result.
        is_net = ranked.basis == DEFAULT and all(other.basis != DEFAULT for other in ranking)
        if given in needs:
            anchored.append(ranked)
        elif all(ranked.model.name != other.model.name for other in ranking) and (
            is_net or not any(needs >= needs_of(other.model, formulas) for other in ranking)
        ):
            ranking.append(ranked)
    if below_pb:
        anchored = [below_pb] if given in needs_of(below_pb.model, formulas) else []
    recommended = (anchored + ranking if below_pb else ranking + anchored)[0]
    choice = Choice(region, property_name, recommended.model.name, (*anchored[:1], *ranking), ())
    return with_last_resorts(choice, formulas)


def with_last_resorts(choice: Choice, formulas: Mapping[str, Formula]) -> Choice:
    """Where a model breaks down, a default takes over, and not a cruder model that is there for rows with fewer inputs.

    So each default that `formulas` holds stands before the first ranked which its rows reach only by a breakdown.
    """
    ladder = list(choice.ladder)
    for name in DEFAULTS[choice.property_name]:
        if (formula := f"{choice.property_name}__{name}") not in formulas:
            continue
        default = default_ranked(CATALOGUE[formula])
        inputs = needs_of(default.model, formulas)
        needs = [needs_of(ranked.model, formulas) for ranked in ladder]
        first = next((at for at, each in enumerate(needs) if each <= inputs), len(ladder))
        place = next((at for at, each in enumerate(needs) if at > first and each < inputs), len(ladder))
        if all(ranked.model.name != name for ranked in ladder[:place]):
            ladder[place:] = [default, *(ranked for ranked in ladder[place:] if ranked.model.name != name)]
    return replace(choice, ladder=tuple(ladder))
