"""Lab checks: doubts about rows that are possible, and so were accepted."""

import polars as pl

from pvt_transforms.checks.consistency import copied_rows, sample_findings
from pvt_transforms.checks.copied_columns import copied_columns
from pvt_transforms.checks.findings import gathered, is_suspect
from pvt_transforms.checks.other_units import other_units
from pvt_transforms.checks.outliers import far_from_correlations
from pvt_transforms.measurements.quantities import QUANTITIES


def block_findings(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Copied cells and other units, among rows in file order. `source` is the column that tells files apart."""
    rows = rows.select("row_id", "region", *QUANTITIES, source=source)
    return gathered([copied_columns(rows), other_units(rows)])


def check_in_file_order(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """The checks that need a row's neighbours in its file. `source` is the column that tells files apart."""
    return gathered([block_findings(rows, source), copied_rows(rows, source)])


def check_samples(measurements: pl.DataFrame) -> pl.DataFrame:
    """The checks that need all the rows of a sample, in a frame that has SAMPLE."""
    return gathered([far_from_correlations(measurements), sample_findings(measurements)])


def suspect_findings(measurements: pl.DataFrame) -> pl.DataFrame:
    """The suspect findings of a whole frame in memory, whose `row_id` here is the row's number."""
    source = pl.col("source") if "source" in measurements.columns else pl.lit("")
    rows = measurements.with_columns(row_id=pl.int_range(pl.len()), source=source)
    return gathered([block_findings(rows, "source"), far_from_correlations(rows)])


def suspect_rows(measurements: pl.DataFrame) -> pl.Series:
    """For each row, whether a run would leave it out."""
    numbered = measurements.select(row_id=pl.int_range(pl.len()))
    return numbered.select(is_suspect(suspect_findings(measurements))).to_series()
