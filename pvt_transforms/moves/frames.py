"""Moved fluids as a frame of measurements, which the library's other functions take."""

import polars as pl

from pvt_transforms.fluid.estimates import MEASURED
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.measurements.quantities import IDENTITY, NUMBERS
from pvt_transforms.measurements.rules import METHOD
from pvt_transforms.measurements.samples import filled_columns, rule_of


def as_frame(fluids: Fluids) -> pl.DataFrame:
    """Each value has its method, and each main estimate its interval. `fluid` is the row's number among the fluids.

    A fluid's main values are on all its rows.
    """
    rows = fluids.measurements
    filled = filled_columns(rows)
    columns: list[pl.Expr | pl.Series] = []
    for column in NUMBERS:
        if name := MAIN_ESTIMATES.get(column):
            own = fluids.published(column, name)
            columns += own.select(column + suffix for suffix in ("", METHOD, "__low", "__high"))[
                fluids.index
            ].get_columns()
        elif column in filled:
            method = pl.when(pl.col(column).is_not_null()).then(rule_of(rows, column).fill_null(MEASURED))
            columns += [pl.col(column), method.alias(column + METHOD)]
    return rows.select("source", *IDENTITY, *columns, fluid=fluids.index)
