"""The check that an output table passes, by pandera, before it is published."""

from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context

from schemas.tables import Column, Table

_FINITE = (-1.7e308, 1.7e308)


def schema_of(table: Table) -> pa.DataFrameSchema:
    """Names and types make one check and values another, since pandera would run queries for each of 250 columns."""

    def has_the_declared_columns(data: Any) -> bool:
        if differing := set(enumerate(data.lazyframe.collect_schema().items())) ^ set(enumerate(table.schema.items())):
            raise ValueError(f"{table.name} differs from its schema in {min(name for _, (name, _) in differing)}")
        return True

    def values_are_possible(data: Any) -> bool:
        frame: pl.DataFrame = data.lazyframe.collect()
        broken = [name for name, column in table.columns.items() if not _is_possible(frame[name], column)]
        if table.key and frame.select(table.key).n_unique() < frame.height:
            broken.append("the key")
        if broken:
            raise ValueError(f"{table.name} breaks its schema in {', '.join(broken)}")
        return True

    checks = [pa.Check(has_the_declared_columns), pa.Check(values_are_possible)]
    return pa.DataFrameSchema(checks=checks, name=table.name, description=table.row_is)


def _is_possible(values: pl.Series, column: Column) -> bool:
    if values.has_nulls() and not column.nullable:
        return False
    if values.null_count() == len(values):
        return True
    if column.choices:
        return values.is_in(column.choices).all()
    if column.limits or column.dtype == pl.Float64:
        low, high = column.limits or _FINITE
        # polars orders NaN above every number, so a closed range bars it as well as the infinities.
        return (values >= low).all() and (values <= high).all()
    return True


def check(table: Table, frame: pl.DataFrame) -> None:
    """Raises pandera's error, which is a fault of this program and never of its input."""
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        schema_of(table).validate(frame)
