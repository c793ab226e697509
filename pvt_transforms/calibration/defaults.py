"""The published correlations that serve where nothing is measured."""

import math
from collections.abc import Iterable
from functools import cache, lru_cache

from pvt_transforms.calibration.model import SLOTS, Formula, Model, columns_needed, needs_of, text_of
from pvt_transforms.calibration.record import DEFAULT, Calibration, Choice, Range, Rung
from pvt_transforms.correlations import select
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS

# Confirmed, widely used, and drawn from the widest data. A later one serves a row that lacks an earlier one's inputs.
DEFAULTS: dict[str, tuple[str, ...]] = {
    "pb": ("valko_mccain",),
    "bob": ("al_marhoun_1992",),
    "rs": ("velarde", "vasquez_beggs"),
    "co": ("spivey_valko_mccain", "petrosky_farshad"),
    "rst": ("valko_mccain",),
    "rsb": ("separator_plus_stock_tank", "valko_mccain"),
    "mu_dead": ("beggs_robinson",),
    "mu_sat": ("beggs_robinson",),
    "mu_under": ("vasquez_beggs",),
}
# The characters that Excel allows in a formula.
_CELL = 8192


@cache
def default_calibration() -> Calibration:
    """What a fit on no data gives."""
    correlations = recommendable(select())
    formulas = formulas_of(correlations)
    choices = (
        choice_of(ALL_REGIONS, name, [], [default_rung(c) for c in preferred(correlations, name)], formulas)
        for name in DEFAULTS
    )
    return Calibration(0, formulas, tuple(choices))


def recommendable(correlations: Iterable[Correlation]) -> list[Correlation]:
    """Those that are not misprinted, and are short enough for a blend of them to fit a spreadsheet cell."""
    return [c for c in correlations if c.evidence != "misprinted" and _length(c) < _CELL // (len(SLOTS) + 1)]


@lru_cache(maxsize=512)
def _length(correlation: Correlation) -> int:
    return len(default_rung(correlation).model.equation(formulas_of([correlation])))


def formulas_of(correlations: Iterable[Correlation]) -> dict[str, Formula]:
    return {c.name: Formula(text_of(c.equation.tree), c.evidence) for c in correlations}


def preferred(correlations: Iterable[Correlation], property_name: str) -> list[Correlation]:
    """A property's defaults, then its others: the best attested first, and among those the ones with most inputs."""
    named = DEFAULTS[property_name]

    def preference(c: Correlation) -> tuple[int, int, int]:
        place = named.index(c.id) if c.id in named else len(named)
        return place, list(EVIDENCE).index(c.evidence), -len(columns_needed(c.equation.tree))

    return sorted((c for c in correlations if c.property_name == property_name), key=preference)


def default_rung(correlation: Correlation) -> Rung:
    """A correlation with no evidence from the data. Its ranges are those of its study's widest class of oils."""
    bounds = correlation.held_bounds(correlation.study.ranges[-1]) if correlation.study.ranges else {}
    ranges = {
        symbol: Range(*(float(end) if math.isfinite(end) else None for end in (bound.low, bound.high)))
        for symbol, bound in bounds.items()
    }
    model = Model(correlation.id, SLOTS[0], {}, (correlation.name,))
    return Rung(model, DEFAULT, ranges, 0, 0, None, None, None, None, {})


def choice_of(
    region: str,
    property_name: str,
    own: list[Rung],
    borrowed: Iterable[Rung],
    formulas: dict[str, Formula],
    below_pb: Rung | None = None,
) -> Choice:
    """Put a region's own rungs before the borrowed ones that can serve a row that they cannot.

    A model that is given the value at Pb stands first, unless the winner of the region's steps below Pb is not one.
    """
    given, rungs, anchored = PROPERTIES[property_name].at_bubble_point, list(own), []
    for rung in borrowed:
        needs = needs_of(rung.model, formulas)
        # A default stays as a net under a model that has its inputs and gives no physical result.
        is_net = rung.basis == DEFAULT and all(other.basis != DEFAULT for other in rungs)
        if given in needs:
            anchored.append(rung)
        elif all(rung.model != other.model for other in rungs) and (
            is_net or not any(needs >= needs_of(other.model, formulas) for other in rungs)
        ):
            rungs.append(rung)
    if below_pb:
        anchored = [below_pb] if given in needs_of(below_pb.model, formulas) else []
    recommended = (anchored + rungs if below_pb else rungs + anchored)[0]
    return Choice(region, property_name, recommended.model.name, (*anchored[:1], *rungs), ())
