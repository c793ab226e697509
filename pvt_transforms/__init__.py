"""The science of black-oil PVT correlations, as pure functions on polars frames.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pvt_transforms.api import best_estimates, black_oil_tables, error_statistics, fit, fit_statistics
    from pvt_transforms.api_moves import moved, realisations
    from pvt_transforms.calibration.record import Calibration
    from pvt_transforms.correlations import catalogue
    from pvt_transforms.correlations.estimates import estimate

__all__ = [
    "Calibration",
    "best_estimates",
    "black_oil_tables",
    "catalogue",
    "error_statistics",
    "estimate",
    "fit",
    "fit_statistics",
    "moved",
    "realisations",
]

# Each is imported when it is first used, so that a command loads only the science that it needs.
_MODULES = dict.fromkeys(__all__, "api") | {
    "Calibration": "calibration.record",
    "catalogue": "correlations",
    "estimate": "correlations.estimates",
    "moved": "api_moves",
    "realisations": "api_moves",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pvt_transforms' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
