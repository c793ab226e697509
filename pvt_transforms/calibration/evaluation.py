"""Evaluate a different model on each row, in a time that does not grow with the number of models.

A model with many rows is evaluated on them as one equation. For all the others together, each published formula is
evaluated on the rows whose model builds on it, and each shape once, with its coefficients looked up by row.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import polars as pl

from pvt_transforms.algebra.constants import separated
from pvt_transforms.algebra.evaluation import computed, evaluate
from pvt_transforms.algebra.tree import Node, names_in, substitute
from pvt_transforms.calibration.model import SLOTS, Formula, Model, fitted_tree
from pvt_transforms.calibration.record import RESULT, Calibration, Choice, Range, RankedModel
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import held_against_range, in_columns

# From this many rows, sharing logarithms within a model saves more than a query of its own costs.
_ROWS_OF_ITS_OWN = 5_000


def regions_of(measurements: pl.DataFrame, calibration: Calibration) -> tuple[list[str], pl.Series]:
    """The calibration's regions that serve these rows, and each row's place among them."""
    names = measurements["region"].fill_null(ALL_REGIONS)
    distinct = names.unique().sort()
    served = [calibration.region_for(name) for name in distinct]
    places = {region: at for at, region in enumerate(dict.fromkeys(served))}
    lookup = pl.Series([places[region] for region in served], dtype=pl.UInt32)
    return list(places), lookup[names.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)]


def choices_of(calibration: Calibration, regions: Sequence[str], property_name: str) -> list[Choice]:
    """A choice for each region, or none at all if the calibration does not cover the property."""
    return [choice for region in regions if (choice := calibration.choice(region, property_name))]


def by_row(values: Iterable[object], which: pl.Series, dtype: type[pl.DataType] = pl.Float64) -> pl.Expr:
    """Each row's entry of a list. It is a plain number where all are the same, which costs nothing."""
    entries = list(values)
    if len(set(entries)) == 1:
        return pl.lit(entries[0], dtype)
    return pl.lit(pl.Series(entries, dtype=dtype)[which])


def first_of_same(models: Sequence[Model]) -> pl.Series:
    """For each model, the place of the first like it. Regions that borrow one model are evaluated together."""
    firsts: dict[tuple[object, ...], int] = {}
    return pl.Series([firsts.setdefault(model.key, at) for at, model in enumerate(models)], dtype=pl.UInt32)


def results(
    rows: pl.DataFrame, models: Sequence[Model], which: pl.Series, formulas: Mapping[str, Formula]
) -> pl.Series:
    """The unguarded result of `models[which]` on each row."""
    which = first_of_same(models)[which]
    if which.min() == which.max():
        return _evaluated(models[which[0]].tree(formulas), rows, {})
    groups = which.to_frame("model").with_row_index("row").group_by("model").agg("row")
    is_large = pl.col("row").list.len() >= _ROWS_OF_ITS_OWN
    result = blank(rows.height)
    for number, at in zip(*groups.filter(is_large), strict=True):
        result.scatter(at, _evaluated(models[number].tree(formulas), rows, {}, at))
    numbers, rows_of = groups.filter(~is_large)
    if len(numbers):
        _fill_shared(result, rows, [models[number] for number in numbers], rows_of, formulas)
    return result


def results_along(
    rows: pl.DataFrame,
    models: Sequence[Model],
    which: pl.Series,
    formulas: Mapping[str, Formula],
    row: pl.Series,
    varying: pl.DataFrame,
) -> pl.Series:
    """`results` at many points along curves. Each point is a `row`, with other values in the `varying` columns."""
    which = first_of_same(models)[which].alias("model")
    of_point, large = which[row], list[int]()
    if len(row) >= _ROWS_OF_ITS_OWN:
        numbers, counts = which.drop_nulls().value_counts()
        if len(numbers) == 1:
            return _along(models[numbers[0]].tree(formulas), rows, row, varying)
        large = numbers.filter(counts * (len(row) / rows.height) >= _ROWS_OF_ITS_OWN).to_list()
    if not large:
        return results(rows[row].with_columns(varying), models, of_point, formulas)
    result = blank(len(row))
    for number in large:
        is_its, at = which.eq_missing(number), (of_point == number).arg_true()
        own_row = (is_its.cum_sum() - 1)[row[at]]
        result.scatter(at, _along(models[number].tree(formulas), rows.filter(is_its), own_row, varying[at]))
    if len(at := (~of_point.is_in(large)).arg_true()):
        result.scatter(at, results(rows[row[at]].with_columns(varying[at]), models, of_point[at], formulas))
    return result


def _along(tree: Node, rows: pl.DataFrame, row: pl.Series, varying: pl.DataFrame) -> pl.Series:
    """What stays the same along a curve is worked out once for it."""
    constants, rest = separated(in_columns(substitute(tree, {"p": "pressure_psia"})), frozenset(varying.columns))
    if constants:
        varying = varying.hstack(computed(rows, constants, filled_columns(rows))[row])
    return computed(varying, {RESULT: rest}, varying.columns).to_series()


def _fill_shared(
    result: pl.Series, rows: pl.DataFrame, models: list[Model], rows_of: pl.Series, formulas: Mapping[str, Formula]
) -> None:
    """Write the results of many models, each of which has its list of rows."""
    by_formula: defaultdict[Node, list[tuple[int, int]]] = defaultdict(list)
    by_shape: defaultdict[tuple[Node, tuple[str, ...]], list[int]] = defaultdict(list)
    for number, model in enumerate(models):
        by_shape[fitted_tree(model.shape, model.stand_ins), tuple(model.coefficients)].append(number)
        for slot, base in enumerate(model.bases):
            by_formula[fitted_tree(formulas[base].text, model.stand_ins)].append((number, slot))
    # The slots lie end to end, so that a formula is evaluated once, whichever of them it fills.
    size, used = rows.height, SLOTS[: max(len(model.bases) for model in models)]
    slots = blank(size * len(used))
    for formula, uses in by_formula.items():
        lists = rows_of[[number for number, _ in uses]]
        starts = pl.Series([slot * size for _, slot in uses], dtype=pl.UInt32).repeat_by(lists.list.len()).explode()
        at = lists.explode()
        slots.scatter(at + starts, _evaluated(formula, rows, {}, at))
    rows = rows.with_columns(**{slot: slots.slice(number * size, size) for number, slot in enumerate(used)})
    for (shape, names), members in by_shape.items():
        lists = rows_of[members]
        member = pl.int_range(len(members), dtype=pl.UInt32).repeat_by(lists.list.len()).explode()
        at, which = lists.explode(), pl.select(member).to_series()
        coefficients = {name: pl.Series([models[m].coefficients[name] for m in members])[which] for name in names}
        result.scatter(at, _evaluated(shape, rows, coefficients, at))


def blank(size: int) -> pl.Series:
    return pl.repeat(None, size, dtype=pl.Float64, eager=True)


@lru_cache(maxsize=1024)
def _on_columns(tree: Node) -> tuple[Node, list[str]]:
    tree = in_columns(tree)
    return tree, names_in(tree)


def _evaluated(
    tree: Node, rows: pl.DataFrame, coefficients: Mapping[str, pl.Series], at: pl.Series | None = None
) -> pl.Series:
    tree, names = _on_columns(tree)
    read = [rows[name] for name in names if name not in coefficients]
    filled = [column for column in read if column.null_count() < rows.height]
    inputs = pl.DataFrame(filled or [blank(rows.height)])
    inputs = (inputs if at is None else inputs[at]).hstack([value.alias(name) for name, value in coefficients.items()])
    return computed(inputs, {RESULT: tree}, inputs.columns).to_series()


def in_range(rows: pl.DataFrame, ranking: Sequence[RankedModel], which: pl.Series) -> pl.Series:
    """Whether each row, with its RESULT, lies within its model's ranges. Null without a result or a range."""
    symbols = list(dict.fromkeys(symbol for ranked in ranking for symbol in ranked.ranges))
    trees = {f"__held_{symbol}": held(symbol) for symbol in symbols}
    inside = by_row((bool(ranked.ranges) or None for ranked in ranking), which, pl.Boolean)
    has_range = inside.is_not_null()
    for symbol, name in zip(symbols, trees, strict=True):
        bounds = [ranked.ranges.get(symbol, _OPEN) for ranked in ranking]
        low = by_row((-float("inf") if bound.low is None else bound.low for bound in bounds), which)
        high = by_row((float("inf") if bound.high is None else bound.high for bound in bounds), which)
        inside &= pl.col(name).is_between(low, high).fill_null(True)
    flag = pl.when(has_range & pl.col(RESULT).is_not_null()).then(inside)
    return evaluate(rows.lazy(), trees, filled_columns(rows)).select(flag).collect(engine="in-memory").to_series()


_OPEN = Range(None, None)


def held(symbol: str) -> Node:
    """What is held against a symbol's range, in columns."""
    return in_columns(held_against_range(symbol))
