"""Later nights against early ones: small changes to a million rows with their load, and 300 small nights."""

import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl
from adbc_driver_postgresql import dbapi

from benchmarks import Figure
from benchmarks.postgres import running_postgres
from flows.example import synthetic_samples
from flows.store.manifest import read_manifest
from flows.warehouse.load import load

_ADDED = 100
_REGIONS = 5


def _night(landing: Path, out: Path, *flags: object) -> float:
    os.sync()
    command = [sys.executable, "-m", "flows", "run", landing, "--out", out, "--no-prefect", *flags]
    start = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start


def _sql(url: str, statement: str) -> Any:
    with dbapi.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        return cursor.fetchall()[0] if cursor.execute(statement).description else None


def _check(url: str, out: Path, rows: int) -> None:
    """Each table has the output's rows, and the sum of each of its columns of floats."""
    manifest = read_manifest(out)
    assert manifest and manifest.tables["best_estimates"].rows == rows
    for name, table in manifest.tables.items():
        frame = pl.scan_parquet([out / file.path for file in table.files])
        wanted = frame.select(pl.len(), pl.col(pl.Float64).abs().sum()).collect()
        sums = "".join(f', coalesce(sum(abs("{column}")), 0)' for column in wanted.columns[1:])
        found = _sql(url, f"SELECT count(*){sums} FROM pvt.{name}")
        assert all(abs(a - b) <= 1e-9 * b for a, b in zip(found, wanted.row(0), strict=True)), name


def _deliver(landing: Path, rows: int, seed: int) -> None:
    synthetic_samples(_ADDED, _REGIONS, seed, rows).write_csv(landing / "tonight.csv")


def _decide(landing: Path, decisions: Path) -> None:
    sample = pl.read_csv(landing / "archive.csv", n_rows=1).row(0, named=True)
    lines = [f'sample = "{sample["sample_id"]}"', f"set.api = {sample['api'] + 1}", 'reason = "Measured again."']
    decisions.write_text("\n".join(["[[decision]]", *lines]))


def nights(folder: Path, rows: int = 1_000_000) -> Iterator[Figure]:
    landing, approved, password = folder / "landing", folder / "approved.json", secrets.token_hex()
    landing.mkdir()
    synthetic_samples(rows, _REGIONS, 0).write_csv(landing / "archive.csv")
    cases = (("refitted", (), 40), ("approved calibration", ("--calibration", approved), 12))
    with running_postgres(password) as port:
        server = f"postgresql://loader:{password}@127.0.0.1:{port}"
        for case, flags, target in cases:
            out, url = folder / "out", f"{server}/warehouse"
            _sql(f"{server}/postgres", "CREATE DATABASE warehouse")
            (decisions := folder / "decisions.toml").write_text("")
            first = _night(landing, out, *flags, "--load-to", url)
            shutil.copy(out / "calibration.json", approved)

            events = {
                f"{_ADDED} rows added to {rows:,}": (partial(_deliver, landing, rows, 0), target),
                f"{_ADDED} rows corrected among {rows:,}": (partial(_deliver, landing, rows, 1), None),
                f"One new decision on {rows:,} rows": (partial(_decide, landing, decisions), target),
            }
            for what, (happen, at_most) in events.items():
                happen()
                # What the server does by itself in the day between two nights.
                _sql(url, "VACUUM (ANALYZE)")
                _sql(url, "CHECKPOINT")
                seconds = _night(landing, out, *flags, "--load-to", url, "--decisions", decisions)
                _check(url, out, rows + _ADDED)
                measure = f"{what}, with the PostgreSQL load, against the first night: {case}"
                yield Figure(measure, f"{seconds:.1f} s and {first:.1f} s", 100 * seconds / first, "%", at_most=at_most)
            assert _sql(url, "SELECT count(*) FROM pvt.fluids WHERE api__method = 'corrected'") == (1,)

            (landing / "tonight.csv").unlink()
            shutil.rmtree(out)
            _sql(f"{server}/postgres", "DROP DATABASE warehouse")


def delta_nights(folder: Path, rows: int = 1_000_000) -> Iterator[Figure]:
    landing, approved = folder / "landing", folder / "approved.json"
    landing.mkdir()
    synthetic_samples(rows, _REGIONS, 0).write_csv(landing / "archive.csv")
    for case, flags in (("refitted", ()), ("approved calibration", ("--calibration", approved))):
        lake, out = folder / f"lake {case}", folder / f"out {case}"
        (landing / "tonight.csv").unlink(missing_ok=True)
        first = _night(landing, out, *flags, "--load-to", f"delta:///{lake}")
        shutil.copy(out / "calibration.json", approved)
        _deliver(landing, rows, 0)
        seconds = _night(landing, out, *flags, "--load-to", f"delta:///{lake}")
        assert pl.scan_delta(str(lake / "best_estimates")).select("row_id").collect().height == rows + _ADDED
        measure = f"{_ADDED} rows added to {rows:,}, with the Delta load, against the first night: {case}"
        yield Figure(measure, f"{seconds:.1f} s and {first:.1f} s", 100 * seconds / first, "%", at_most=12)

    def first_load(url: str) -> float:
        os.sync()
        start = time.perf_counter()
        load(out, url)
        os.sync()
        return time.perf_counter() - start

    with running_postgres(password := secrets.token_hex()) as port:
        postgres = first_load(f"postgresql://loader:{password}@127.0.0.1:{port}/postgres")
    delta = first_load(f"delta:///{folder / 'lake'}")
    measure = f"A first load of {rows:,} samples into Delta tables in a folder, against PostgreSQL"
    yield Figure(measure, f"{delta:.1f} s and {postgres:.1f} s", postgres / delta, at_least=5)


def small_nights(folder: Path, count: int = 300) -> Iterator[Figure]:
    """Three rows a night, with the fit and the report. Each time is the median of five nights."""
    landing, out = folder / "landing", folder / "out"
    landing.mkdir()
    seconds: dict[int, float] = {}
    most_files = 0

    def files_in(output: Path) -> int:
        return sum(path.is_file() for path in output.rglob("*"))

    for night in range(1, count + 1):
        synthetic_samples(3, 1, night, 3 * night).write_csv(landing / f"{night:03}.csv")
        # The fit and the report leave nothing that a later night builds on, so most nights go without.
        is_watched = night <= 12 or night > count - 12
        seconds[night] = _night(landing, out, *(() if is_watched else ("--no-fit", "--no-report")))
        most_files = max(most_files, files_in(out)) if night > count - 10 else 0
    _night(landing, folder / "fresh")
    assert [pl.read_parquet(o / "measurements").height for o in (out, folder / "fresh")] == [3 * count] * 2

    fresh = files_in(folder / "fresh")
    measure = f"Files after {count} nights of three rows, the most of the last ten, against a fresh run"
    yield Figure(measure, f"{most_files} and {fresh}", most_files / fresh, at_most=3)
    tenth, last = (median(seconds[night] for night in range(end - 4, end + 1)) for end in (12, count))
    yield Figure(
        "Such a night at the end, against the tenth", f"{last:.1f} s and {tenth:.1f} s", last / tenth, at_most=2
    )
