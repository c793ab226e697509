"""The science of black-oil PVT correlations, as pure functions on polars frames.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from pvt_transforms.calibration.library import best_estimates, fit
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.correlations import catalogue
from pvt_transforms.estimates import estimate
from pvt_transforms.scoring import error_statistics

__all__ = ["Calibration", "best_estimates", "catalogue", "error_statistics", "estimate", "fit"]
