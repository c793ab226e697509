"""From field units, in which all values are kept, to the metric ones in which they may be shown or written."""

from pvt_transforms.measurements.quantities import Dimension
from pvt_transforms.measurements.units import BBL_PER_M3, FT_PER_M, KG_M3_PER_LB_FT3, PSI_PER_BAR, SCF_STB_PER_M3_M3

# A metric number is the first of these times the field one, plus the second.
TO_METRIC: dict[Dimension, tuple[float, float]] = {
    "temperature": (1 / 1.8, -32 / 1.8),
    "pressure": (1 / PSI_PER_BAR, 0.0),
    "gor": (1 / SCF_STB_PER_M3_M3, 0.0),
    "fvf": (1.0, 0.0),
    "compressibility": (PSI_PER_BAR, 0.0),
    "oil_rate": (1 / BBL_PER_M3, 0.0),
    "density": (KG_M3_PER_LB_FT3, 0.0),
    "length": (1 / FT_PER_M, 0.0),
    "gas_fvf": (SCF_STB_PER_M3_M3 / 1000, 0.0),
}
