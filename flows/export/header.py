"""What a file says above its numbers: which values are measured, derived or estimated, and by what."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version
from typing import Any

import polars as pl

from flows.export.cautions import sampling_cautions, step_cautions
from flows.export.chosen import Chosen, Fact, Request
from flows.export.units import HEADINGS, Units
from pvt_transforms.black_oil import tables
from pvt_transforms.correlations.sour import FRACTIONS
from pvt_transforms.fluid.estimates import MEASURED, Estimates, as_published, measured
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES
from pvt_transforms.measurements.rules import CONSTANT, CORRECTED, GIVEN, MOVED, RULES, WITHOUT_MUD
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.moves.cases import varied_values

# In bytes of UTF-8. ECLIPSE reads 132 of a line.
_WIDTH = 110
# All that a parser or a terminal could take for the end of a line, or obey.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ud800-\udfff]")

_OF_THE_SEPARATOR = {
    "separator_pressure_psia": "Separator pressure",
    "separator_temperature_f": "Separator temp.",
    "separator_gor_scf_stb": "Separator GOR",
    "separator_gas_gravity": "Separator gas",
}
# A sample's values.
LABELS = {
    "temperature_f": "Temperature",
    "reservoir_pressure_psia": "Reservoir pressure",
    "api": "Oil gravity, API",
    **_OF_THE_SEPARATOR,
    "gas_gravity": "Gas gravity",
    **{column: f"{symbol[1:]} mole fraction" for symbol, column in FRACTIONS.items()},
    "rsb_scf_stb": "Rsb",
    "pb_psia": "Pb",
    "bob_rb_stb": "Bob",
    "co_1_psi": "co at Pb",
    "dead_oil_viscosity_cp": "Dead-oil viscosity",
    "bubble_point_viscosity_cp": "Viscosity at Pb",
}
_COLUMN_OF = {label: column for column, label in LABELS.items()}
# A curve: its label, the columns of its steps, whether it lies above Pb, and the method that gives its shape.
_CURVES = (
    ("Rs below Pb", ("rs_scf_stb",), False, "rs"),
    ("Bo below Pb", ("bo_rb_stb",), False, "bo"),
    ("Bo and co above Pb", ("bo_rb_stb", "co_1_psi"), True, "co"),
    ("Viscosity below Pb", ("viscosity_cp",), False, "mu_sat"),
    ("Viscosity above Pb", ("viscosity_cp",), True, "mu_under"),
)
# The methods that are not a model's name.
NO_MODEL = {
    "own_steps": "estimated from its own steps",
    "from_dead_oil": "estimated from its dead-oil viscosity",
    "from_viscosity_at_pb": "estimated from its viscosity at Pb",
    "other_temperature": "estimated from its other temperatures",
    "interpolated": "interpolated between its other temperatures",
    "region_mean": "estimated from the mean of its region's oils",
    "region_ratio": "estimated from the separator's, as in its region's oils",
    "valko_mccain_simple": "estimated from the separator's, by Valko and McCain's ratio",
    "thermal_expansion": "estimated from the dead oil's expansion by heat",
    "usual_for_api": "estimated as that of real oils of its API",
    "bo_at_pb": "that of its step at Pb",
    "viscosity_at_pb": "that of its step at Pb",
    "step_at_one_atmosphere": "that of its step at one atmosphere",
    "no_gas": "that of an oil with no gas",
    GIVEN: "given, in place of the sample's",
    WITHOUT_MUD: "derived for the oil without its mud",
    MOVED: "moved from the sample's, by the ratio of its models",
}
# For a method such as `rs__standing`, which names the model of another property.
_OTHER_PROPERTIES = {"rs": "the Rs at Pb", "mu_sat": "the live oil's viscosity"}


@dataclass(frozen=True)
class Header:
    facts: list[Fact]
    cautions: list[str]
    decisions: Sequence[str]

    def with_values(self, sample: Mapping[str, Any], units: Units) -> "Header":
        """With the sample values of one table, which for a case are not the best estimates."""

        def filled(fact: Fact) -> Fact:
            column = _COLUMN_OF.get(fact.label)
            return fact._replace(value=units.amount(column, sample[column])) if column else fact

        return replace(self, facts=list(map(filled, self.facts)))

    def headed_by(self, fact: Fact) -> "Header":
        return replace(self, facts=[fact, *self.facts])

    def followed_by(self, facts: Sequence[Fact], cautions: Sequence[str]) -> "Header":
        return replace(self, facts=[*self.facts, *facts], cautions=[*self.cautions, *cautions])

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


def header_of(chosen: Chosen, request: Request) -> Header:
    """The sample values are left blank, for `with_values`."""
    lab, units, estimates = chosen.unmoved or chosen, request.units, _estimates_of(chosen)
    methods = chosen.fluids.methods().row(chosen.number, named=True)
    facts = [
        Fact("Written", date.today().isoformat(), f"by pvt-pipeline {version('pvt-pipeline')}"),
        *chosen.facts,
        *(_value_fact(chosen, column, own, units) for column, own in estimates.items()),
        *_curve_facts(chosen, methods),
        *_gas_facts(chosen),
        _water_fact(request),
        *_expansion_facts(lab, units),
        *chosen.details,
    ]
    beyond = [LABELS[column] for column, own in estimates.items() if own.is_extrapolated[0]]
    cautions = [
        *chosen.cautions,
        *sampling_cautions(chosen),
        *[f"Estimated outside the range of the model's data, and so unsure: {', '.join(beyond)}."] * bool(beyond),
        *step_cautions(lab, lab.fluids.methods().row(lab.number, named=True) if chosen.unmoved else methods, units),
    ]
    return Header(facts, cautions, chosen.decisions)


def _estimates_of(chosen: Chosen) -> dict[str, Estimates]:
    """Of those of LABELS that the fluid has, and that bear on its table."""
    fluids = chosen.fluids
    of_all = {column: measured(fluids.given, column) for column in LABELS if column in fluids.given}
    of_all |= varied_values(fluids)
    own = {column: of_all[column][chosen.which] for column in LABELS}
    unused: set[str] = set()
    if not (own["rsb_scf_stb"].is_estimate[0] or own["gas_gravity"].is_estimate[0]):
        unused.update(_OF_THE_SEPARATOR)
    if own["rsb_scf_stb"].value[0] == 0 and own["gas_gravity"].is_estimate[0]:
        unused.add("gas_gravity")
    return {column: value for column, value in own.items() if value.is_known[0] and column not in unused}


def _value_fact(chosen: Chosen, column: str, own: Estimates, units: Units) -> Fact:
    method = own.method[0]
    origin = _origin(method)
    if column in chosen.cells and (method == MEASURED or method in RULES) and method not in (CORRECTED, CONSTANT):
        origin += f", at {chosen.cells[column]}"
    if own.spread[0]:
        limits = chosen.fluids.limits(chosen.which, MAIN_ESTIMATES.get(column, "co"))
        low, high = as_published("own", own, lambda _: limits).select("own__low", "own__high").row(0)
        brief = replace(units, digits=4)
        origin += f"; 90% interval {brief.number(column, low):g} to {brief.number(column, high):g}"
    elif own.is_estimate[0] and method != "interpolated":
        origin += "; no interval is known"
    return Fact(LABELS[column], "", origin)


def _through(steps: pl.DataFrame) -> str:
    """How many pressures have a step, by their origin. Several experiments may stop at one pressure."""
    rules = steps.sort("rule", nulls_last=False).unique("pressure_psia", keep="first")["rule"].fill_null(MEASURED)
    counts = rules.value_counts().sort("count", "rule", descending=True).rows()
    return ", ".join(
        f"{n} {rule if rule in (MEASURED, CORRECTED, MOVED) else f'derived ({rule})'}" for rule, n in counts
    )


def _curve_facts(chosen: Chosen, methods: Mapping[str, str]) -> Iterator[Fact]:
    steps, sample = chosen.fluids.steps.filter("is_kept", fluid=chosen.number), chosen.sample
    rise = pl.col("pressure_psia") - sample["pb_psia"][0]
    for label, columns, is_above, method in _CURVES:
        side = rise > SAME_PRESSURE if is_above else rise < -SAME_PRESSURE
        origin = f"estimated by {methods[method]}"
        if len(own := steps.filter(side, pl.col("column").is_in(columns))):
            origin = f"its own steps: {_through(own)}; beyond them, {origin}"
        if is_above or sample["rsb_scf_stb"][0]:
            yield Fact(label, "", origin)
    densities = steps.filter(column="oil_density_lb_ft3")
    bent = f", bent through its own {_through(densities)}" if len(densities) else ""
    yield Fact("Oil density", "", f"estimated by a mass balance of Rs and Bo{bent}")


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
    return NO_MODEL.get(method, f"estimated by {method}")


def _gas_facts(chosen: Chosen) -> Iterator[Fact]:
    sample = chosen.sample.row(0, named=True)
    criticals = "Sutton 2007" + " with Wichert-Aziz" * bool(sample["co2_mole_fraction"] or sample["h2s_mole_fraction"])
    origin = f"estimated by {criticals}, Dranchuk-Abou-Kassem and Lee-Gonzalez-Eakin"
    steps = chosen.fluids.gas.steps.filter("is_kept", fluid=chosen.number)
    own = [f"{HEADINGS[str(c)]} {_through(some)}" for (c,), some in steps.group_by("column", maintain_order=True)]
    yield Fact("Gas", "", f"its own steps: {'; '.join(own)}; otherwise {origin}" if own else origin)


def _water_fact(request: Request) -> Fact:
    where = "at each pressure" if request.pressures else "at Pb"
    own = f"; its viscosity of {request.water_viscosity:g} cP is as given" if request.water_viscosity else ""
    return Fact("Water", f"{request.salinity:g}% salt", f"estimated by McCain and Osif, {where}{own}")


def _expansion_facts(lab: Chosen, units: Units) -> Iterator[Fact]:
    """Nothing is tuned to an expansion below Pb, so it is a test of the table's Rs, Bo and Bg together."""
    fluids, sample, pressure = lab.fluids, lab.sample.row(0, named=True), pl.col("pressure_psia")
    steps = fluids.measurements.filter(
        fluids.index == lab.number, pressure < sample["pb_psia"] - SAME_PRESSURE, pl.col("relative_volume") > 1
    )
    if steps.is_empty():
        return
    rows = tables.with_values(fluids, steps.select(pressure, "relative_volume", curve=pl.lit(lab.number, pl.UInt32)))
    miss = 100 * (tables.total_fvf(sample["rsb_scf_stb"]) / sample["bob_rb_stb"] / pl.col("relative_volume") - 1)
    least, most, lowest = rows.select(least=miss.min(), most=miss.max(), lowest=pressure.min()).row(0)
    yield Fact(
        "Expansion below Pb",
        "",
        f"the total volume of the sample's own table is {least:+.1f}% to {most:+.1f}% from the laboratory's, at "
        f"{len(rows)} of its steps, down to {units.amount('pressure_psia', lowest)}",
    )
