"""Units as people write them."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from flows.readers.meaning.vocabulary import VOCABULARY, fold
from pvt_transforms.measurements.quantities import FIELD_UNITS, QUANTITIES, Dimension
from pvt_transforms.measurements.units import PRESSURE_SCALES, UNITS, Unit, scaled

# The ending that tells the units of a live oil's density from those of the stock tank's.
LIVE = " of live oil"
_FIELD: dict[Dimension, str] = FIELD_UNITS | {"pressure": "psi abs", "density": f"lb/ft³{LIVE}"}
_METRIC: dict[Dimension, str] = _FIELD | {
    "temperature": "°C",
    "pressure": "bar abs",
    "gor": "m³/m³",
    "compressibility": "1/bar",
    "oil_rate": "m³/d",
    "length": "m",
    "gas_fvf": "ft³/scf",
    "density": f"kg/m³{LIVE}",
}
# A heading need state no unit for these.
UNITLESS: tuple[Dimension, ...] = ("gas_gravity", "fvf", "relative_volume")
# A cell such as "m" or "%" is too little to show a row of units, so only these dimensions count.
_OF_QUANTITIES = {quantity.dimension for quantity in QUANTITIES.values()}
# V/Vb, V/V,BP, Vt/V(sat) and the like.
SATURATED_VOLUME = re.compile(
    r"\bV_?(?:t|tot|s)?\s*/\s*V(?:_?[ts](?=,))?[\s,_@]*(?:\((?:sat|bp|pb|b)\)|(?:p?sat|bp|pb|b|s|нас)\b)", re.IGNORECASE
)
_POWER_OF_TEN = re.compile(
    r"(?:[x×*·]\s*)?(?:(?:(?<![\d.])1(?:\.0)?\s*|(?<![^\W\d_]))e[-+_]?|10\s*(?:\^|\*\*)\s*[({]?[-+]?|10\s*-)"
    r"\s*0?(1[0-2]|[1-9])(?!\d)"
)


@dataclass(frozen=True)
class StatedUnit:
    """What a text says about a unit, which may be less than all of it."""

    unit: Unit | None = None
    # A bare "psi" or "bar" does not say whether it counts from vacuum.
    says_datum: bool = True
    exponent: int = 0

    def resolve(self, dimension: Dimension, system: str) -> Unit:
        unit = self.unit or default_unit(dimension, system)
        return scaled(unit, self.exponent) if self.exponent else unit


def default_unit(dimension: Dimension, system: str) -> Unit:
    return UNITS[(_METRIC if system == "metric" else _FIELD)[dimension]]


def density_unit(size: float) -> str:
    """The name of the one in which an oil has a density of this size."""
    return "g/cm³" if size < 2 else "lb/ft³" if size < 200 else "kg/m³"


def scale_of(unit: Unit) -> str:
    """Its name without "abs" or "gauge"."""
    return unit.name.split()[0]


@lru_cache(maxsize=256)
def _key(text: str) -> str:
    return re.sub(r"\b(?:per|por)\b|[^\w%]", "", fold(SATURATED_VOLUME.sub("V/Vsat", text)).replace("_", " "))


def _pressure_spellings() -> dict[tuple[Dimension, str], StatedUnit]:
    known: dict[tuple[Dimension, str], StatedUnit] = {}
    for scale, spellings in VOCABULARY["pressures"].items():
        for key in map(_key, spellings):
            known["pressure", key] = StatedUnit(UNITS[f"{scale} abs"], says_datum=False)
            for datum, endings in VOCABULARY["pressure_endings"].items():
                for ending in endings:
                    # "atm" is the atmosphere, and not "at" with the Spanish m for gauge.
                    known.setdefault(("pressure", key + _key(ending)), StatedUnit(UNITS[f"{scale} {datum}"]))
            for base in (key, f"{key}a"):
                for form in (base, f"1{base}", f"{base}1", f"inv{base}", f"vv{base}", f"volvol{base}"):
                    known["compressibility", form] = StatedUnit(UNITS[f"1/{scale}"])
    known["compressibility", "cm2kg"] = known["compressibility", "cm2kgf"] = StatedUnit(UNITS["1/kgf/cm²"])
    return known


def _spellings() -> dict[tuple[Dimension, str], StatedUnit]:
    known = _pressure_spellings()
    ratios = {name: [f"{a}/{b}" for a, b in product(*sides)] for name, sides in VOCABULARY["ratios"].items()}
    for unit in UNITS.values():
        name = unit.name.removesuffix(LIVE)
        if unit.dimension != "pressure":
            spellings = [unit.name, name, *ratios.get(name, ()), *VOCABULARY["units"].get(name, ())]
            known.update({(unit.dimension, _key(spelling)): StatedUnit(unit) for spelling in spellings})
    for dimension, spelling in product(_FIELD, VOCABULARY["units"][""]):
        known.setdefault((dimension, _key(spelling)), StatedUnit())
    return known


_SPELLINGS = _spellings()


@lru_cache(maxsize=8192)
def parse_unit(text: str, dimension: Dimension) -> StatedUnit | None:
    """None when the text is not a unit of that dimension."""
    if dimension == "compressibility" and (power := _POWER_OF_TEN.search(folded := fold(text))):
        rest = f"{folded[: power.start()]} {folded[power.end() :]}"
        base = _SPELLINGS.get((dimension, _key(rest).removesuffix("x")))
        # "co × 10^6" and "co in 10^-6/psi" head the same numbers: no oil is a million per psi.
        return base and StatedUnit(base.unit, exponent=-int(power[1]))
    return _SPELLINGS.get((dimension, _key(text)))


@lru_cache(maxsize=8192)
def dimensions_of(text: str) -> frozenset[Dimension]:
    """The dimensions in which the text names a unit."""
    stated = ((dimension, parse_unit(text, dimension)) for dimension in _OF_QUANTITIES)
    return frozenset(dimension for dimension, unit in stated if unit and unit != StatedUnit())


def unit_name(unit: Unit) -> str:
    """As a message shows it, and as pvt.toml takes it."""
    return {"psi abs": "psia", "psi gauge": "psig"}.get(unit.name, unit.name.removesuffix(LIVE))


def understood(dimension: Dimension) -> str:
    if dimension == "pressure":
        return f"{', '.join(PRESSURE_SCALES)}, each absolute or gauge (psia, psig, bara, barg, kPa abs)"
    names = ", ".join(unit_name(unit) for unit in UNITS.values() if unit.dimension == dimension)
    more = {
        "compressibility": ", with any factor such as 1E-6",
        "viscosity": ", mPa·s",
        "fvf": ", m³/m³",
        "gas_fvf": ", m³/m³",
    }
    return names + more.get(dimension, "")
