"""Conversions into field units. Standard cubic metres are taken as if at 60 °F."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import polars as pl

from pvt_transforms.measurements.quantities import Dimension

ATMOSPHERE_PSI = 14.695949
PSI_PER_BAR = 14.503773773
PSI_PER_KGF_CM2 = 14.223343307
SCF_STB_PER_M3_M3 = 5.614583333
FT_PER_M = 1 / 0.3048
BBL_PER_M3 = 6.289810770
WATER_KG_M3 = 999.016
KG_M3_PER_LB_FT3 = 16.01846337
# A normal cubic metre is at 0 °C.
_NORMAL_TO_STANDARD = (60 + 459.67) / (32 + 459.67)
# API MPMS 11.1: a crude oil of density d in kg/m³ expands by 341.0957 / d² for each °F.
_EXPANSION = 341.0957 / WATER_KG_M3**2

_Number = TypeVar("_Number", float, pl.Expr, pl.Series)


def specific_gravity(api: _Number) -> _Number:
    return 141.5 / (131.5 + api)


def api_of(specific_gravity: _Number) -> _Number:
    return 141.5 / specific_gravity - 131.5


@dataclass(frozen=True)
class Unit:
    """`scale * value + offset` is in field units, or for the two other forms one step short of them."""

    name: str
    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0
    form: Literal["linear", "specific_gravity", "per_tonne"] = "linear"
    # For an oil's density that was measured warmer than at 60 °F: by how many °F.
    warmer_by: float = 0.0


_PSI_IN = {
    "psi": 1.0,
    "bar": PSI_PER_BAR,
    "kPa": PSI_PER_BAR / 100,
    "MPa": PSI_PER_BAR * 10,
    "Pa": PSI_PER_BAR / 1e5,
    "atm": ATMOSPHERE_PSI,
    "kgf/cm²": PSI_PER_KGF_CM2,
}
PRESSURE_SCALES = tuple(_PSI_IN)

_DECLARED = (
    *(Unit(f"{name} abs", "pressure", psi) for name, psi in _PSI_IN.items()),
    *(Unit(f"{name} gauge", "pressure", psi, ATMOSPHERE_PSI) for name, psi in _PSI_IN.items()),
    *(Unit(f"1/{name}", "compressibility", 1 / psi) for name, psi in _PSI_IN.items()),
    Unit("1/GPa", "compressibility", 1 / (PSI_PER_BAR * 1e4)),
    Unit("microsip", "compressibility", 1e-6),
    Unit("°F", "temperature"),
    Unit("°C", "temperature", 1.8, 32),
    Unit("°R", "temperature", 1, -459.67),
    Unit("K", "temperature", 1.8, -459.67),
    Unit("scf/STB", "gor"),
    Unit("Mscf/STB", "gor", 1000),
    Unit("m³/m³", "gor", SCF_STB_PER_M3_M3),
    Unit("Nm³/m³", "gor", SCF_STB_PER_M3_M3 * _NORMAL_TO_STANDARD),
    Unit("m³/t", "gor", SCF_STB_PER_M3_M3, form="per_tonne"),
    Unit("°API", "oil_gravity"),
    Unit("specific gravity", "oil_gravity", form="specific_gravity"),
    Unit("kg/m³", "oil_gravity", 1 / WATER_KG_M3, form="specific_gravity"),
    Unit("g/cm³", "oil_gravity", 1000 / WATER_KG_M3, form="specific_gravity"),
    Unit("lb/ft³", "oil_gravity", KG_M3_PER_LB_FT3 / WATER_KG_M3, form="specific_gravity"),
    Unit("air = 1", "gas_gravity"),
    Unit("rb/STB", "fvf"),
    Unit("cP", "viscosity"),
    Unit("Pa·s", "viscosity", 1000),
    Unit("mole fraction", "mole_fraction"),
    Unit("mol%", "mole_fraction", 0.01),
    Unit("ppm", "mole_fraction", 1e-6),
    Unit("STB/d", "oil_rate"),
    Unit("MSTB/d", "oil_rate", 1000),
    Unit("m³/d", "oil_rate", BBL_PER_M3),
    Unit("V/Vsat", "relative_volume"),
    # Named apart from the stock-tank oil's, which become an API gravity.
    Unit("lb/ft³ of live oil", "density"),
    Unit("kg/m³ of live oil", "density", 1 / KG_M3_PER_LB_FT3),
    Unit("g/cm³ of live oil", "density", 1000 / KG_M3_PER_LB_FT3),
    Unit("ft", "length"),
    Unit("m", "length", FT_PER_M),
    Unit("weight fraction", "weight_fraction"),
    Unit("wt%", "weight_fraction", 0.01),
    Unit("Z", "deviation_factor"),
    Unit("rb/Mscf", "gas_fvf"),
    Unit("rb/scf", "gas_fvf", 1000),
    Unit("ft³/scf", "gas_fvf", 1000 / SCF_STB_PER_M3_M3),
)

UNITS: dict[str, Unit] = {unit.name: unit for unit in _DECLARED}


def scaled(unit: Unit, exponent: int) -> Unit:
    """The unit of a column headed, say, 1E-6/psi."""
    return replace(unit, name=f"1E{exponent} × {unit.name}", scale=unit.scale * 10.0**exponent)


def with_datum(unit: Unit, *, is_gauge: bool) -> Unit:
    """The same scale of pressure, counted from the atmosphere or from vacuum."""
    return UNITS[f"{unit.name.split()[0]} {'gauge' if is_gauge else 'abs'}"]


def to_field_units(value: _Number, unit: Unit) -> _Number:
    """A GOR per tonne comes out as that of an oil of one tonne a cubic metre, for `per_barrel` to finish."""
    if unit.scale != 1:
        value = value * unit.scale
    if unit.offset:
        value = value + unit.offset
    if unit.form == "specific_gravity":
        at_60_f = value + _EXPANSION * unit.warmer_by / value if unit.warmer_by else value
        return api_of(at_60_f)
    return value


def per_barrel(per_tonne: _Number, api: _Number) -> _Number:
    return per_tonne * specific_gravity(api) * (WATER_KG_M3 / 1000)
