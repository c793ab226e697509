"""What is fitted to each property, what a fit must obey, and what serves when nothing is measured."""

from dataclasses import dataclass

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.pb import POWER_LAW, STANDING_FORM


@dataclass(frozen=True)
class Form:
    """An equation whose coefficients are all refitted, from these values. `positive` ones are fitted in logs."""

    name: str
    shape: str
    start: dict[str, float]
    positive: tuple[str, ...] = ("a",)


@dataclass(frozen=True)
class Blend:
    """The geometric mean of the best few published correlations, times a shrunken power of each term."""

    name: str
    terms: tuple[str, ...]
    # Symbols, beyond those of the terms, that its correlations may use.
    also: tuple[str, ...] = ()
    has_multiplier: bool = True


def _published(name: str) -> dict[str, float]:
    equation = CATALOGUE[name].equation
    coefficients = equation.coefficients if isinstance(equation, Equation) else {}
    return {key: float(value) for key, value in coefficients.items() if isinstance(value, int | float)}


def _right_side(shape: str) -> str:
    return shape.partition(" = ")[2]


_BAKER = {key: value for key, value in _published("co__baker").items() if int(key[1:]) >= 7}

FORMS: dict[str, tuple[Form, ...]] = {
    "pb": (
        Form("standing_form", _right_side(STANDING_FORM), _published("pb__standing")),
        Form("power_law", _right_side(POWER_LAW), _published("pb__al_marhoun_1988")),
    ),
    "bob": (Form("standing_form", "a + b * (Rsb*sqrt(gg/go) + 1.25*T)^c", _published("bob__standing"), ("b",)),),
    "rs": (
        Form("standing_form", "gg * ((p/a + e) * 10^(d*API - c*T))^n", _published("rs__standing")),
        Form("power_law", "a * p^b * gg^c * go^d * T^e", _published("rs__dardar_almeshergi")),
        Form("power_law_with_offset", "a * p^b * TR^c * gg^d * go^e + f", _published("rs__daway")),
        Form("pressure_ratio", "Rsb * (c + (1 - c) * (p/Pb)^b)", {"b": 1.0, "c": 0.05}, ()),
    ),
    "co": (
        Form("baker_form", "c7 * Rsb^(c8 * T^c9 * gg^c10 * API^c11 * p^c12)", _BAKER, ("c7", "c8")),
        Form("power_law", "a * Rsb^b * gg^c * API^d * T^e * p^f", _published("co__petrosky_farshad")),
    ),
    "mu_sat": (
        Form("pressure_ratio", "muob * (p/Pb)^b", {"b": -0.2}, ()),
        Form("pressure_decay", "muob * exp(b*(1 - p/Pb))", {"b": 0.7}, ()),
    ),
    "mu_dead": (Form("power_law", "10^a / (API^b * T^c)", _published("mu_dead__labedi"), ()),),
}

_OIL = ("Rsb", "gg", "go", "TR")
BLENDS: dict[str, tuple[Blend, ...]] = {
    "pb": (Blend("blend", _OIL), Blend("blend_with_bob", (*_OIL, "Bob"))),
    "bob": (Blend("blend", _OIL),),
    "rs": (Blend("blend", ("p", "gg", "go", "TR")),),
    "co": (Blend("blend", ("p", *_OIL), ("Pb",)), Blend("blend_with_bob", ("p", *_OIL, "Bob"), ("Pb",))),
    "rst": (Blend("blend", ("psp", "Tsp", "go")), Blend("blend_with_gas_gravity", ("psp", "Tsp", "go", "gsp"))),
    "rsb": (Blend("blend", ("Rsp", "psp", "Tsp", "go")),),
    "mu_dead": (Blend("blend", ("API", "T")),),
    # Beggs and Robinson's Rs + 100 has a logarithm at the last step too.
    "mu_sat": (
        Blend("blend", ("muod", "(Rs + 100)"), ("API",)),
        Blend("blend_without_dead_oil", ("(Rs + 100)", "API", "T", "gg")),
    ),
    # With no multiplier it still meets the bubble-point viscosity at Pb.
    "mu_under": (Blend("blend", ("(p/Pb)",), ("muob",), has_multiplier=False),),
}

RISES, FALLS = 1, -1
LAWS: dict[str, dict[str, int]] = {
    "pb": {"Rsb": RISES},
    "bob": {"Rsb": RISES, "T": RISES},
    "rs": {"p": RISES},
    "co": {"p": FALLS},
    "rst": {"psp": RISES},
    "rsb": {"Rsp": RISES},
    "mu_dead": {"T": FALLS, "API": FALLS},
    "mu_sat": {"Rs": FALLS, "muod": RISES, "p": FALLS},
    "mu_under": {"p": RISES},
}

# Confirmed, widely used, and drawn from the widest data. A later one serves a row that lacks an earlier one's inputs.
DEFAULTS: dict[str, tuple[str, ...]] = {
    "pb": ("valko_mccain",),
    "bob": ("al_marhoun_1992",),
    "rs": ("velarde", "vasquez_beggs"),
    "co": ("spivey_valko_mccain", "petrosky_farshad"),
    "rst": ("valko_mccain",),
    "rsb": ("separator_plus_stock_tank", "valko_mccain"),
    "mu_dead": ("beggs_robinson",),
    "mu_sat": ("beggs_robinson",),
    "mu_under": ("vasquez_beggs",),
}
