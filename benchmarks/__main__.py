"""`python -m benchmarks [NAME...]`: each ratio, measured side by side once the results are seen to agree."""

import os
import platform
import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks import black_oil, everyday, lab_reports, library, nights, pdf_report, runs

BENCHMARKS = {
    "everyday_runs": everyday.runs,
    "commands": everyday.commands,
    "calls": everyday.calls,
    "numpy": library.against_numpy,
    "pyrestoolbox": library.against_pyrestoolbox,
    "tables": black_oil.against_pyrestoolbox,
    "tables_memory": black_oil.memory,
    "scale": runs.scale,
    "steps": runs.steps,
    "files": runs.files,
    "reports": lab_reports.workbooks,
    "sheets": lab_reports.small_sheets,
    "regions": runs.regions,
    "rerun": runs.rerun,
    "nights": nights.nights,
    "delta_nights": nights.delta_nights,
    "small_nights": nights.small_nights,
    "prefect": runs.prefect,
    "pdf": pdf_report.fifty_pages,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        raise SystemExit(f"There is no benchmark {min(unknown)!r}. There are: {', '.join(BENCHMARKS)}.")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, polars {pl.__version__}\n"
    )
    print("| measure | measured | result | target |\n|---|---|---|---|")
    for name in names or BENCHMARKS:
        # `scale` needs 15 GB here. TMPDIR chooses the disk.
        with tempfile.TemporaryDirectory(prefix="pvt-bench-") as folder:
            for figure in BENCHMARKS[name](Path(folder)):
                print(figure, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
