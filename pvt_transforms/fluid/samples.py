"""From rows to fluids: which rows are one fluid, and its sample and separator values."""

import polars as pl

from pvt_transforms.fluid.columns import repeated
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.quantities import IDENTITY, columns_at
from pvt_transforms.measurements.rules import JOINED, OFF_TREND, OTHER_TEST, RULE
from pvt_transforms.measurements.samples import filled_columns, first_rows_of_fluids, has_steps, with_samples

# The row of the fluid's reference separator test.
TEST_ROW = "__test_row"
_OF_THE_SAMPLING = ("reservoir_pressure_psia", "mud_weight_fraction", "mud_density_lb_ft3")


def fluids_of(measurements: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """Each row's fluid, numbered in order of appearance, and a row of sample and separator values for each fluid."""
    rows = with_samples(measurements)
    names = [name for name in ("row_id", FLUID_ID, "source", JOINED, *IDENTITY) if name in rows.columns]
    sample, separator = [*columns_at("sample"), *_OF_THE_SAMPLING], columns_at("separator")
    row = pl.int_range(rows.height, dtype=pl.UInt32, eager=True)

    def with_rules(*columns: str) -> pl.DataFrame:
        return rows.select(
            name for column in columns for name in (column, column + RULE, column + OFF_TREND) if name in rows.columns
        )

    if not has_steps(rows):
        return row, rows.select(names).hstack(with_rules(*sample, *separator)).with_columns(row.alias(TEST_ROW))
    is_reference = (
        ~rows[OTHER_TEST].fill_null(False) if OTHER_TEST in rows.columns else repeated(True, rows.height, pl.Boolean)
    )
    has_ids = FLUID_ID in rows.columns and not rows[FLUID_ID].has_nulls()
    first = (
        rows.select(FLUID_ID, row=row).select(pl.min("row").over(FLUID_ID)).to_series()
        if has_ids
        else first_rows_of_fluids(rows)
    )
    starts = first == row
    fluid = (starts.cum_sum() - 1)[first]

    def donors(gives: pl.Series) -> pl.Series:
        """Each fluid's first row that gives a value. A separator test other than the reference comes last."""
        if gives.filter(starts).all() and is_reference.filter(starts).all():
            return starts.arg_true()
        ranks = pl.DataFrame({"fluid": fluid, "rank": row + (~is_reference).cast(pl.UInt32) * rows.height}).filter(
            gives
        )
        best = ranks.group_by("fluid").min()
        return starts.arg_true().scatter(best["fluid"], best["rank"] % rows.height)

    filled = filled_columns(rows)
    parts = [rows.select(names).filter(starts)]
    parts += [
        with_rules(c)[donors(rows[c].is_not_null())] if c in filled else with_rules(c).filter(starts) for c in sample
    ]
    # A test is taken whole, so that the values of two tests are never mixed.
    test = donors(has_test(rows))
    return fluid, pl.concat([*parts, with_rules(*separator)[test], test.to_frame(TEST_ROW)], how="horizontal")


def has_test(rows: pl.DataFrame) -> pl.Series:
    return rows.select(pl.any_horizontal(pl.col(columns_at("separator")).is_not_null())).to_series()
