"""The `pvt` command. Each command imports what it needs, so that `pvt --help` answers at once."""

import io
import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from typer import Argument, Option

from flows.errors import PvtError, UsageError, explained
from flows.terminal import outlast_the_log, say

app = typer.Typer(
    help="Rank, fit and apply black-oil PVT correlations, region by region.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # A traceback's local variables could show a password.
    pretty_exceptions_enable=False,
)


class Units(StrEnum):
    field = "field"
    metric = "metric"


Sources = Annotated[list[str] | None, Argument(help="Files, folders, globs, or a database URL.", show_default=False)]
Config = Annotated[Path | None, Option(help="A pvt.toml with settings. A flag wins over it.", metavar="FILE")]
Region = Annotated[str | None, Option(help="The region of rows that name none.", metavar="NAME")]
AssumedUnits = Annotated[Units | None, Option(help="What a header with no unit means.  [default: field]")]
Samples = Annotated[Path | None, Option(help="A table of samples, joined to steps by sample id.", metavar="FILE")]
Query = Annotated[str | None, Option(help="The query to read from a database source.", metavar="SQL")]
TableName = Annotated[str | None, Option(help="The table to read from a database source.", metavar="NAME")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pvt-pipeline {version('pvt-pipeline')}")
        raise typer.Exit


@app.callback()
def _pvt(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    sources: Sources = None,
    out: Annotated[Path | None, Option(help="The output folder.", metavar="DIR")] = None,
    config: Config = None,
    region: Region = None,
    correlation: Annotated[
        list[str] | None, Option(help="Only this one: pb__standing, standing or pb. May be repeated.", metavar="NAME")
    ] = None,
    units: AssumedUnits = None,
    samples: Samples = None,
    query: Query = None,
    table: TableName = None,
    derive_co: Annotated[bool | None, Option(help="Work out a missing compressibility from Bo above Pb.")] = None,
    keep_suspect: Annotated[bool | None, Option(help="Use suspect rows like any other.")] = None,
    fit: Annotated[bool | None, Option(help="Fit each region and write best estimates.  [default: fit]")] = None,
    calibration: Annotated[Path | None, Option(help="Apply this calibration.json unchanged.", metavar="FILE")] = None,
    report: Annotated[bool | None, Option(help="Write report.html and summary.xlsx.  [default: report]")] = None,
    prune: Annotated[bool | None, Option(help="Drop the rows of sources that this run does not find.")] = None,
    load_to: Annotated[str | None, Option(help="Then load the tables here, as `pvt load`.", metavar="URL")] = None,
    load_schema: Annotated[str | None, Option(help="The schema to load into.  [default: pvt]", metavar="NAME")] = None,
    prefect: Annotated[bool | None, Option(help="Run as a Prefect flow.  [default: prefect]")] = None,
    dask: Annotated[str | None, Option(help="Compute on Dask: local, or tcp://host:port.", metavar="ADDRESS")] = None,
    shard_rows: Annotated[int | None, Option(help="Rows computed at once.  [default: 200000]", metavar="N")] = None,
    seed: Annotated[int | None, Option(help="Of the fitting sample and folds.  [default: 0]", metavar="N")] = None,
) -> None:
    """Read lab tables, score every correlation, fit each region, and publish the tables.

    Exit status: 0 done; 1 failed; 2 wrong usage; 3 published, but a source was refused.
    """
    flags = dict(locals())
    from flows.settings import load_settings

    outlast_the_log()
    names = [name.strip() for names in flags.pop("correlation") or () for name in names.split(",")]
    settings = load_settings(**flags, correlations=names)
    from flows.commands.run import show
    from flows.job import check_settings, run_job
    from flows.runner import Runner

    if settings.prefect:
        from flows.orchestration.running import run_flow

        outcome = run_flow(settings)
    elif settings.dask:
        from flows.orchestration.cluster import run_on_dask

        outcome = run_on_dask(settings)
    else:
        check_settings(settings)
        outcome = run_job(settings, Runner())
    show(outcome, Console())
    raise typer.Exit(outcome.exit_status)


@app.command()
def inspect(
    sources: Sources = None,
    config: Config = None,
    region: Region = None,
    units: AssumedUnits = None,
    samples: Samples = None,
    query: Query = None,
    table: TableName = None,
) -> None:
    """Show how a source would be read. Writes nothing."""
    flags = dict(locals())
    from flows.inspecting import inspect_sources
    from flows.settings import load_settings

    if not sources and not config:
        raise UsageError("Name a source to inspect.")
    inspect_sources(load_settings(**flags), Console())


@app.command()
def correlations(name: Annotated[str | None, Argument(help="pb__standing, standing or pb.")] = None) -> None:
    """List the catalogue, or show one entry with its equation."""
    from flows.commands.correlations import show_catalogue, show_correlation

    if name is None:
        show_catalogue(Console())
    else:
        show_correlation(name, Console())


@app.command()
def example(
    folder: Annotated[Path, Argument(metavar="DIR")],
    samples: Annotated[int | None, Option(help="How many samples.", metavar="N")] = None,
    seed: Annotated[int, Option(min=0, metavar="N")] = 0,
) -> None:
    """Write seeded synthetic tables to try a run on."""
    from flows.example import DEFAULT_SAMPLES, write_example

    written = write_example(folder, DEFAULT_SAMPLES if samples is None else samples, seed)
    say(Console(), f"Wrote synthetic data to {folder}: {', '.join(path.name for path in written)}")
    say(Console(), f'Next: pvt run "{folder}" --out out')


@app.command()
def load(
    folder: Annotated[Path | None, Argument(metavar="DIR", help="An output folder.")] = None,
    to: Annotated[
        str | None, Option(help="duckdb:///path, postgresql://… or s3://bucket/prefix.", metavar="URL")
    ] = None,
    schema: Annotated[str | None, Option(help="The schema to load into.  [default: pvt]", metavar="NAME")] = None,
    config: Config = None,
) -> None:
    """Load the tables into a warehouse, all or nothing."""
    from flows.settings import load_settings
    from flows.warehouse import loading

    settings = load_settings(config, out=folder, load_to=to, load_schema=schema)
    if not settings.out or not settings.load_to:
        raise UsageError("Name the output folder and the warehouse: pvt load DIR --to URL")
    say(Console(), str(loading.load(settings.out, settings.load_to, settings.load_schema)))


@app.command()
def serve(
    config: Annotated[Path, Option(help="The pvt.toml that each run reads.", metavar="FILE")],
    cron: Annotated[str | None, Option(help='When to run, such as "0 2 * * *".', metavar="SCHEDULE")] = None,
    timezone: Annotated[str | None, Option(help="Of the schedule.  [default: this machine's]", metavar="ZONE")] = None,
) -> None:
    """Run the job on a schedule, as a Prefect deployment."""
    from flows.orchestration import serving
    from flows.settings import load_settings

    serving.serve(config, load_settings(config, cron=cron, timezone=timezone))


# Read as polars and NumPy are imported. The user's own values win.
_TUNING = {
    # Each shard needs the memory that the last one freed, and getting it back from the system is slow.
    "_RJEM_MALLOC_CONF": "narenas:1,dirty_decay_ms:5000",
    # The fits' matrices are tiny, and idle BLAS threads spin.
    "OPENBLAS_NUM_THREADS": "1",
}


def main() -> None:
    for name, value in _TUNING.items():
        os.environ.setdefault(name, value)
    # So a scheduler's polite stop is recorded and cleaned up after, as Ctrl-C is.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A log in a narrow encoding must not turn a published run into a failure.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pvt")
    except (PvtError, OSError) as error:
        say(Console(stderr=True), f"Error: {explained(error)}", "red")
        sys.exit(2 if isinstance(error, UsageError) else 1)
