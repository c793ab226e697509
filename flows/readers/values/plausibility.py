"""Whether a table's values bear out the units that they were read in, and if not, the likely cause."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from flows.errors import SourceError
from flows.readers.meaning.plan import Feed, Plan
from flows.readers.meaning.unit_names import default_unit
from pvt_transforms.measurements.quantities import QUANTITIES, Dimension
from pvt_transforms.measurements.units import UNITS, Unit, scaled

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
    "co_1_psi": (5e-7, 1e-3),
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
# A missing unit of these is told by the size of the values, or cannot be told from the other columns.
_TOLD_OTHERWISE = ("oil_gravity", "density", "mole_fraction", "oil_rate")
# A sample of a table's rows: each feed's numbers as they were written, with None for a blank.
Sample = Mapping[Feed, Sequence[float | None]]


def _convert(number: float, unit: Unit) -> float:
    """Near enough for a judgement: a GOR per tonne is taken as that of an ordinary oil."""
    number = number * unit.scale + unit.offset
    if unit.form == "specific_gravity":
        return 141.5 / number - 131.5 if number else math.inf
    return number * 0.85 if unit.form == "per_tonne" else number


def _limits(column: str, *, usual: bool) -> tuple[float, float]:
    quantity = QUANTITIES[column]
    return (_USUAL.get(column) if usual else None) or (quantity.low, quantity.high)


def is_usual(number: float, feed: Feed, unit: Unit | None = None) -> bool:
    low, high = _limits(feed.column, usual=True)
    return low <= _convert(number, unit or feed.unit) <= high


def _standing(gor: float, temperature: float, api: float, gas: float) -> tuple[float, float]:
    """Pb and Bob by Standing (1947), as a yardstick: no wrong unit is within its error of the right one."""
    pb = 18.2 * ((gor / gas) ** 0.83 * 10 ** (0.00091 * temperature - 0.0125 * api) - 1.4)
    bob = 0.9759 + 0.00012 * (gor * (gas * (api + 131.5) / 141.5) ** 0.5 + 1.25 * temperature) ** 1.2
    return max(pb, 14.7), bob


def _misfit(sample: Sample, units: Mapping[Feed, Unit], bob_tolerance: float) -> float:
    """How far the columns are from agreeing with each other in these units. Real tables stay below 1."""
    columns: dict[str, list[float | None]] = {}
    for feed, numbers in sample.items():
        low, high = _limits(feed.column, usual=False)
        converted = (None if number is None else _convert(number, units[feed]) for number in numbers)
        columns.setdefault(feed.column, [x if x is not None and low <= x <= high else None for x in converted])
    misses: dict[str, list[float]] = {}
    for cells in zip(*columns.values(), strict=True):
        row = {name: number for name, number in zip(columns, cells, strict=True) if number is not None}
        oil = row.get("temperature_f", 180), row.get("api", 33), row.get("gas_gravity", 0.85)
        slack = 1 if {"temperature_f", "api", "gas_gravity"} <= row.keys() else 1.6
        for gor, pressure, fvf, leeway in (
            ("rsb_scf_stb", "pb_psia", "bob_rb_stb", slack),
            # A step may lie above Pb, and a differential Rs is not a flash one.
            ("rs_scf_stb", "pressure_psia", "bo_rb_stb", 2),
            ("differential_rs_scf_bbl", "pressure_psia", "differential_bo_rb_bbl", 2),
        ):
            if row.get(gor, 0) > 0:
                pb, bob = _standing(row[gor], *oil)
                if pressure in row:
                    misses.setdefault(pressure, []).append(math.log((row[pressure] + 50) / (pb + 50)) / 0.7 / leeway)
                if fvf in row:
                    tolerance = bob_tolerance if slack == 1 and fvf == "bob_rb_stb" else 0.25 * slack
                    misses.setdefault(fvf, []).append(math.log((row[fvf] - 0.85) / (bob - 0.85)) / tolerance)
        if {"pressure_psia", "pb_psia"} <= row.keys():
            misses.setdefault("steps", []).append(math.log(row["pressure_psia"] / row["pb_psia"]) / 2.2)
    return max((abs(median(found)) for found in misses.values()), default=0)


def _rivals(assumed: Sequence[Feed], system: str) -> Iterator[dict[Dimension, Unit]]:
    """Other units for the columns that state none: the other system first, then one dimension at a time."""
    other_system = "metric" if system == "field" else "field"
    other = {feed.unit.dimension: default_unit(feed.unit.dimension, other_system) for feed in assumed}
    yield other
    for unit in _OTHER_UNITS:
        if unit.dimension in other:
            yield {unit.dimension: unit}
            yield other | {unit.dimension: unit}


def _way_out(feed: Feed, unit: str) -> str:
    return f'Put the unit in the header, or set columns.{feed.column} = {{ unit = "{unit}" }} in pvt.toml.'


def _check_assumed(sample: Sample, middles: Mapping[Feed, float], system: str) -> None:
    assumed = [feed for feed in middles if feed.is_assumed and feed.unit.dimension not in _TOLD_OTHERWISE]
    if not assumed:
        return
    # A reservoir of 90 °F is possible, and only a Bob too large for it shows that it is one of 90 °C.
    # The same goes for 340 °F and 340 K.
    in_fahrenheit = [middles[f] for f in assumed if f.column == "temperature_f" and f.unit == UNITS["°F"]]
    bob_tolerance = 0.07 if any(not 130 <= middle <= 300 for middle in in_fahrenheit) else 0.25

    def badness(rival: Mapping[Dimension, Unit]) -> float:
        units = {f: rival.get(f.unit.dimension, f.unit) if f in assumed else f.unit for f in sample}
        # A dead oil, or the last steps of a liberation, can be below the usual; nothing else can.
        is_unusual = any(middles[feed] and not is_usual(middles[feed], feed, units[feed]) for feed in assumed)
        return max(_misfit(sample, units, bob_tolerance), 3 * is_unusual)

    as_read = badness({})
    if as_read <= 1:
        return
    rivals = list(_rivals(assumed, system))
    scores = [badness(rival) for rival in rivals]
    best = 0 if scores[0] < min(0.8, as_read / 2) else scores.index(min(scores))
    if scores[best] >= min(0.8, as_read / 2):
        return
    wrong = {feed: unit for feed in assumed if (unit := rivals[best].get(feed.unit.dimension, feed.unit)) != feed.unit}
    feed, unit = next(iter(wrong.items()))
    other = "metric" if system == "field" else "field"
    way_out = f"Run with --units {other}, or put the units in the headers." if best == 0 else _way_out(feed, unit.name)
    raise SourceError(
        f"no unit is stated for {', '.join(repr(feed.label) for feed in wrong)}, and the values do not fit {system} "
        f"units. They would fit {', '.join(dict.fromkeys(unit.name for unit in wrong.values()))}. {way_out}"
    )


def _check_column(feed: Feed, middle: float) -> None:
    low, high = _limits(feed.column, usual=feed.is_assumed and feed.unit.dimension == "temperature")
    if not middle or low <= _convert(middle, feed.unit) <= high:
        return
    others = (unit for unit in _OTHER_UNITS if unit.dimension == feed.unit.dimension)
    likely = next((unit for unit in others if is_usual(middle, feed, unit)), None)
    if likely == UNITS["specific gravity"] and feed.unit == UNITS["°API"]:
        raise SourceError(
            f"the API column {feed.label!r} seems to hold specific gravities: its middle value is {middle:g}. "
            + _way_out(feed, likely.name).replace("Put the unit in the header", 'Head it "Oil specific gravity"')
        )
    cause = f" It may be in {likely.name}." if likely else ""
    raise SourceError(
        f"the middle value of {feed.label!r} is {middle:g}, which no oil has in {feed.unit.name}.{cause} "
        + _way_out(feed, likely.name if likely else "...")
    )


def _check_temperature(plan: Plan, middles: Mapping[Feed, float]) -> None:
    """90 is an ordinary temperature on both scales, so the units of the other columns are all there is to go by."""
    stated = {feed.unit.name.split()[0] for feed in plan.feeds if not feed.is_assumed}
    is_metric = bool(stated & {"bar", "MPa", "kPa", "kgf/cm²", "m³/m³", "m³/t", "°C"})
    is_field = bool(stated & {"psi", "scf/STB", "°F"})
    for feed, middle in middles.items():
        if feed.is_assumed and feed.unit == UNITS["°F"] and middle < 160 and is_metric and not is_field:
            raise SourceError(
                f"no unit is stated for {feed.label!r}, and the other columns are metric, so it may be in °C. "
                + _way_out(feed, "°C")
            )


def check_units(plan: Plan, sample: Sample, system: str) -> None:
    """Raise if the values contradict the units. A few odd rows do not count: this goes by medians."""
    written = {feed: [x for x in numbers if x is not None] for feed, numbers in sample.items()}
    middles = {feed: median(numbers) for feed, numbers in written.items() if numbers}
    _check_assumed(sample, middles, system)
    for feed, middle in middles.items():
        if len(written[feed]) >= 3:
            _check_column(feed, middle)
    _check_temperature(plan, middles)
