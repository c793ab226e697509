"""The pandera schema of each output table, and the check that a table passes before it is published."""

from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context

from schemas.tables import Column, Table

_FINITE = (-1.7e308, 1.7e308)


def schema_of(table: Table) -> pa.DataFrameSchema:
    """The value rules of all columns make one check, since pandera would run a query for each of hundreds."""
    columns = {
        name: pa.Column(column.dtype, nullable=column.nullable, title=column.unit, description=column.description)
        for name, column in table.columns.items()
    }

    def values_are_possible(data: Any) -> pl.LazyFrame:
        rules = {name: rule for name, column in table.columns.items() if (rule := _rule(name, column)) is not None}
        if table.key:
            rules["__key"] = (pl.struct(table.key) if len(table.key) > 1 else pl.col(table.key)).n_unique() == pl.len()
        frame: pl.LazyFrame = data.lazyframe
        held = frame.select(**rules).collect().row(0, named=True)
        if broken := [name.replace("__key", "the key") for name, holds in held.items() if holds is False]:
            raise ValueError(f"{table.name} breaks its schema in {', '.join(broken)}")
        return pl.LazyFrame({"holds": [True]})

    return pa.DataFrameSchema(
        columns, pa.Check(values_are_possible), name=table.name, description=table.row_is, strict=True, ordered=True
    )


def _rule(name: str, column: Column) -> pl.Expr | None:
    if column.choices:
        return pl.col(name).is_in(column.choices).all()
    if column.limits or column.dtype == pl.Float64:
        # polars orders NaN above every number, so a closed range bars it as well as the infinities.
        return pl.col(name).is_between(*(column.limits or _FINITE)).all()
    return None


def check(table: Table, frame: pl.DataFrame) -> None:
    """Raises pandera's error, which is a fault of this program and never of its input."""
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        schema_of(table).validate(frame)
