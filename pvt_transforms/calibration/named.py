"""A calibration in which a model that the user names goes first."""

from dataclasses import replace

from pvt_transforms.calibration.default_intervals import DEFAULT_ERRORS
from pvt_transforms.calibration.defaults import default_ranked, recommendable, with_defaults
from pvt_transforms.calibration.record import NAMED, Calibration, Choice, RankedModel
from pvt_transforms.correlations import select
from pvt_transforms.measurements.properties import PROPERTIES


def with_named_model(calibration: Calibration, region: str, property_name: str, name: str) -> Calibration:
    """The name is that of a published correlation, or of a model that was fitted for the region."""
    calibration = with_defaults(calibration)
    choice = calibration.choice(region, property_name)
    if choice is None:
        raise ValueError(f"There is no property {property_name!r}. The choices are: {', '.join(PROPERTIES)}.")
    models = _models_for(choice)
    if (ranked := models.get(name.removeprefix(f"{property_name}__"))) is None:
        raise ValueError(f"There is no model of {property_name} called {name!r}. The choices are: {', '.join(models)}.")
    named = replace(choice, recommended=ranked.model.name, ladder=(ranked, *choice.ladder))
    return replace(calibration, choices=tuple(named if each is choice else each for each in calibration.choices))


def _models_for(choice: Choice) -> dict[str, RankedModel]:
    """One with no interval of its own takes the recommended model's, widened as far as its error is larger."""
    best, errors = choice.ranked, {candidate.model.name: candidate.cv_aae_pct for candidate in choice.scored}

    def as_unsure_as_the_best(ranked: RankedModel) -> RankedModel:
        own, least = errors.get(ranked.model.name), errors.get(best.model.name)
        factor = best.interval_factor and best.interval_factor ** (max(own / least, 1) if own and least else 1)
        return replace(ranked, basis=NAMED, interval_factor=factor, sensitivities={}, widening={}, is_relative=False)

    fitted = {c.model.name: as_unsure_as_the_best(replace(best, model=c.model)) for c in choice.scored if not c.refusal}
    published = {
        c.id: default_ranked(c) if c.name in DEFAULT_ERRORS else as_unsure_as_the_best(default_ranked(c))
        for c in recommendable(select())
        if c.property_name == choice.property_name
    }
    return fitted | published | {ranked.model.name: ranked for ranked in reversed(choice.ladder)}
