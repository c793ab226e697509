"""The columns of a measurement. Schemas, readers and the data dictionary are all made from these."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["sample", "separator", "step"]
Dimension = Literal[
    "temperature", "pressure", "oil_gravity", "gas_gravity", "gor", "fvf", "compressibility", "viscosity"
]

FIELD_UNITS: dict[Dimension, str] = {
    "temperature": "°F",
    "pressure": "psia",
    "oil_gravity": "°API",
    "gas_gravity": "air = 1",
    "gor": "scf/STB",
    "fvf": "rb/STB",
    "compressibility": "1/psi",
    "viscosity": "cP",
}

UNASSIGNED = "Unassigned"
ALL_REGIONS = "(all)"


@dataclass(frozen=True)
class Quantity:
    """A measured column. Its limits, both inclusive, bar only what no oil can be."""

    column: str
    level: Level
    dimension: Dimension
    low: float
    high: float
    description: str

    @property
    def unit(self) -> str:
        return FIELD_UNITS[self.dimension]


IDENTITY = {
    "sample_id": "The laboratory's name for the sample; unique only within its source and region",
    "region": "The group whose oils are scored and fitted together",
    "field": "Oil field",
    "well": "Well",
}

_DECLARED = (
    Quantity("temperature_f", "sample", "temperature", 10, 700, "Reservoir temperature"),
    Quantity("api", "sample", "oil_gravity", 1.1, 100, "Stock-tank oil gravity"),
    Quantity("gas_gravity", "sample", "gas_gravity", 0.4, 5, "Total surface gas gravity"),
    Quantity("rsb_scf_stb", "sample", "gor", 0, 20_000, "Solution GOR at the bubble point"),
    Quantity("pb_psia", "sample", "pressure", 1, 30_000, "Bubble-point pressure"),
    Quantity("bob_rb_stb", "sample", "fvf", 0.97, 10, "Oil FVF at the bubble point"),
    Quantity("dead_oil_viscosity_cp", "sample", "viscosity", 0.01, 1e8, "Dead-oil viscosity"),
    Quantity("bubble_point_viscosity_cp", "sample", "viscosity", 0.01, 1e8, "Viscosity at the bubble point"),
    Quantity("separator_pressure_psia", "separator", "pressure", 1, 5_000, "Separator pressure"),
    Quantity("separator_temperature_f", "separator", "temperature", -100, 500, "Separator temperature"),
    Quantity("separator_gor_scf_stb", "separator", "gor", 0, 20_000, "Separator GOR"),
    Quantity("separator_gas_gravity", "separator", "gas_gravity", 0.4, 5, "Separator gas gravity"),
    Quantity("stock_tank_gor_scf_stb", "separator", "gor", 0, 20_000, "Stock-tank vent GOR"),
    Quantity("pressure_psia", "step", "pressure", 1, 40_000, "Step pressure"),
    Quantity("rs_scf_stb", "step", "gor", 0, 20_000, "Solution GOR at the step"),
    Quantity("bo_rb_stb", "step", "fvf", 0.9, 10, "Oil FVF at the step"),
    Quantity("co_1_psi", "step", "compressibility", 1e-8, 0.1, "Oil compressibility at the step"),
    Quantity("viscosity_cp", "step", "viscosity", 0.01, 1e8, "Oil viscosity at the step"),
)

QUANTITIES: dict[str, Quantity] = {quantity.column: quantity for quantity in _DECLARED}


def columns_at(level: Level) -> list[str]:
    return [quantity.column for quantity in _DECLARED if quantity.level == level]
