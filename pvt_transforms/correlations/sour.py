"""Glaso's factors on an estimated bubble point, for the N2, CO2 and H2S of the total surface gas."""

from functools import reduce

import polars as pl

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.algebra.evaluation import POLARS
from pvt_transforms.algebra.logarithms import in_logarithms
from pvt_transforms.algebra.tree import Node, Op, op, substitute
from pvt_transforms.measurements.symbols import in_columns

# Glaso 1980, JPT, 785-795. y is the gas's mole fraction.
GLASO_FACTORS = {
    "n2_mole_fraction": Equation(
        "f = 1 + ((a - b*API)*T + c*API - d)*y + (e*API^g*T + h*API - i)*y^2",
        **{"a": 5.5e-3, "b": 2.65e-4, "c": 0.0931, "d": 0.8295, "e": 1.954e-11, "g": 4.699, "h": 0.027, "i": 2.366},
    ),
    "co2_mole_fraction": Equation("f = 1 - a*y*T^b", a=693.8, b=-1.553),
    "h2s_mole_fraction": Equation("f = 1 - (a + b*API)*y + c*(45 - API)*y^2", a=0.9035, b=0.0015, c=0.019),
}
# The most of each that Glaso's oils held.
HIGHEST_FRACTION = {"n2_mole_fraction": 0.26, "co2_mole_fraction": 0.26, "h2s_mole_fraction": 0.50}


def _factor(column: str) -> Node:
    factor = in_columns(substitute(GLASO_FACTORS[column].tree, {"y": column}))
    # A gas that is not given changes nothing. Far outside Glaso's data a factor can fall to zero, and is dropped too.
    return op("either", op("only_if", op(">", factor, 0.0), factor), 1.0)


# The product of the three, in columns, and never null. Multiply an estimated Pb by it, and evaluate an Rs
# correlation at p divided by it. A measured Pb is never corrected.
PB_FACTOR: Node = reduce(lambda a, b: op("*", a, b), map(_factor, GLASO_FACTORS))


def pb_factor() -> pl.Expr:
    """PB_FACTOR as one expression, for a frame with `temperature_f`, `api` and the three mole fractions."""

    def expression(node: Node) -> pl.Expr:
        if isinstance(node, Op):
            return POLARS[node.name](*map(expression, node.args))
        return pl.col(node) if isinstance(node, str) else pl.lit(node, pl.Float64)

    return expression(in_logarithms(PB_FACTOR))
