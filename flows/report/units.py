"""The units that the report and the workbook show. The tables behind them are always in field units."""

from typing import NamedTuple

from pvt_transforms.measurements.quantities import NUMBERS, Dimension
from pvt_transforms.measurements.units import FT_PER_M, KG_M3_PER_LB_FT3, PSI_PER_BAR, SCF_STB_PER_M3_M3


class Unit(NamedTuple):
    """A number in it is `scale` times the field value, plus `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    def of(self, value: float | None) -> float | None:
        return None if value is None else value * self.scale + self.offset


_METRIC: dict[Dimension, Unit] = {
    "temperature": Unit("°C", 1 / 1.8, -32 / 1.8),
    "pressure": Unit("bara", 1 / PSI_PER_BAR),
    "gor": Unit("m³/m³", 1 / SCF_STB_PER_M3_M3),
    "fvf": Unit("m³/m³"),
    "compressibility": Unit("1/bar", PSI_PER_BAR),
    "oil_rate": Unit("m³/d", 0.158987295),
    "density": Unit("kg/m³", KG_M3_PER_LB_FT3),
    "length": Unit("m", 1 / FT_PER_M),
    "gas_fvf": Unit("m³/m³", SCF_STB_PER_M3_M3 / 1000),
}


def unit_of(column: str, system: str) -> Unit:
    """`system` is "field" or "metric"."""
    field = Unit(NUMBERS[column].unit)
    return _METRIC.get(NUMBERS[column].dimension, field) if system == "metric" else field
