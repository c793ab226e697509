"""Evaluate a different model on each row, in a time that does not grow with the number of models.

Each published formula is evaluated once, on the rows whose model builds on it. Each shape is evaluated once, with
its coefficients looked up by row.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import polars as pl

from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.tree import Node, names_in, op
from pvt_transforms.calibration.model import SLOTS, Formula, Model, tree_of
from pvt_transforms.calibration.record import RESULT, Calibration, Choice, Range, Rung
from pvt_transforms.properties import Property
from pvt_transforms.quantities import ALL_REGIONS
from pvt_transforms.samples import filled_columns
from pvt_transforms.symbols import SYMBOLS, in_columns


def regions_of(measurements: pl.DataFrame, calibration: Calibration) -> tuple[list[str], pl.Series]:
    """The calibration's regions that serve these rows, and each row's place among them."""
    names = measurements["region"].fill_null(ALL_REGIONS)
    distinct = names.unique().sort()
    served = [calibration.region_for(name) for name in distinct]
    places = {region: at for at, region in enumerate(dict.fromkeys(served))}
    lookup = pl.Series([places[region] for region in served], dtype=pl.UInt32)
    return list(places), lookup.gather(names.cast(pl.Enum(distinct)).to_physical())


def choices_of(calibration: Calibration, regions: Sequence[str], property_name: str) -> list[Choice]:
    """A choice for each region, or none at all if the calibration does not cover the property."""
    choices = [choice for region in regions if (choice := calibration.choice(region, property_name))]
    return choices if len(choices) == len(regions) else []


def by_row(values: Iterable[object], which: pl.Series, dtype: type[pl.DataType] = pl.Float64) -> pl.Expr:
    """Each row's entry of a list. It is a plain number where all are the same, which costs nothing."""
    entries = list(values)
    if len(set(entries)) == 1:
        return pl.lit(entries[0], dtype)
    return pl.lit(pl.Series(entries, dtype=dtype).gather(which))


def results(
    rows: pl.DataFrame, models: Sequence[Model], which: pl.Series, formulas: Mapping[str, Formula]
) -> pl.Series:
    """The unguarded result of `models[which]` on each row."""
    size = rows.height
    groups = which.to_frame("model").with_row_index("row").group_by("model").agg("row")
    rows_of = groups["row"]
    by_formula: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    by_shape: defaultdict[tuple[str, tuple[str, ...], int], list[int]] = defaultdict(list)
    present = [models[number] for number in groups["model"]]
    for group, model in enumerate(present):
        by_shape[model.shape, tuple(model.coefficients), len(model.bases)].append(group)
        for slot, base in enumerate(model.bases):
            by_formula[base].append((group, slot))

    slots = [_blank(size) for _ in range(max((len(model.bases) for model in present), default=0))]
    for base, uses in by_formula.items():
        for slot in {slot for _, slot in uses}:
            at = _rows_in(rows_of, [group for group, its_slot in uses if its_slot == slot])
            slots[slot] = _placed(slots[slot], at, _evaluated(formulas[base].text, rows, at, {}))

    result = slots[0] if slots else _blank(size)
    inputs = rows.with_columns(column.alias(name) for name, column in zip(SLOTS, slots, strict=False))
    for (shape, names, _), members in by_shape.items():
        if shape != SLOTS[0]:
            at = _rows_in(rows_of, members)
            numbers = which if at is None else which.gather(at)
            same = [model if model.shape == shape else present[members[0]] for model in models]
            coefficients = {name: by_row((m.coefficients.get(name) for m in same), numbers) for name in names}
            result = _placed(result.clone(), at, _evaluated(shape, inputs, at, coefficients))
    return result


def _blank(size: int) -> pl.Series:
    return pl.repeat(None, size, dtype=pl.Float64, eager=True)


def _rows_in(rows_of: pl.Series, groups: list[int]) -> pl.Series | None:
    """The numbers of the groups' rows, or None for all rows."""
    return None if len(groups) == len(rows_of) else rows_of.gather(groups).explode()


def _placed(column: pl.Series, at: pl.Series | None, values: pl.Series) -> pl.Series:
    return values if at is None else column.scatter(at, values)


@lru_cache(maxsize=1024)
def _on_columns(text: str) -> tuple[Node, list[str]]:
    tree = in_columns(tree_of(text))
    return tree, names_in(tree)


def _evaluated(text: str, rows: pl.DataFrame, at: pl.Series | None, coefficients: Mapping[str, pl.Expr]) -> pl.Series:
    tree, names = _on_columns(text)
    inputs = pl.DataFrame([rows[name] for name in names if name not in coefficients] or [_blank(rows.height)])
    filled = filled_columns(inputs) | coefficients.keys()
    frame = (inputs if at is None else inputs[at]).lazy().with_columns(**coefficients)
    return evaluate(frame, {RESULT: tree}, filled).select(RESULT).collect(engine="in-memory").to_series()


def physical(estimated: Property, result: pl.Expr) -> pl.Expr:
    """The result, or null where it is not physical."""
    sound = result.is_between(*estimated.physical)
    if estimated.at_least:
        sound &= (result >= pl.col(SYMBOLS[estimated.at_least].column)).fill_null(True)
    return pl.when(sound).then(result)


def in_range(rows: pl.DataFrame, rungs: Sequence[Rung], which: pl.Series) -> pl.Series:
    """Whether each row, with its RESULT, lies within its rung's ranges. Null without a result or a range."""
    symbols = list(dict.fromkeys(symbol for rung in rungs for symbol in rung.ranges))
    held = {f"__held_{symbol}": in_columns(_HELD.get(symbol, symbol)) for symbol in symbols}
    inside = by_row((bool(rung.ranges) or None for rung in rungs), which, pl.Boolean)
    has_range = inside.is_not_null()
    for symbol, name in zip(symbols, held, strict=True):
        bounds = [rung.ranges.get(symbol, _OPEN) for rung in rungs]
        low = by_row((-float("inf") if bound.low is None else bound.low for bound in bounds), which)
        high = by_row((float("inf") if bound.high is None else bound.high for bound in bounds), which)
        inside &= pl.col(name).is_between(low, high).fill_null(True)
    flag = pl.when(has_range & pl.col(RESULT).is_not_null()).then(inside)
    return evaluate(rows.lazy(), held, filled_columns(rows)).select(flag).collect(engine="in-memory").to_series()


_OPEN = Range(None, None)
# A model that takes the separator's gas gravity can have a result where gg is blank.
_HELD: dict[str, Node] = {"gg": op("either", "gg", "separator_gas_gravity")}
