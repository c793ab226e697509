"""What a user may ask of the fit. Importing it does not load NumPy."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import get_args

from pvt_transforms.calibration.defaults import recommendable
from pvt_transforms.calibration.record import Loss
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.fitting.forms import BLENDS, FORMS
from pvt_transforms.measurements.regions import region_key
from pvt_transforms.scoring.statistics import Divisor

Models = Mapping[str, str | Mapping[str, str]]


@dataclass(frozen=True)
class Options:
    # `{"pb": "standing_form", "North Sea": {"pb": "glaso"}}`: a model for every region, and one for a single region.
    models: Models = field(default_factory=dict)
    loss: Loss = "robust"
    error_relative_to: Divisor = "measured"

    def named(self, region: str, property_name: str) -> str | None:
        tables = [
            t for key, t in self.models.items() if not isinstance(t, str) and region_key(key) == region_key(region)
        ]
        return next((name for t in (*tables, self.models) if isinstance(name := t.get(property_name), str)), None)

    def check(self, correlations: Sequence[Correlation]) -> None:
        """Refuse a choice that no fit with these correlations could meet."""
        _check("loss", self.loss, get_args(Loss))
        _check("error_relative_to", self.error_relative_to, get_args(Divisor))
        sound = recommendable(correlations)
        for key, value in self.models.items():
            for name, model in [(key, value)] if isinstance(value, str) else value.items():
                _check("The property of a named model", name, list(BLENDS))
                if not (ids := [c.id for c in sound if c.property_name == name]):
                    raise ValueError(f"A model of {name} is named, so select a sound correlation of {name} too.")
                if model.removesuffix("_scaled").removesuffix("_shifted") not in ids:
                    fits = [form.name for form in FORMS.get(name, ())] + [blend.name for blend in BLENDS[name]]
                    _check(f"A model of {name}", model, [*fits, *ids])


def _check(what: str, given: str, choices: Sequence[str]) -> None:
    if given not in choices:
        hint = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(str(given), choices, n=1))
        raise ValueError(f"{what} cannot be {given!r}.{hint} The choices are: {', '.join(choices)}.")
