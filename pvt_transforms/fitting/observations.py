"""A property's points as arrays: the measured values, the inputs, and what each published correlation gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.logarithms import in_logarithms
from pvt_transforms.algebra.tree import Node, Op, names_in, substitute
from pvt_transforms.calibration.apply import as_sweet
from pvt_transforms.calibration.model import CHAINABLE
from pvt_transforms.calibration.stand_ins import ON_THE_TOTAL, StandIn
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.fitting.forms import LAWS
from pvt_transforms.fitting.gas_gravities import has_separator_gravities, with_stand_ins
from pvt_transforms.fitting.oils import IS_COPY, OIL, POOLED_OIL, Flags, Floats, Numbers
from pvt_transforms.measurements.properties import Property
from pvt_transforms.measurements.samples import AT_PB, BELOW_PB, filled_columns, with_inputs
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, READ_FROM, SYMBOLS, in_columns
from pvt_transforms.scoring.points import POINT

# Inputs are nudged down, because a class of oils includes its highest API gravity.
NUDGE = -1e-5


@dataclass(frozen=True)
class Observations:
    """Every array's last axis is the points. Inputs and estimates have a row as measured, then one for each nudge."""

    estimated: Property
    correlations: Sequence[Correlation]
    nudged: tuple[str, ...]
    inputs: dict[str, Floats]
    measured: Floats
    oil: Numbers
    pooled_oil: Numbers
    region: Numbers
    field: np.ndarray[tuple[int], np.dtype[np.object_]]
    is_copy: Flags
    at_pb: Flags
    below_pb: Flags
    # Correlation first. `has_inputs` tells a blank input from a formula that broke.
    published: Floats
    has_inputs: Flags
    # By the number of a region. Empty where no point has a separator's gas gravity or pressure.
    stand_ins_by_region: dict[int, tuple[StandIn, ...]]

    @property
    def stand_ins(self) -> tuple[StandIn, ...]:
        """Those of the first point, for the part that is one region's or the pool's."""
        return self.stand_ins_by_region.get(int(self.region[0]), ON_THE_TOTAL)

    def part(self, points: slice | Flags) -> "Observations":
        arrays: dict[str, Any] = {k: v[..., points].copy() for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, inputs={symbol: values[:, points] for symbol, values in self.inputs.items()}, **arrays)


def observed(
    rows: pl.DataFrame,
    regions: Sequence[str],
    estimated: Property,
    correlations: Sequence[Correlation],
    *,
    as_one: bool = False,
) -> Observations:
    """From a sample that has been through `with_oils`. With `as_one`, all regions have the same stand-ins."""
    points = rows.drop_nulls(estimated.name + POINT)
    frame, filled = with_inputs(points.lazy(), [LOCAL_RS], filled_columns(points))
    points = frame.with_columns(
        # Pressure is written out, so that it and Pb can be nudged apart.
        pl.coalesce("pressure_psia", "pb_psia"),
        pl.col("bubble_point_viscosity_cp").alias(BUBBLE_POINT_VISCOSITY),
        *([] if LOCAL_RS in filled else [pl.lit(None, pl.Float64).alias(LOCAL_RS)]),
        pl.col("region").cast(pl.Enum(regions)).to_physical(),
        pl.col("field").fill_null(""),
        at_pb=AT_PB,
        below_pb=BELOW_PB,
    ).collect()
    points = as_sweet(points, estimated, "pb" + POINT)
    gravities: dict[str, Node] = {}
    stand_ins: dict[int, tuple[StandIn, ...]] = {}
    if has_separator_gravities(points):
        points, gravities, stand_ins = with_stand_ins(points, as_one=as_one)
    used = {name for c in correlations for name in names_in(in_columns(c.equation.tree))}
    nudged = tuple(dict.fromkeys([*LAWS[estimated.name], *(s for s in CHAINABLE if _column(s) in used)]))
    stacked = pl.concat([points, *(points.with_columns(pl.col(_column(symbol)) * (1 + NUDGE)) for symbol in nudged)])
    trees = {c.name: c.equation.tree for c in correlations} | {symbol: symbol for symbol in SYMBOLS}
    if gravities:
        trees = {name: substitute(tree, gravities) for name, tree in trees.items()}
    values = evaluate(stacked.lazy(), {name: in_columns(tree) for name, tree in trees.items()}, filled_columns(points))
    table = values.select(*trees).collect()

    def array(name: str) -> Floats:
        return table[name].to_numpy().reshape(len(nudged) + 1, points.height)

    columns = {"measured": estimated.name + POINT, "oil": OIL, "pooled_oil": POOLED_OIL, "is_copy": IS_COPY}
    columns |= {name: name for name in ("region", "field", "at_pb", "below_pb")}
    return Observations(
        estimated,
        correlations,
        nudged,
        {symbol: array(symbol) for symbol in SYMBOLS},
        published=np.array([array(c.name) for c in correlations]),
        has_inputs=np.array([table[c.name].head(points.height).is_not_null().to_numpy() for c in correlations]),
        stand_ins_by_region=stand_ins,
        **{name: points[column].to_numpy() for name, column in columns.items()},
    )


def _column(symbol: str) -> str:
    column = SYMBOLS[symbol].column
    return READ_FROM.get(column, column)


_NUMPY: dict[str, Callable[..., Floats]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_NUMPY |= {"exp": np.exp, "ln": np.log, "sqrt": np.sqrt}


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
