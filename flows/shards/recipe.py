"""The settings that shape what is computed from a row."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Self

from flows.errors import UsageError
from flows.fingerprints import code_digest, digest
from flows.settings import Settings
from flows.store.calibrations import given_calibration
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.fitting.options import Options


@dataclass(frozen=True)
class Recipe:
    names: tuple[str, ...]
    derive_co: bool
    keep_suspect: bool
    seed: int
    # The text of the file given with --calibration.
    approved: str | None
    # Of these only the error's divisor is in the fingerprint. The others shape the fit alone.
    options: Options
    separator_psia: float | None = None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        try:
            names = tuple(correlation.name for correlation in select(settings.correlations))
            options = Options(settings.models, settings.loss, settings.error_relative_to)
            options.check(select(settings.correlations))
        except ValueError as error:
            raise UsageError(str(error)) from None
        approved = given_calibration(settings.calibration) if settings.calibration else None
        separator = settings.separator_psia
        return cls(names, settings.derive_co, settings.keep_suspect, settings.seed, approved, options, separator)

    @property
    def correlations(self) -> list[Correlation]:
        return [CATALOGUE[name] for name in self.names]

    @cached_property
    def fingerprint(self) -> str:
        equations = [(correlation.equation.lines(), correlation.study) for correlation in self.correlations]
        of_rows = replace(self, options=Options(error_relative_to=self.options.error_relative_to))
        return digest(astuple(of_rows), equations, code_digest())
