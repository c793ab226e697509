"""What is fitted to each property, and what a fit must obey."""

from dataclasses import dataclass

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.algebra.tree import Node, substitute
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.pb import POWER_LAW, STANDING_FORM


@dataclass(frozen=True)
class Form:
    """An equation whose coefficients are all refitted, from these values. `positive` ones are fitted in logs."""

    name: str
    shape: str
    start: dict[str, float]
    positive: tuple[str, ...] = ("a",)
    # More starts, which the coefficients of the form that is fitted before this one complete.
    additions: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True)
class Blend:
    """A weighted geometric mean of published correlations, times a shrunken power of each term."""

    name: str
    # The usual scatter of one region's oils about a correlation that suits them, in logarithms.
    scatter: float
    terms: tuple[str, ...]
    # Symbols, beyond those of the terms, that its correlations may use.
    also: tuple[str, ...] = ()
    # A value at Pb that each of its correlations is given. Such a blend has no multiplier, and so still meets it.
    given: str | None = None
    # A viscosity that stays tame on cold and on heavy oils. Beyond its data, the blend is held near this.
    guide: Node | None = None


def _published(name: str) -> dict[str, float]:
    equation = CATALOGUE[name].equation
    coefficients = equation.coefficients if isinstance(equation, Equation) else {}
    return {key: float(value) for key, value in coefficients.items() if isinstance(value, int | float)}


def _right_side(shape: str) -> str:
    return shape.partition(" = ")[2]


_BAKER = _published("co__baker")
_USUAL = {"c2": 600, "c3": 200, "c4": 0.9, "c5": 32, "c6": 3000}
_BAKER_SECOND_TERM = "c7 * Rsb^(c8 * T^c9 * gg^c10 * API^c11 * p^c12)"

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
        Form("baker_form", _BAKER_SECOND_TERM, dict(list(_BAKER.items())[6:]), ("c7", "c8")),
        Form(
            "baker_full_form",
            f"c1 * Rsb^c2 * T^c3 * gg^c4 * API^c5 * p^c6 + {_BAKER_SECOND_TERM}",
            _BAKER,
            ("c1", "c7", "c8"),
            # Baker's own first term explodes outside the Mishrif. These are 1e-6 for a usual oil, and follow one input.
            tuple(
                dict.fromkeys(_USUAL, 0.0) | {"c1": 1e-6 / usual**power, name: power}
                for name, usual in _USUAL.items()
                for power in (-3.0, 3.0)
            ),
        ),
        Form("power_law", "a * Rsb^b * gg^c * API^d * T^e * p^f", _published("co__petrosky_farshad")),
    ),
    "mu_sat": (
        Form("pressure_ratio", "muob * (p/Pb)^b", {"b": -0.2}, ()),
        Form("pressure_decay", "muob * exp(b*(1 - p/Pb))", {"b": 0.7}, ()),
    ),
    "mu_dead": (Form("power_law", "10^a / (API^b * T^c)", _published("mu_dead__labedi"), ()),),
}

# By how much the logarithm of each term usually differs between the oils of a region.
TERMS = {"Rsb": 0.7, "Rsp": 0.7, "p": 0.7, "psp": 0.7, "muod": 1.0, "(Rs + 100)": 0.7, "(p/Pb)": 0.3}
TERMS |= {"gg": 0.2, "gsp": 0.2, "go": 0.05, "TR": 0.07, "API": 0.25, "Tsp": 0.25, "Bob": 0.15}

_DEAD, _LIVE = CATALOGUE["mu_dead__glaso"].equation.tree, CATALOGUE["mu_sat__beggs_robinson"].equation.tree
_OIL = ("Rsb", "gg", "go", "TR")
# The first of a property's blends that has its inputs is the model to beat.
BLENDS: dict[str, tuple[Blend, ...]] = {
    "pb": (
        Blend("blend", 0.08, _OIL),
        Blend("blend_without_gas_gravity", 0.16, ("Rsb", "go", "TR")),
        Blend("blend_with_bob", 0.08, (*_OIL, "Bob")),
    ),
    "bob": (Blend("blend", 0.016, _OIL),),
    "rs": (
        Blend("blend_below_pb", 0.06, ("(p/Pb)",), _OIL, given="Rsb"),
        Blend("blend", 0.1, ("p", "gg", "go", "TR")),
    ),
    "co": (Blend("blend", 0.12, ("p", *_OIL), ("Pb",)), Blend("blend_with_bob", 0.12, ("p", *_OIL, "Bob"), ("Pb",))),
    "rst": (
        Blend("blend", 0.2, ("psp", "Tsp", "go")),
        Blend("blend_with_gas_gravity", 0.2, ("psp", "Tsp", "go", "gsp")),
    ),
    "rsb": (Blend("blend", 0.04, ("Rsp", "psp", "Tsp", "go")),),
    "mu_dead": (Blend("blend", 0.3, ("API", "TR"), guide=_DEAD),),
    # Beggs and Robinson's Rs + 100 has a logarithm at the last step too.
    "mu_sat": (
        Blend("blend", 0.15, ("muod", "(Rs + 100)"), ("API",), guide=_LIVE),
        Blend("blend_without_dead_oil", 0.3, ("(Rs + 100)", "API", "TR"), guide=substitute(_LIVE, {"muod": _DEAD})),
    ),
    "mu_under": (Blend("blend", 0.04, ("(p/Pb)",), given="muob"),),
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
    "mu_sat": {"Rs": FALLS, "muod": RISES, "p": FALLS, "API": FALLS, "T": FALLS},
    "mu_under": {"p": RISES},
}
