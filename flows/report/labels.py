"""The names under which an engineer knows regions, quantities and correlations."""

import re
from collections.abc import Mapping
from functools import cache

from flows.export.header import NO_MODEL
from pvt_transforms.calibration.model import Formula, Model
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.rules import CORRECTED, RULES
from pvt_transforms.scoring.statistics import CALIBRATED

UNVERIFIED = "†"

# Short enough for an axis, a tab or a sheet's name.
SHORT_PROPERTIES = {
    "pb": "Pb",
    "bob": "Bob",
    "rs": "Rs",
    "co": "co",
    "rst": "Stock-tank GOR",
    "rsb": "Rsb",
    "mu_dead": "Dead-oil viscosity",
    "mu_sat": "Saturated viscosity",
    "mu_under": "Undersaturated viscosity",
}
# For a list that is read by someone who does not know the symbols.
PLAIN_PROPERTIES = SHORT_PROPERTIES | {
    "pb": "Bubble point, Pb",
    "bob": "Oil FVF, Bob",
    "rs": "Solution GOR, Rs",
    "co": "Compressibility, co",
    "rsb": "Rsb from separator",
}
SHORT_QUANTITIES = {
    "temperature_f": "Temperature",
    "api": "Oil gravity",
    "gas_gravity": "Gas gravity",
    "rsb_scf_stb": "Rsb",
    "pb_psia": "Pb",
    "bob_rb_stb": "Bob",
    "pressure_psia": "Pressure",
    "rs_scf_stb": "Rs",
    "bo_rb_stb": "Bo",
    "co_1_psi": "co",
    "viscosity_cp": "Viscosity",
    "n2_mole_fraction": "N₂",
    "co2_mole_fraction": "CO₂",
    "h2s_mole_fraction": "H₂S",
    "relative_volume": "Relative volume",
    "differential_rs_scf_bbl": "Rsd",
    "differential_bo_rb_bbl": "Bod",
    "oil_density_lb_ft3": "Oil density",
    "depth_ft": "Depth",
}

_MARKS = {"unverified": f" {UNVERIFIED}", "misprinted": " (misprinted)"}
_MATCHES = {"_scaled": "scaled", "_shifted": "scaled and shifted"}
_ADJUSTMENTS = {"_sour": "adjusted for its sour gas", "_relative": "given its Bob"}


def region_label(region: str) -> str:
    return "All regions" if region == ALL_REGIONS else region


def clipped(text: str, length: int) -> str:
    """Cut from the middle, because long names and paths tend to differ at their ends."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-(length // 2 - 1) :]}"


@cache
def correlation_label(property_name: str, correlation_id: str) -> str:
    """The id, with its authors spelt as in the citation: `valko_mccain` is Valko–McCain."""
    if correlation_id == CALIBRATED:
        return "Approved calibration"
    correlation = CATALOGUE.get(f"{property_name}__{correlation_id}")
    live, _, dead = correlation_id.partition("_on_")
    if correlation is None and dead:
        return f"{correlation_label(property_name, live)} on {correlation_label('mu_dead', dead)}"
    if correlation is None:
        return correlation_id
    surnames = re.findall(r"(?:De )?[A-Z][A-Za-z-]+", correlation.study.citation)
    authors, rest = [], correlation_id + "_"
    for surname in surnames:
        spelt = re.sub("[ -]", "_", surname.lower()) + "_"
        if rest.startswith(spelt):
            authors.append(surname)
            rest = rest.removeprefix(spelt)
    words = rest.replace("_", " ").strip()
    variant = words if words.isdigit() or not words else f"({words})"
    label = f"{'–'.join(authors)} {variant}".strip() if authors else words.capitalize().replace("cfp", "CFP")
    return label + _MARKS.get(correlation.evidence, "")


def model_label(property_name: str, model: Model, formulas: Mapping[str, Formula]) -> str:
    """A fitted model is marked as unverified if a correlation that it builds on is."""
    published = [base.removeprefix(f"{property_name}__") for base in model.bases]
    if published == [model.name]:
        return correlation_label(property_name, model.name)
    mark = _MARKS["unverified"] if any(formulas[base].evidence == "unverified" for base in model.bases) else ""
    for suffix, words in _MATCHES.items():
        if model.name.endswith(suffix) and published:
            return f"{correlation_label(property_name, published[0]).removesuffix(mark)}, {words}{mark}"
    return _fitted_words(model.name) + mark


@cache
def method_label(property_name: str, method: str | None) -> str:
    """Where a value of the fluid is from."""
    if method == CORRECTED:
        return "Corrected by a decision"
    if method in RULES:
        return f"Derived: {RULES[method].gives}".replace("`", "")
    if method == "measured":
        return "Measured"
    if method in NO_MODEL:
        return NO_MODEL[method][0].upper() + NO_MODEL[method][1:]
    of, _, model = (method or "").rpartition("__")
    return f"Estimated: {_model_words(of or {'mu_ob': 'mu_sat'}.get(property_name, property_name), model)}"


def _model_words(property_name: str, name: str) -> str:
    """From its name alone, which may end in what was done to a correlation."""
    for suffix, words in (_MATCHES | _ADJUSTMENTS).items():
        if name.endswith(suffix):
            return f"{_model_words(property_name, name.removesuffix(suffix))}, {words}"
    label = correlation_label(property_name, name)
    return _fitted_words(name) if label == name else label


def _fitted_words(name: str) -> str:
    words = name.replace("_", " ").replace(" bob", " Bob").replace(" pb", " Pb")
    return f"Fitted {words.capitalize() if words.endswith(' form') else words}"
