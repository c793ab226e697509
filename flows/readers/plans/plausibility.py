"""Whether a block's values make an oil in the units that they are read in, and in which others they would."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from statistics import median

from flows.readers.meaning.unit_names import default_unit, scale_of
from flows.readers.plans.plan import Column, Plan
from pvt_transforms.algebra.tree import value_of
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit, scaled, specific_gravity, to_field_units

# Where the middle value of a real table lies, in field units.
_USUAL: dict[str, tuple[float, float]] = {
    "temperature_f": (60, 350),
    "api": (5, 75),
    "gas_gravity": (0.5, 2.5),
    "rsb_scf_stb": (5, 6_000),
    "pb_psia": (40, 15_000),
    "bob_rb_stb": (0.97, 5),
    "separator_pressure_psia": (12, 2_500),
    "separator_temperature_f": (35, 280),
    "separator_gor_scf_stb": (3, 6_000),
    "pressure_psia": (14, 20_000),
    "rs_scf_stb": (3, 6_000),
    "bo_rb_stb": (0.9, 5),
    "co_1_psi": (5e-7, 1e-2),
    "differential_rs_scf_bbl": (3, 6_000),
    "differential_bo_rb_bbl": (0.9, 5),
    "relative_volume": (0.7, 30),
    "oil_density_lb_ft3": (25, 66),
}
# The units to try when a column's own does not fit, the likeliest first.
_OTHER_UNITS = (
    *(UNITS[name] for name in ("°C", "°F", "°R", "K", "bar abs", "psi abs", "MPa abs", "kPa abs", "Pa abs")),
    *(UNITS[name] for name in ("m³/m³", "scf/STB", "Mscf/STB", "specific gravity", "kg/m³", "°API")),
    scaled(UNITS["1/psi"], -6),
    *(UNITS[name] for name in ("1/psi", "1/bar", "1/MPa", "1/kPa")),
)
# Each GOR with the pressure and the volume factor that go with it. A step may lie above Pb, so its leeway is wider.
_RELATED = (
    ("rsb_scf_stb", "pb_psia", "bob_rb_stb", 1),
    ("rs_scf_stb", "pressure_psia", "bo_rb_stb", 2),
    ("differential_rs_scf_bbl", "pressure_psia", "differential_bo_rb_bbl", 2),
)
_ROWS_JUDGED = 24
_UNUSUAL = 3
# A misfit under this is as small as a real table's.
FITS = 0.8
Units = Mapping[Column, Unit]


def is_usual(number: float, name: str, unit: Unit) -> bool:
    low, high = _USUAL.get(name) or (QUANTITIES[name].low, QUANTITIES[name].high)
    return number > 0 and low <= to_field_units(number, unit) <= high


def is_possible(number: float, name: str, unit: Unit) -> bool:
    return QUANTITIES[name].low <= to_field_units(number, unit) <= QUANTITIES[name].high


def _standing(gor: float, temperature: float, api: float, gas: float) -> tuple[float, float]:
    """Pb and Bob by Standing (1947), as a yardstick: no wrong unit is within its error of the right one."""
    oil = {"Rsb": gor, "T": temperature, "API": api, "gg": gas, "go": specific_gravity(api)}
    pb, bob = (value_of(CATALOGUE[name].equation.tree, oil) for name in ("pb__standing", "bob__standing_1981"))
    return max(pb, 14.7), bob


def _rows(units: Units) -> Iterator[dict[str, float]]:
    """A spread of the first rows, with their possible values in field units."""
    count = len(next(iter(units)).numbers)
    # Scrambled, as every nth row of a table of steps may be the same step.
    for record in {place * 7919 % count for place in range(min(count, _ROWS_JUDGED))}:
        numbers = ((column, column.numbers[record]) for column in reversed(list(units)))
        yield {c.name: to_field_units(x, units[c]) for c, x in numbers if x and is_possible(x, c.name, units[c])}


def _misses(row: dict[str, float], bob_tolerance: float) -> Iterator[tuple[str, float]]:
    oil = row.get("temperature_f", 180), row.get("api", 33), row.get("gas_gravity", 0.85)
    slack = 1 if {"temperature_f", "api", "gas_gravity"} <= row.keys() else 1.6
    for gor, pressure, fvf, leeway in (names for names in _RELATED if names[0] in row):
        pb, bob = _standing(row[gor], *oil)
        if pressure in row:
            yield pressure, math.log((row[pressure] + 50) / (pb + 50)) / 0.7 / max(leeway, slack)
        if fvf in row:
            tolerance = bob_tolerance if slack == leeway == 1 else 0.25 * slack
            yield fvf, math.log((row[fvf] - 0.85) / (bob - 0.85)) / tolerance
    if {"pressure_psia", "pb_psia"} <= row.keys():
        yield "steps", math.log(row["pressure_psia"] / row["pb_psia"]) / 2.2


def misfit(units: Units, doubted: Sequence[Column]) -> float:
    """How far the columns are from making an oil in these units. Real tables stay below 1."""
    if any(not is_usual(column.middle, column.name, units[column]) for column in doubted):
        return _UNUSUAL
    # A reservoir of 90 °F is possible, and only a Bob too large for it shows that it is one of 90 °C.
    # The same goes for 340 °F and 340 K.
    in_fahrenheit = [c.middle for c in doubted if c.meaning == "temperature_f" and c.unit == UNITS["°F"]]
    bob_tolerance = 0.07 if any(not 130 <= middle <= 300 for middle in in_fahrenheit) else 0.25
    misses = defaultdict(list)
    for row in _rows(units):
        for name, miss in _misses(row, bob_tolerance):
            misses[name].append(miss)
    return max((abs(median(found)) for found in misses.values()), default=0)


def units_of(plan: Plan) -> Units:
    """Those in which its columns are read so far."""
    return {column: column.unit for column in plan.quantities if column.positive}


def _in(units: Units, doubted: Sequence[Column], others: Mapping[Dimension, Unit]) -> Units:
    return {**units, **{column: others.get(column.unit.dimension, units[column]) for column in doubted}}


def in_system(units: Units, doubted: Sequence[Column], system: str) -> Units:
    dimensions = {column.unit.dimension for column in doubted}
    return _in(units, doubted, {dimension: default_unit(dimension, system) for dimension in dimensions})


def better_units(units: Units, doubted: Sequence[Column]) -> list[Units]:
    """The sets of units for the doubted columns in which the block makes an oil, the best first."""
    dimensions = sorted({column.unit.dimension for column in doubted})
    choices = [[unit for unit in _OTHER_UNITS if unit.dimension == dimension] for dimension in dimensions]
    rivals = (
        _in(units, doubted, dict(zip(dimensions, chosen, strict=True))) for chosen in product(*filter(None, choices))
    )
    scored = [(misfit(rival, doubted), rival) for rival in rivals] if all(choices) else []
    # Of two that fit, the one that changes less.
    fitting = [
        (sum(scale_of(rival[c]) != scale_of(units[c]) for c in doubted), score, rival)
        for score, rival in scored
        if score < FITS
    ]
    return [rival for _, _, rival in sorted(fitting, key=lambda found: found[:2])]


def better_units_of(column: Column) -> list[Unit]:
    """The same where only this column is doubted."""
    units = units_of(column.plan)
    return [rival[column] for rival in better_units(units, [column])] if column in units else []
