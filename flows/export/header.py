"""What a file says above its numbers: which values are measured, derived or estimated, and by what."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from flows.export.units import HEADINGS, Units
from pvt_transforms.correlations.declaration import Relation
from pvt_transforms.correlations.sour import FRACTIONS, GLASO_FACTORS
from pvt_transforms.fluid import gas, water
from pvt_transforms.fluid.estimates import MEASURED
from pvt_transforms.fluid.fluids import Fluids
from pvt_transforms.measurements.rules import CONSTANT, CORRECTED, RULES, UNADJUSTED
from pvt_transforms.measurements.samples import SAME_PRESSURE

# In bytes of UTF-8. ECLIPSE reads 132 of a line.
_WIDTH = 110
# All that a parser or a terminal could take for the end of a line, or obey.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ud800-\udfff]")

# A sample's values: the label, and its name among the fluid's estimates if it can be estimated.
_VALUES = {
    "temperature_f": ("Temperature", None),
    "api": ("Oil gravity, API", None),
    "gas_gravity": ("Gas gravity", "gas_gravity"),
    **{column: (f"{symbol[1:]} mole fraction", None) for symbol, column in FRACTIONS.items()},
    "rsb_scf_stb": ("Rsb", "rsb"),
    "pb_psia": ("Pb", "pb"),
    "bob_rb_stb": ("Bob", "bob"),
    "dead_oil_viscosity_cp": ("Dead-oil viscosity", "mu_dead"),
    "bubble_point_viscosity_cp": ("Viscosity at Pb", "mu_ob"),
}
# A curve: its label, the columns of its steps, whether it lies above Pb, and the method that gives its shape.
_CURVES = (
    ("Rs below Pb", ("rs_scf_stb",), False, "rs"),
    ("Bo below Pb", ("bo_rb_stb",), False, "bo"),
    ("Bo and co above Pb", ("bo_rb_stb", "co_1_psi"), True, "co"),
    ("Viscosity below Pb", ("viscosity_cp",), False, "mu_sat"),
    ("Viscosity above Pb", ("viscosity_cp",), True, "mu_under"),
)
# The methods that are not a model's name.
_NO_MODEL = {
    "own_steps": "estimated from its own steps",
    "from_dead_oil": "estimated from its dead-oil viscosity",
    "from_viscosity_at_pb": "estimated from its viscosity at Pb",
    "other_temperature": "estimated from its other temperatures",
    "interpolated": "interpolated between its other temperatures",
    "region_mean": "estimated from the mean of its region's oils",
    "region_ratio": "estimated from the separator's, as in its region's oils",
    "usual_for_api": "estimated as that of real oils of its API",
    "bo_at_pb": "that of its step at Pb",
    "viscosity_at_pb": "that of its step at Pb",
    "step_at_one_atmosphere": "that of its step at one atmosphere",
    "no_gas": "that of an oil with no gas",
}
# For a method such as `rs__standing`, which names the model of another property.
_OTHER_PROPERTIES = {"rs": "the Rs at Pb", "mu_sat": "the live oil's viscosity"}
_SHOWN_STEPS = 6
# Half the last digit of a Bo with three decimals.
_SAME_VALUE = 5e-4
_VALUE = pl.col("value")


class Fact(NamedTuple):
    label: str
    value: str
    origin: str


@dataclass(frozen=True)
class Header:
    facts: list[Fact]
    cautions: list[str]
    decisions: Sequence[str]

    def lines(self) -> list[str]:
        facts = [f"  {fact.label:<20}{fact.value:<18}{fact.origin}" for fact in self.facts]
        return [
            *facts,
            *(f"Decision: {text}" for text in self.decisions),
            *(f"Caution: {text}" for text in self.cautions),
        ]


def wrapped(lines: Iterable[str]) -> Iterator[str]:
    """Each line stays one paragraph, whatever a sample's id or a file's name put into it."""
    for line in lines:
        indent = " " * (40 if line.startswith(" ") else 2)
        # Each byte after a character's first is counted by a filler, which wrapping may safely part from it.
        filled = "".join(each + "\0" * (len(each.encode()) - 1) for each in _CONTROL.sub(" ", line))
        for part in textwrap.wrap(filled, _WIDTH, subsequent_indent=indent, break_on_hyphens=False):
            yield part.replace("\0", "")


def oil_facts(sample: Mapping[str, Any], methods: Mapping[str, str], steps: pl.DataFrame, units: Units) -> list[Fact]:
    """`steps` are the fluid's own, each with its `rule`, and whether it `is_kept`."""
    facts = [
        Fact(label, units.amount(column, sample[column]), _origin(methods[method or column]))
        for column, (label, method) in _VALUES.items()
        if sample[column] is not None
    ]
    rise = pl.col("pressure_psia") - sample["pb_psia"]
    for label, columns, is_above, method in _CURVES:
        side = rise > SAME_PRESSURE if is_above else rise < -SAME_PRESSURE
        own = steps.filter("is_kept", side, pl.col("column").is_in(columns)).sort("rule", nulls_last=False)
        # Several experiments may stop at one pressure.
        rules = own.unique("pressure_psia", keep="first", maintain_order=True)["rule"].fill_null(MEASURED)
        origin = f"estimated by {methods[method]}"
        if len(rules):
            counts = rules.value_counts().sort("count", "rule", descending=True).rows()
            through = ", ".join(
                f"{n} {rule if rule in (MEASURED, CORRECTED) else f'derived ({rule})'}" for rule, n in counts
            )
            origin = f"its own steps: {through}; beyond them, {origin}"
        facts.append(Fact(label, "", origin))
    densities = steps.filter("is_kept", column="oil_density_lb_ft3").height
    bent = f", bent through its own {densities} measured" if densities else ""
    return [*facts, Fact("Oil density", "", f"estimated by a mass balance of Rs and Bo{bent}")]


def _origin(method: str) -> str:
    if method in (CORRECTED, CONSTANT):
        return f"{method}: {RULES[method].gives}"
    if method in RULES:
        return f"derived ({method}): {RULES[method].gives}"
    if method == MEASURED:
        return method
    of, _, model = method.partition("__")
    if model:
        return f"estimated from {_OTHER_PROPERTIES[of]} by {model}"
    return _NO_MODEL.get(method, f"estimated by {method}")


def gas_and_water_facts(sample: Mapping[str, Any], salinity: float, water_viscosity: float | None) -> list[Fact]:
    is_acid = sample["co2_mole_fraction"] or sample["h2s_mole_fraction"]
    criticals = "Sutton 2007" + " with Wichert-Aziz" * bool(is_acid)
    own = f"; its viscosity of {water_viscosity:g} cP is as given" if water_viscosity else ""
    return [
        Fact("Gas", "", f"estimated by {criticals}, Dranchuk-Abou-Kassem and Lee-Gonzalez-Eakin"),
        Fact("Water", f"{salinity:g}% salt", f"estimated by McCain and Osif, at Pb{own}"),
    ]


def estimate_cautions(fluids: Fluids, number: int) -> Iterator[str]:
    found = {label: fluids.estimates[name] for label, name in _VALUES.values() if name}
    if beyond := [
        label for label, own in found.items() if own.value[number] is not None and own.is_extrapolated[number]
    ]:
        yield f"Estimated outside the range of the model's data, and so unsure: {', '.join(beyond)}."


def step_cautions(fluids: Fluids, methods: Mapping[str, str], steps: pl.DataFrame, units: Units) -> Iterator[str]:
    if UNADJUSTED in {*methods.values(), *steps["rule"]}:
        yield f"Differential Rs and Bo serve unadjusted, for want of a separator test. {RULES[UNADJUSTED].advice}"
    for (name,), left_out in steps.filter(~pl.col("is_kept")).group_by("column", maintain_order=True):
        column = str(name)
        left_out = left_out.with_columns(curve=fluids.at(left_out["fluid"], left_out["pressure_psia"])[column])
        # A step that only repeats another experiment's is passed through all the same.
        missed = left_out.filter(((pl.col("curve") - _VALUE).abs() > _SAME_VALUE * _VALUE).fill_null(True))
        values = [
            f"{units.amount(column, value)} at {units.amount('pressure_psia', pressure)}"
            for pressure, value in missed.select("pressure_psia", "value").drop_nulls().unique().sort(pl.all()).rows()
        ]
        more = f" and {len(values) - _SHOWN_STEPS} more" * (len(values) > _SHOWN_STEPS)
        if values:
            yield (
                f"{HEADINGS[column]} of {', '.join(values[:_SHOWN_STEPS])}{more} is left out: it breaks its "
                "curve's law, or disagrees with the sample's own value at Pb or with no gas."
            )


def range_cautions(sample: Mapping[str, Any], top: float) -> Iterator[str]:
    """Where the gas or the water lies well outside the data behind its equations, by the symbols of their ranges."""
    values = {symbol: sample[column] or 0.0 for symbol, column in FRACTIONS.items()}
    values |= {"T": sample["temperature_f"], "g": sample["hydrocarbon_gravity"]}
    checked: list[tuple[Relation, Mapping[str, float]]] = [
        *((relation, values) for relation in (GLASO_FACTORS, gas.SUTTON, gas.WICHERT_AZIZ, water.VOLUME)),
        (gas.LEE_GONZALEZ_EAKIN, values | {"p": top}),
    ]
    for relation, given in checked:
        for symbol, bound in relation.study.ranges[0].bounds.items():
            if symbol in given and not bound.low <= given[symbol] <= bound.high:
                yield (
                    f"{relation.title}: {symbol} is {given[symbol]:.5g}, outside the published {bound.low:g} to "
                    f"{bound.high:g} (field units)."
                )
    reduced = sample["reduced_temperature"]
    if doubt := next((words for limit, words in gas.DOUBTS_OF_Z.items() if reduced < limit), None):
        yield f"The gas's reduced temperature is only {reduced:.2f}, so {doubt}."
