"""Rows that repeat or contradict each other."""

import polars as pl

from pvt_transforms.checks.findings import found, shown
from pvt_transforms.measurements.quantities import QUANTITIES, columns_at
from pvt_transforms.measurements.rules import OF_A_TEST, OTHER_TEST
from pvt_transforms.measurements.samples import PLACES, SAME_VALUE, SAMPLE, filled_columns, has_steps, has_values

# Two samples that agree on fewer numbers than this may do so by chance.
_LEAST_VALUES_IN_A_COPY = 4


def repeated_rows(frame: pl.DataFrame) -> list[pl.DataFrame]:
    """Rows that repeat an earlier one of their sample and source."""
    named = frame["sample_id"].drop_nulls()
    if named.hash().n_unique() == len(named):
        return []
    return [_duplicates(frame.drop_nulls("sample_id"), "source", "region", "sample_id", *PLACES)]


def disagreements(frame: pl.DataFrame) -> list[pl.DataFrame]:
    """Rows that give their sample another value than its first did. Separator tests differ for good reason."""
    if not has_steps(frame):
        return []
    reference = frame.filter(~pl.col(OTHER_TEST)) if OTHER_TEST in frame.columns else frame
    return [
        _disagreement(reference if column in ("api", *OF_A_TEST) else frame, column)
        for column in columns_at("sample")
        if has_values(frame, column)
    ]


def copied_rows(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Rows that repeat an earlier one of their source, under whatever id."""
    values = pl.sum_horizontal(pl.col(list(QUANTITIES)).is_not_null())
    return _duplicates(rows.filter(values >= _LEAST_VALUES_IN_A_COPY), source)


def _duplicates(frame: pl.DataFrame, *within: str) -> pl.DataFrame:
    filled = filled_columns(frame)
    key = [*within, *(column for column in QUANTITIES if column in filled)]
    alike = frame.select("row_id", "source_row", *key).filter(frame.select(key).hash_rows().is_duplicated())
    repeats = alike.with_columns(pl.col("source_row").first().over(key)).filter(~pl.struct(key).is_first_distinct())
    text = "Has the same values as row {}. Check whether it was entered twice: under another id, it counts twice."
    return found(repeats, "duplicate", None, pl.format(text, "source_row"))


def _disagreement(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    value, first = pl.col(column), pl.col("first")
    rows = (
        frame.select("row_id", "source_row", SAMPLE, column)
        .drop_nulls(column)
        .with_columns(pl.col("source_row").first().over(SAMPLE), first=value.first().over(SAMPLE))
        .filter((value - first).abs() > SAME_VALUE * first)
    )
    text = f"{column} is {{}} here and {{}} on row {{}}, which stands for the same sample. Check which is right."
    return found(rows, "sample_disagrees", column, pl.format(text, shown(value), shown(first), "source_row"))
