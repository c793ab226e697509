"""The glossary: the symbols that equations are written in, and the columns that they stand for."""

from dataclasses import dataclass
from functools import lru_cache

from pvt_transforms.algebra.tree import Node, Op, names_in, op, parse

# Two columns that `samples.with_inputs` derives, because they take more than a row's own cells.
LOCAL_RS = "__local_rs"
BUBBLE_POINT_VISCOSITY = "__bubble_point_viscosity"
# Equations read these two quantities from those columns.
READ_FROM = {"rs_scf_stb": LOCAL_RS, "bubble_point_viscosity_cp": BUBBLE_POINT_VISCOSITY}


@dataclass(frozen=True)
class Symbol:
    meaning: str
    column: str
    definition: str = ""


# The gas gravities of a separator test. The total gas gravity stands in for each on a row that lacks its inputs.
_OF_A_SEPARATOR = {
    "gsp": "separator_gas_gravity",
    "gVB": "gsp * (1 + 5.912e-5 * API * Tsp * log(psp/114.7))",
    "gKS": "gsp * (1 + 0.1595 * API^0.4078 * Tsp^-0.2466 * log(psp/114.7))",
}
SEPARATOR_GRAVITIES = {symbol: parse(text, {}) for symbol, text in _OF_A_SEPARATOR.items()}

SYMBOLS = {
    "T": Symbol("reservoir temperature, °F", "temperature_f"),
    "TR": Symbol("T + 460, °R, as the authors rounded it", "temperature_f", "T + 460"),
    "API": Symbol("stock-tank oil gravity, °API", "api"),
    "go": Symbol("oil specific gravity, 141.5/(131.5 + API)", "api", "141.5/(131.5 + API)"),
    "gg": Symbol("total gas gravity, air = 1", "gas_gravity"),
    "gsp": Symbol(
        "separator gas gravity; the total gas gravity where there is none",
        "separator_gas_gravity",
        f"either({_OF_A_SEPARATOR['gsp']}, gas_gravity)",
    ),
    "gVB": Symbol(
        "gas gravity at 100 psig, gsp*(1 + 5.912e-5*API*Tsp*log(psp/114.7)); gg without psp and Tsp",
        "gas_gravity",
        f"either({_OF_A_SEPARATOR['gVB']}, gg)",
    ),
    "gKS": Symbol(
        "gas gravity at 100 psig, gsp*(1 + 0.1595*API^0.4078*Tsp^-0.2466*log(psp/114.7)); gg without psp and Tsp",
        "gas_gravity",
        f"either({_OF_A_SEPARATOR['gKS']}, gg)",
    ),
    "Rsb": Symbol("solution GOR at the bubble point, scf/STB", "rsb_scf_stb"),
    "Rs": Symbol("solution GOR at the row's pressure, scf/STB; Rsb at the bubble point", "rs_scf_stb", LOCAL_RS),
    "Pb": Symbol("bubble-point pressure, psia", "pb_psia"),
    "p": Symbol("pressure, psia; Pb on a row that has none", "pressure_psia", "either(pressure_psia, pb_psia)"),
    "dp": Symbol("p - Pb, psi", "pb_psia", "p - Pb"),
    "Bob": Symbol("oil FVF at the bubble point, rb/STB", "bob_rb_stb"),
    "Bmin": Symbol(
        "the least Bob: 1, less 0.001 for each °F under the stock tank's 60",
        "temperature_f",
        "min(1, 1 + 0.001*(T - 60))",
    ),
    "psp": Symbol("separator pressure, psia", "separator_pressure_psia"),
    "Tsp": Symbol("separator temperature, °F", "separator_temperature_f"),
    "Rsp": Symbol("separator GOR, scf/STB", "separator_gor_scf_stb"),
    "Rst": Symbol("stock-tank vent GOR, scf/STB", "stock_tank_gor_scf_stb"),
    "muod": Symbol("dead-oil viscosity, cP", "dead_oil_viscosity_cp"),
    "muob": Symbol(
        "viscosity at the bubble point, cP; that of the sample's step at Pb where it is blank",
        "bubble_point_viscosity_cp",
        BUBBLE_POINT_VISCOSITY,
    ),
}

_DEFINITIONS = {name: parse(symbol.definition or symbol.column, {}) for name, symbol in SYMBOLS.items()}


@lru_cache(maxsize=16384)
def in_columns(tree: Node) -> Node:
    """The tree with every symbol replaced by what it stands for. Other names are columns already."""
    if isinstance(tree, Op):
        return op(tree.name, *map(in_columns, tree.args))
    return in_columns(_DEFINITIONS[tree]) if isinstance(tree, str) and tree in SYMBOLS else tree


def held_against_range(symbol: str) -> Node:
    """The symbol itself, but an equation that takes the separator's gas gravity can have a result where gg is blank."""
    return op("either", "gg", "separator_gas_gravity") if symbol == "gg" else symbol


def symbols_behind(tree: Node) -> list[str]:
    """The symbols of a tree, and those that they are defined by."""
    direct = [name for name in names_in(tree) if name in SYMBOLS]
    return list(dict.fromkeys(direct + [deep for name in direct for deep in symbols_behind(_DEFINITIONS[name])]))
