"""Lab checks: doubts about rows that are possible, and so were accepted."""

import polars as pl

from pvt_transforms.checks.balances import balance_findings
from pvt_transforms.checks.consistency import copied_rows
from pvt_transforms.checks.copied_columns import copied_columns
from pvt_transforms.checks.curves import curve_findings
from pvt_transforms.checks.findings import gathered
from pvt_transforms.checks.other_units import other_units
from pvt_transforms.checks.sampling import sampling_findings
from pvt_transforms.measurements.quantities import QUANTITIES


def block_findings(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """Copied cells and other units, among rows in file order. `source` is the column that tells files apart."""
    rows = rows.select("row_id", "region", *QUANTITIES, source=source)
    return gathered([copied_columns(rows), other_units(rows)])


def check_in_file_order(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """The checks that need a row's neighbours in its file. `source` is the column that tells files apart."""
    return gathered([block_findings(rows, source), copied_rows(rows, source)])


def check_samples(measurements: pl.DataFrame) -> list[pl.DataFrame]:
    """The checks that need all the rows of a sample, in a frame that has SAMPLE and its derived values."""
    return [*curve_findings(measurements), *balance_findings(measurements), *sampling_findings(measurements)]
