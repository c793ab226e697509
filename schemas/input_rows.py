"""The pandera schema that every input row is held against, made from the declared quantities."""

from collections.abc import Iterable
from functools import cache

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from pvt_transforms.measurements.quantities import QUANTITIES, Quantity


def _column(quantity: Quantity) -> pa.Column:
    # polars orders NaN above every number, so a closed range bars NaN as well as the infinities.
    possible = pa.Check.in_range(quantity.low, quantity.high)
    return pa.Column(pl.Float64, possible, nullable=True, description=quantity.description)


@cache
def _schema(columns: tuple[str, ...]) -> pa.DataFrameSchema:
    return pa.DataFrameSchema({name: _column(QUANTITIES[name]) for name in columns}, name="input")


def input_schema(columns: Iterable[str] = QUANTITIES) -> pa.DataFrameSchema:
    return _schema(tuple(columns))


def impossible_values(frame: pl.DataFrame) -> dict[str, pl.Series]:
    """For each quantity that has them, the indexes of the rows whose value no oil can have."""
    columns = [name for name in frame.columns if name in QUANTITIES]
    try:
        # The environment can switch pandera's value checks off; input is checked regardless.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            input_schema(columns).validate(frame.select(columns), lazy=True)
    except SchemaErrors as errors:
        cases: pl.DataFrame = errors.failure_cases
        if cases["index"].has_nulls():
            raise
        by_column = cases.select("column", "index").partition_by("column", as_dict=True)
        return {str(name): rows["index"].sort() for (name,), rows in by_column.items()}
    return {}
