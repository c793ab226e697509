"""A property's points as arrays: the measured values, the inputs, and what each published correlation gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.logarithms import in_logarithms
from pvt_transforms.algebra.tree import Node, Op, names_in
from pvt_transforms.calibration.model import CHAINABLE
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.fitting.forms import LAWS
from pvt_transforms.fitting.oils import OIL, Flags, Floats, Numbers
from pvt_transforms.measurements.properties import Property
from pvt_transforms.measurements.samples import AT_PB, BELOW_PB, filled_columns, with_inputs
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, SYMBOLS, in_columns
from pvt_transforms.scoring.points import POINT

# Inputs are nudged down, because a class of oils includes its highest API gravity.
NUDGE = -1e-5


@dataclass(frozen=True)
class Observations:
    """Arrays of inputs and estimates have a row as measured, then a row for each symbol of `nudged`."""

    estimated: Property
    correlations: Sequence[Correlation]
    nudged: tuple[str, ...]
    measured: Floats
    oil: Numbers
    region: Numbers
    at_pb: Flags
    below_pb: Flags
    inputs: dict[str, Floats]
    # Correlation first. `has_inputs` tells a blank input from a formula that broke.
    published: Floats
    has_inputs: Flags

    def part(self, rows: slice) -> "Observations":
        return Observations(
            self.estimated,
            self.correlations,
            self.nudged,
            self.measured[rows],
            self.oil[rows],
            self.region[rows],
            self.at_pb[rows],
            self.below_pb[rows],
            {symbol: values[:, rows] for symbol, values in self.inputs.items()},
            self.published[..., rows],
            self.has_inputs[:, rows],
        )

    def as_measured(self, rows: Flags | slice = slice(None)) -> dict[str, Floats]:
        return {symbol: values[0, rows] for symbol, values in self.inputs.items()}


def observed(
    rows: pl.DataFrame, regions: Sequence[str], estimated: Property, correlations: Sequence[Correlation]
) -> Observations:
    """From a sample that has OIL and is sorted by region."""
    points = rows.drop_nulls(estimated.name + POINT)
    frame, filled = with_inputs(points.lazy(), [LOCAL_RS], filled_columns(points))
    points = frame.with_columns(
        # Pressure is written out, so that it and Pb can be nudged apart.
        pl.coalesce("pressure_psia", "pb_psia"),
        pl.col("bubble_point_viscosity_cp").alias(BUBBLE_POINT_VISCOSITY),
        *([] if LOCAL_RS in filled else [pl.lit(None, pl.Float64).alias(LOCAL_RS)]),
        at_pb=AT_PB,
        below_pb=BELOW_PB,
    ).collect()
    used = {name for c in correlations for name in names_in(in_columns(c.equation.tree))}
    nudged = tuple(dict.fromkeys([*LAWS[estimated.name], *(s for s in CHAINABLE if _column(s) in used)]))
    stacked = pl.concat([points, *(points.with_columns(_nudge(symbol)) for symbol in nudged)])
    trees = {c.name: c.equation.tree for c in correlations} | {symbol: symbol for symbol in SYMBOLS}
    values = evaluate(stacked.lazy(), {name: in_columns(tree) for name, tree in trees.items()}, filled_columns(points))
    table = values.select(*trees).collect()

    def array(name: str) -> Floats:
        return table[name].to_numpy().reshape(len(nudged) + 1, points.height)

    return Observations(
        estimated,
        correlations,
        nudged,
        points[estimated.name + POINT].to_numpy(),
        points[OIL].to_numpy().astype(np.intp),
        points["region"].cast(pl.Enum(regions)).to_physical().to_numpy().astype(np.intp),
        points["at_pb"].to_numpy(),
        points["below_pb"].to_numpy(),
        {symbol: array(symbol) for symbol in SYMBOLS},
        np.array([array(c.name) for c in correlations]),
        np.array([table[c.name].head(points.height).is_not_null().to_numpy() for c in correlations]),
    )


def _column(symbol: str) -> str:
    return {"Rs": LOCAL_RS, "muob": BUBBLE_POINT_VISCOSITY}.get(symbol, SYMBOLS[symbol].column)


def _nudge(symbol: str) -> pl.Expr:
    return pl.col(_column(symbol)) * (1 + NUDGE)


_NUMPY: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "exp": np.exp,
    "ln": np.log,
    "sqrt": np.sqrt,
}


@lru_cache(maxsize=256)
def compiled(tree: Node) -> Callable[[Mapping[str, Floats]], Floats]:
    """A tree as a function of arrays, which broadcast."""
    return _compiled(in_logarithms(tree))


def _compiled(node: Node) -> Callable[[Mapping[str, Floats]], Floats]:
    if isinstance(node, Op):
        function, args = _NUMPY[node.name], [_compiled(arg) for arg in node.args]
        return lambda values: function(*[arg(values) for arg in args])
    if isinstance(node, str):
        return lambda values: values[node]
    constant = np.array(node)
    return lambda _: constant
