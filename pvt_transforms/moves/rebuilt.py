"""Fluids with new main values, built again as if a laboratory had measured those."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pvt_transforms.fluid.estimates import MEASURED, Estimates
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.fluid.samples import TEST_ROW
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.rules import OFF_TREND, RULE
from pvt_transforms.measurements.samples import SAMPLE

# By column, with an entry for each new fluid.
Values = Mapping[str, Estimates]


def rebuilt(
    fluids: Fluids, which: pl.Series, samples: pl.DataFrame, values: Values, steps: pl.DataFrame, is_changed: pl.Series
) -> Fluids:
    """A new fluid for each of `which`, which may name an old one many times. One that is not changed keeps its rows.

    `samples` are as `Fluids.given`, and `values` take the place of theirs. `steps` are rows of measurements,
    each with the number of its new fluid as `copy`.
    """
    copies = pl.DataFrame({"fluid": which, "is_changed": is_changed}).with_row_index("copy")
    samples = samples.drop(TEST_ROW, pl.selectors.ends_with(OFF_TREND))
    samples = samples.with_columns(own.value.alias(column) for column, own in values.items())
    samples = samples.with_columns(_rule_of(own).alias(column + RULE) for column, own in values.items())
    changed = samples.with_row_index("copy").filter(is_changed).join(steps, "copy", "left", maintain_order="left_right")
    old_rows = fluids.measurements.with_columns(fluid=fluids.index)
    unchanged = copies.filter(~is_changed).join(old_rows, "fluid", maintain_order="left_right")
    rows = pl.concat([changed, unchanged.drop("fluid", "is_changed")], how="diagonal_relaxed")
    rows = rows.sort("copy", maintain_order=True).with_columns(pl.int_range(pl.len(), dtype=pl.UInt32).alias(SAMPLE))
    rows = rows.with_columns(pl.min(SAMPLE).over("copy"))
    if which.is_duplicated().any():
        rows = rows.with_columns(pl.format("{}#{}", FLUID_ID, pl.col("copy") + 1).alias(FLUID_ID))
    built = Fluids.of(rows.drop("copy"), fluids.calibration, strict=True)
    return replace(built, stated={name: values[column] for column, name in MAIN_ESTIMATES.items()})


def _rule_of(values: Estimates) -> pl.Expr:
    method = values.method.cast(pl.String)
    return pl.when(method != MEASURED).then(method)
