"""Commands and library calls on inputs of the size that people have, where fixed costs are nearly all.

PVT_BASELINE names the folder of an earlier version to time beside this one, and PVT_LAB_DATA that of the real oils.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import Figure
from flows.example import synthetic_samples

ROOT = Path(__file__).parents[1]
_ROUNDS = 3
_ONE_OIL = ("--api", "35", "--temperature", "200", "--gas-gravity", "0.8", "--rsb", "600")
_CALL = """
import sys, timeit, warnings
import flows, polars as pl, pvt_transforms as pvt
warnings.simplefilter("ignore")
call, *files = sys.argv[1:]
oil = {"temperature_f": 200.0, "api": 35.0, "gas_gravity": 0.8, "rsb_scf_stb": 600.0}
tables = [pl.read_csv(file, infer_schema_length=None) for file in files] or [pl.DataFrame(oil)]
rows = pl.concat(tables, how="diagonal_relaxed")
calibration = pvt.fit(rows)
print(min(timeit.repeat(call, globals=globals(), number=1, repeat=5)))
"""
_RIVALS_TABLE = """
from pyrestoolbox import simtools
print(simtools.make_bot_og(pi=3000, api=35, degf=200, sg_g=0.8, pmax=5500, rsb=600, nrows=20)["bot"])
"""
# Each with the share of the baseline's time that it may take on one oil, and on the real oils.
_CALLS = {
    "pvt.estimate(rows)": (None, None),
    "pvt.error_statistics(rows)": (None, None),
    "pvt.fit(rows)": (None, None),
    "pvt.fit_statistics(rows, calibration)": (None, None),
    "pvt.best_estimates(rows, calibration)": (None, 0.33),
    "pvt.black_oil_tables(rows, calibration)": (0.25, None),
}

# Gives the seconds that the version in a folder takes.
Timing = Callable[[Path], float]


def _python(version: Path, *arguments: object) -> tuple[float, str]:
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    # An installed package has its compiled modules, so these may be written.
    environment = os.environ | {"PYTHONPATH": str(version), "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, cwd=version, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, done.stdout


def _command(*arguments: object, fresh: Path | None = None) -> Timing:
    def seconds(version: Path) -> float:
        if fresh:
            shutil.rmtree(fresh, ignore_errors=True)
        return _python(version, "-m", "flows", *arguments)[0]

    return seconds


def _call(call: str, *files: Path) -> Timing:
    return lambda version: float(_python(version, "-c", _CALL, call, *files)[1])


def _figure(measure: str, timing: Timing, at_most: float | None = None, rounds: int = _ROUNDS) -> Figure:
    versions = [ROOT, *map(Path, filter(None, [os.environ.get("PVT_BASELINE")]))]
    times = [[timing(version) for version in versions] for _ in range(rounds)]
    ours, *baseline = map(min, zip(*times, strict=True))
    if not baseline:
        return Figure(measure, "", 1000 * ours, " ms")
    detail = f"{1000 * ours:,.0f} ms and {1000 * baseline[0]:,.0f} ms"
    return Figure(measure, detail, ours / baseline[0], at_most=at_most)


def _real_oils() -> list[Path]:
    folder = os.environ.get("PVT_LAB_DATA")
    return [Path(folder, name).resolve() for name in ("bubble_points.csv", "pressure_steps.csv")] if folder else []


def runs(folder: Path) -> Iterator[Figure]:
    out, regions = folder / "out", folder / "regions.csv"
    synthetic_samples(10_000, 500, 0).write_csv(regions)
    sources = {"the example": [ROOT / "data"], "one PDF": [ROOT / "data" / "lab_report.pdf"]}
    if real := _real_oils():
        sources["the real oils"] = [*real, real[0].with_name("dead_oil.csv")]
    for name, paths in sources.items():
        yield _figure(f"`pvt run` on {name}", _command("run", *paths, "--out", out, "--no-prefect", fresh=out), 0.5)
    run = _command("run", regions, "--out", out, "--no-prefect", fresh=out)
    yield _figure("`pvt run` on 500 regions of 20 oils", run, 0.5, rounds=1)


def commands(folder: Path) -> Iterator[Figure]:
    out, report, example = folder / "out", ROOT / "data" / "lab_report.xlsx", folder / "example"

    def load(version: Path) -> float:
        """Of its own output, since an earlier version need not load a later one's."""
        _command("run", report, "--out", out / "tables", "--no-prefect", fresh=out)(version)
        return _command("load", out / "tables", "--to", f"duckdb:///{out}/db")(version)

    yield _figure("`pvt --help`", _command("--help"))
    yield _figure("`pvt correlations`", _command("correlations"))
    yield _figure("`pvt example`", _command("example", example, fresh=example))
    yield _figure("`pvt inspect` on one report", _command("inspect", report))
    yield _figure("`pvt load` of one report", load)
    drawn = _command("table", *_ONE_OIL, "--realisations", 100, "--to", folder / "drawn")
    yield Figure("`pvt table` with 100 realisations", "", min(drawn(ROOT) for _ in range(_ROUNDS)), " s", at_most=3)
    check = _command("check", folder / "drawn" / "PVT-001.INC")
    yield Figure("`pvt check` on one of them", "", min(check(ROOT) for _ in range(_ROUNDS)), " s")
    yield _figure("`pvt table` on one oil", table := _command("table", *_ONE_OIL))
    rival = Path(sys.prefix) / "rival"
    pairs = [(table(ROOT), _python(rival, "-c", _RIVALS_TABLE)[0]) for _ in range(2 * _ROUNDS)]
    ours, theirs = map(min, zip(*pairs, strict=True))
    detail = f"{1000 * ours:,.0f} ms and {1000 * theirs:,.0f} ms"
    yield Figure("The same against a script that uses pyResToolbox", detail, ours / theirs, at_most=1)


def calls(_: Path) -> Iterator[Figure]:
    for call, (of_one, of_real) in _CALLS.items():
        name = call.partition("(")[0]
        yield _figure(f"`{name}` on one oil", _call(call), of_one, rounds=1)
        if real := _real_oils():
            yield _figure(f"`{name}` on the real oils", _call(call, *real), of_real, rounds=1)
    yield _figure(
        "`flows.read` on one report", _call(f"flows.read({str(ROOT / 'data' / 'lab_report.xlsx')!r})"), rounds=1
    )
