"""`pvt run`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from typer import Option

from flows.commands.flags import AssumedUnits, Config, Query, Region, Samples, Sources, TableName, Units
from flows.commands.run_summary import as_json, failure_as_json, show
from flows.job import check_settings, run_job
from flows.outcome import Outcome, published_since
from flows.runner import Runner
from flows.settings import Settings, load_settings
from flows.terminal import outlast_the_log


def command(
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
    separator_pressure: Annotated[
        float | None,
        Option(help="Use the separator test nearest to this pressure: psia, or bara with --units metric.", metavar="P"),
    ] = None,
    keep_suspect: Annotated[bool | None, Option(help="Use suspect rows like any other.")] = None,
    fit: Annotated[bool | None, Option(help="Fit each region and write best estimates.  [default: fit]")] = None,
    calibration: Annotated[Path | None, Option(help="Apply this calibration.json unchanged.", metavar="FILE")] = None,
    decisions: Annotated[
        Path | None, Option(help="What engineers have corrected, excluded and accepted.", metavar="FILE")
    ] = None,
    history_days: Annotated[
        int | None, Option(help="How long changes and old calibrations are kept.  [default: 400]", metavar="DAYS")
    ] = None,
    model: Annotated[
        list[str] | None,
        Option(help="Recommend this: pb=standing_form, or REGION:pb=glaso. May be repeated.", metavar="PROPERTY=NAME"),
    ] = None,
    loss: Annotated[
        str | None, Option(help="The refits' loss: robust or squares.  [default: robust]", metavar="NAME")
    ] = None,
    error_relative_to: Annotated[
        str | None, Option(help="The errors' divisor: measured or estimate.  [default: measured]", metavar="NAME")
    ] = None,
    black_oil_tables: Annotated[bool | None, Option(help="Publish every fluid's black-oil table.")] = None,
    report: Annotated[bool | None, Option(help="Write report.html and summary.xlsx.  [default: report]")] = None,
    report_units: Annotated[Units | None, Option(help="Those that they are in.  [default: field]")] = None,
    prune: Annotated[bool | None, Option(help="Drop the rows of sources that this run does not find.")] = None,
    allow_loss: Annotated[
        bool | None, Option("--allow-loss", help="Go ahead where this run would stop short of losing rows.")
    ] = None,
    settle_seconds: Annotated[
        float | None, Option(help="Leave a file that changed this recently for the next run.", metavar="SECONDS")
    ] = None,
    load_to: Annotated[str | None, Option(help="Then load the tables here, as `pvt load`.", metavar="URL")] = None,
    load_schema: Annotated[str | None, Option(help="The schema to load into.  [default: pvt]", metavar="NAME")] = None,
    load_full: Annotated[bool | None, Option(help="Load every row again, as `pvt load --full`.")] = None,
    load_timeout: Annotated[
        float | None, Option(help="Give up a load, or a source's query.  [default: 3600]", metavar="SECONDS")
    ] = None,
    prefect: Annotated[bool | None, Option(help="Run as a Prefect flow.  [default: prefect]")] = None,
    dask: Annotated[str | None, Option(help="Compute on Dask: local, or tcp://host:port.", metavar="ADDRESS")] = None,
    shard_rows: Annotated[int | None, Option(help="Rows computed at once.  [default: 200000]", metavar="N")] = None,
    seed: Annotated[int | None, Option(help="Seeds the fitting sample and folds.  [default: 0]", metavar="N")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Print every region, property and notice.")] = False,
    json: Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")] = False,
) -> None:
    """Read lab reports and tables, score every correlation, fit each region, and publish the tables.

    Exit status: 0 done; 1 failed; 2 wrong usage; 3 published, but a source was refused.
    """
    flags = dict(locals())
    del flags["verbose"], flags["json"]
    outlast_the_log()

    def tell(outcome: Outcome) -> None:
        if json:
            print(as_json(outcome))
        else:
            show(outcome, Console(), verbose)

    names = [name.strip() for names in flags.pop("correlation") or () for name in names.split(",")]
    flags["models"] = flags.pop("model")
    start, settings = datetime.now(UTC), Settings()
    try:
        settings = load_settings(**flags, correlations=names)
        outcome = _run(settings)
    except BaseException as error:
        # A run that fails in its load has published, and must still say what it dropped.
        if settings.out and (published := published_since(settings.out, start)):
            tell(published)
        elif json:
            print(failure_as_json(error))
        raise
    tell(outcome)
    raise typer.Exit(outcome.exit_status)


def _run(settings: Settings) -> Outcome:
    if settings.prefect:
        from flows.orchestration.single_run import run_flow

        return run_flow(settings)
    if settings.dask:
        from flows.orchestration.dask_cluster import run_on_dask

        return run_on_dask(settings)
    check_settings(settings)
    return run_job(settings, Runner())
