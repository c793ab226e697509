"""Evaluate correlations on measurements, with their guards and range flags."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.tree import Node, names_in, op
from pvt_transforms.correlations import select
from pvt_transforms.correlations.declaration import Bound, Correlation
from pvt_transforms.measurements.near_misses import check_names
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.samples import ON_ROWS, as_measurements, filled_columns, with_inputs
from pvt_transforms.measurements.symbols import held_against_range, in_columns

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

IN_RANGE = "__in_range"
# True where a correlation had its inputs, whatever came of them. Scoring needs it; no table holds it.
TRIED = "__tried"

_ON_ROWS = {rows: f"__on_{number}" for number, rows in enumerate(ON_ROWS) if rows != "all"}


def estimate(frame: Frame, correlations: Iterable[str] | None = None) -> Frame:
    """Add `<property>__<id>` and `<property>__<id>__in_range` for each correlation.

    The frame holds measurements in field units; a column that it lacks counts as blank. `correlations`
    takes full names, properties or ids, and by default is all that are not misprinted.
    """
    chosen, schema = select(correlations), frame.lazy().collect_schema()
    check_names(schema, [correlation.inputs for correlation in chosen])
    trees, given = _trees_of(chosen), schema.names()
    measurements = as_measurements(frame.lazy().with_columns(pl.col(given).name.prefix("__given_")))
    result = with_trees(measurements, trees, filled_columns(frame)).select(
        *(pl.col(f"__given_{name}").alias(name) for name in given if name not in trees), *trees
    )
    return result if isinstance(frame, pl.LazyFrame) else result.collect(engine="streaming")


def with_estimates(measurements: pl.DataFrame, correlations: Sequence[Correlation]) -> pl.DataFrame:
    """`estimate` for a frame that has every quantity, with the TRIED columns too."""
    trees = _trees_of(correlations) | {c.name + TRIED: _trees(c)[2] for c in correlations}
    result = with_trees(measurements.lazy(), trees, filled_columns(measurements))
    return result.select(*measurements.columns, *trees).collect(engine="streaming")


def with_trees(measurements: pl.LazyFrame, trees: Mapping[str, Node], filled: Collection[str]) -> pl.LazyFrame:
    """Add a column for each tree of symbols. Columns of derived inputs may be left behind."""
    trees = {name: in_columns(tree) for name, tree in trees.items()}
    wanted = {name for tree in trees.values() for name in names_in(tree)}
    frame, filled = with_inputs(measurements, wanted, filled)
    sides = {name: ON_ROWS[rows] for rows, name in _ON_ROWS.items() if name in wanted}
    if not {"pressure_psia", "pb_psia"} <= filled:
        sides.pop(_ON_ROWS["above Pb"], None)
    return evaluate(frame.with_columns(**sides), trees, (filled | sides.keys()) & wanted)


def guarded(estimated: Property, bare: Node) -> Node:
    """A formula's result where it is physical and the row is on the property's side of Pb; else null."""
    holds = is_physical(estimated, bare)
    if estimated.rows != "all":
        holds = op("and", holds, _ON_ROWS[estimated.rows])
    return op("only_if", holds, bare)


def is_physical(estimated: Property, result: Node) -> Node:
    within = op("between", result, *estimated.physical)
    return op("and", within, op("or_true", op(">=", result, estimated.at_least))) if estimated.at_least else within


def _trees_of(correlations: Sequence[Correlation]) -> dict[str, Node]:
    return {c.name + suffix: _trees(c)[at] for c in correlations for at, suffix in enumerate(("", IN_RANGE))}


@lru_cache(maxsize=512)
def _trees(correlation: Correlation) -> tuple[Node, Node, Node]:
    """The estimate, its range flag, and whether it had its inputs."""
    bare = correlation.equation.tree
    result = guarded(PROPERTIES[correlation.property_name], bare)
    flag: Node = _NO_BOUND
    for ranges in reversed(correlation.study.ranges):
        inside = _inside(correlation.held_bounds(ranges), result)
        is_last = ranges.highest_api == math.inf
        flag = inside if is_last else op("if", op("<=", "API", ranges.highest_api), inside, flag)
    return result, flag, op("known", bare)


# A test of a column that no frame has: a Boolean that is always null.
_NO_BOUND = op("known", "__no_bound")


def _inside(bounds: Mapping[str, Bound], result: Node) -> Node:
    if not bounds:
        return _NO_BOUND
    has_result = inside = op("known", result)
    for symbol, bound in bounds.items():
        held = result if symbol == "result" else held_against_range(symbol)
        inside = op("and", inside, op("or_true", op("between", held, float(bound.low), float(bound.high))))
    return op("only_if", has_result, inside)
