"""The columns of a measurement. Schemas, readers and the data dictionary are all made from these."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

Level = Literal["sample", "separator", "step"]
Dimension = Literal[
    "temperature",
    "pressure",
    "oil_gravity",
    "gas_gravity",
    "gor",
    "fvf",
    "compressibility",
    "viscosity",
    "mole_fraction",
    "oil_rate",
    "relative_volume",
    "density",
    "length",
    "weight_fraction",
    "deviation_factor",
    "gas_fvf",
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
    "mole_fraction": "mole fraction",
    "oil_rate": "STB/d",
    "relative_volume": "V/Vsat",
    "density": "lb/ft³",
    "length": "ft",
    "weight_fraction": "weight fraction",
    "deviation_factor": "Z",
    "gas_fvf": "rb/Mscf",
}

UNASSIGNED = "Unassigned"
ALL_REGIONS = "(all)"

# With more gas than this, in scf/STB, a fluid is a near-critical oil or a condensate.
HIGHEST_BLACK_OIL_RSB = 3_300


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
        unit = FIELD_UNITS[self.dimension]
        # A barrel of residual oil is not a stock-tank barrel.
        return unit.replace("STB", "bbl") if self.column.startswith("differential_") else unit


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
    Quantity("bob_rb_stb", "sample", "fvf", 0.95, 10, "Oil FVF at the bubble point"),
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
    Quantity("n2_mole_fraction", "sample", "mole_fraction", 0, 1, "N₂ in the total surface gas"),
    Quantity("co2_mole_fraction", "sample", "mole_fraction", 0, 1, "CO₂ in the total surface gas"),
    Quantity("h2s_mole_fraction", "sample", "mole_fraction", 0, 1, "H₂S in the total surface gas"),
    Quantity("oil_rate_stb_d", "sample", "oil_rate", 0, 1e8, "Stock-tank oil rate"),
    Quantity("stock_tank_gas_gravity", "separator", "gas_gravity", 0.4, 5, "Stock-tank gas gravity"),
    Quantity("relative_volume", "step", "relative_volume", 0.5, 10_000, "Relative volume at constant composition"),
    Quantity("differential_rs_scf_bbl", "step", "gor", 0, 20_000, "Differential solution GOR at the step"),
    Quantity("differential_bo_rb_bbl", "step", "fvf", 0.9, 10, "Differential oil FVF at the step"),
    Quantity("oil_density_lb_ft3", "step", "density", 15, 80, "Live-oil density at the step"),
)

QUANTITIES: dict[str, Quantity] = {quantity.column: quantity for quantity in _DECLARED}

# What is measured at the surface, and so holds at any reservoir temperature.
OF_THE_OIL = ("api", "gas_gravity", "rsb_scf_stb", "n2_mole_fraction", "co2_mole_fraction", "h2s_mole_fraction")

# Where a sample was taken, how clean it is, and the gas of its steps. No correlation reads these, and a cell of theirs
# that cannot be read is left blank and rejects no row.
_DETAILS = (
    Quantity("depth_ft", "sample", "length", 1, 50_000, "Sampling depth; true vertical where the source has a choice"),
    Quantity("reservoir_pressure_psia", "sample", "pressure", 14, 40_000, "Reservoir pressure at that depth"),
    Quantity("mud_weight_fraction", "sample", "weight_fraction", 0, 1, "Oil-based mud in the stock-tank oil"),
    Quantity("mud_density_lb_ft3", "sample", "density", 40, 62, "Density of the mud's base oil"),
    Quantity("z", "step", "deviation_factor", 0.2, 2.5, "Deviation factor of the gas set free at the step"),
    Quantity("bg_rb_mscf", "step", "gas_fvf", 0.1, 1_000, "FVF of that gas"),
    Quantity("gas_viscosity_cp", "step", "viscosity", 0.003, 0.2, "Viscosity of that gas"),
)
DETAILS: dict[str, Quantity] = {quantity.column: quantity for quantity in _DETAILS}
GAS_OF_A_STEP = tuple(quantity.column for quantity in _DETAILS if quantity.level == "step")
# Every column of numbers that a source may give.
NUMBERS = QUANTITIES | DETAILS

SAMPLED_ON = "sampled_on"
DESCRIPTIONS = {
    "formation": "The formation that was sampled",
    "sample_type": "How the sample was taken, in the source's words",
    SAMPLED_ON: "The day of sampling; null where day and month cannot be told apart",
}
# The details and descriptions that a sample has once.
ABOUT_A_SAMPLE = (*(name for name in DETAILS if name not in GAS_OF_A_STEP), *DESCRIPTIONS)

# Every column that a source may give, with its type.
INPUT_SCHEMA = pl.Schema(
    dict.fromkeys(IDENTITY, pl.String())
    | dict.fromkeys(NUMBERS, pl.Float64())
    | {name: pl.Date() if name == SAMPLED_ON else pl.String() for name in DESCRIPTIONS}
)


def columns_at(level: Level) -> list[str]:
    """Those of QUANTITIES."""
    return [quantity.column for quantity in _DECLARED if quantity.level == level]
