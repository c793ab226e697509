"""A folder of workbooks that are each a laboratory's report."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks import Figure
from benchmarks.runs import run_of
from flows.example import lab_report

REPORTS = 1_000
# Eleven steps of the expansion, eight of the liberation and thirteen of the viscosity run.
_ROWS_A_REPORT = 32


def _seconds(folder: Path, count: int) -> float:
    source = folder / f"{count}-reports"
    source.mkdir()
    for number in range(count):
        (source / f"{number:04}.xlsx").write_bytes(lab_report.content(f"R-{number:04}", 150 + 70 * number / count))
    seconds = run_of(source, count * _ROWS_A_REPORT, "--no-prefect").seconds
    assert pl.read_parquet(folder / "out" / "measurements" / "*.parquet")["pb_psia"].n_unique() == count
    return seconds


def workbooks(folder: Path) -> Iterator[Figure]:
    few, many = _seconds(folder, REPORTS // 4), _seconds(folder, REPORTS)
    yield Figure(f"{REPORTS:,} workbook reports", "a whole run, with fits and the report", many, " s", at_most=120)
    yield Figure(f"The same against {REPORTS // 4:,}", f"{many:.1f} s and {few:.1f} s", many / few, at_most=4.4)
