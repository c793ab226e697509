"""The units that the report and the workbook show. The tables behind them are always in field units."""

from typing import NamedTuple

from flows.metric import TO_METRIC
from pvt_transforms.measurements.quantities import NUMBERS, Dimension


class Unit(NamedTuple):
    """A number in it is `scale` times the field value, plus `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    def of(self, value: float | None) -> float | None:
        return None if value is None else value * self.scale + self.offset


_METRIC_NAMES: dict[Dimension, str] = {
    "temperature": "°C",
    "pressure": "bara",
    "gor": "m³/m³",
    "fvf": "m³/m³",
    "compressibility": "1/bar",
    "oil_rate": "m³/d",
    "density": "kg/m³",
    "length": "m",
    "gas_fvf": "m³/m³",
}


def unit_of(column: str, system: str) -> Unit:
    """`system` is "field" or "metric"."""
    dimension = NUMBERS[column].dimension
    if system == "metric" and dimension in TO_METRIC:
        return Unit(_METRIC_NAMES[dimension], *TO_METRIC[dimension])
    return Unit(NUMBERS[column].unit)
