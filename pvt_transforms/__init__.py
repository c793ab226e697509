"""The science of black-oil PVT correlations, as pure functions on polars frames.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from pvt_transforms.api import best_estimates, black_oil_tables, error_statistics, fit, fit_statistics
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
]
