"""`pvt run`, and what it prints: the ranking, the recommended models, what to look into, and the counts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Annotated

import polars as pl
import typer
from rich.console import Console
from typer import Option

from flows.commands.flags import AssumedUnits, Config, Query, Region, Samples, Sources, TableName
from flows.job import check_settings, run_job
from flows.outcome import Outcome, ranking
from flows.runner import Runner
from flows.settings import load_settings
from flows.store.manifest import REPORT, Manifest, SourceEntry
from flows.terminal import aligned, outlast_the_log, say
from pvt_transforms.measurements.quantities import ALL_REGIONS

_MOST_REGIONS = 30
_MOST_LISTED = 10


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
        Option(
            help="The field's first stage, in psia (bara with --units metric). The nearest test serves.", metavar="P"
        ),
    ] = None,
    keep_suspect: Annotated[bool | None, Option(help="Use suspect rows like any other.")] = None,
    fit: Annotated[bool | None, Option(help="Fit each region and write best estimates.  [default: fit]")] = None,
    calibration: Annotated[Path | None, Option(help="Apply this calibration.json unchanged.", metavar="FILE")] = None,
    report: Annotated[bool | None, Option(help="Write report.html and summary.xlsx.  [default: report]")] = None,
    prune: Annotated[bool | None, Option(help="Drop the rows of sources that this run does not find.")] = None,
    load_to: Annotated[str | None, Option(help="Then load the tables here, as `pvt load`.", metavar="URL")] = None,
    load_schema: Annotated[str | None, Option(help="The schema to load into.  [default: pvt]", metavar="NAME")] = None,
    load_full: Annotated[bool | None, Option(help="Load every row again, as `pvt load --full`.")] = None,
    prefect: Annotated[bool | None, Option(help="Run as a Prefect flow.  [default: prefect]")] = None,
    dask: Annotated[str | None, Option(help="Compute on Dask: local, or tcp://host:port.", metavar="ADDRESS")] = None,
    shard_rows: Annotated[int | None, Option(help="Rows computed at once.  [default: 200000]", metavar="N")] = None,
    seed: Annotated[int | None, Option(help="Of the fitting sample and folds.  [default: 0]", metavar="N")] = None,
) -> None:
    """Read lab tables, score every correlation, fit each region, and publish the tables.

    Exit status: 0 done; 1 failed; 2 wrong usage; 3 published, but a source was refused.
    """
    flags = dict(locals())

    outlast_the_log()
    names = [name.strip() for names in flags.pop("correlation") or () for name in names.split(",")]
    settings = load_settings(**flags, correlations=names)

    if settings.prefect:
        from flows.orchestration.single_run import run_flow

        outcome = run_flow(settings)
    elif settings.dask:
        from flows.orchestration.dask_cluster import run_on_dask

        outcome = run_on_dask(settings)
    else:
        check_settings(settings)
        outcome = run_job(settings, Runner())
    show(outcome, Console())
    raise typer.Exit(outcome.exit_status)


def show(outcome: Outcome, console: Console) -> None:
    manifest = outcome.manifest
    _show_ranking(outcome, console)
    for line in _notices(manifest):
        say(console, line, "yellow")
    for source in manifest.refused:
        kept = " Its last good rows are kept." if source.fingerprint else ""
        say(console, f"Refused {source.path}: {source.error}{kept}", "red")

    statuses = Counter(source.status for source in manifest.sources)
    accepted, rejected = (manifest.tables[name].rows for name in ("measurements", "rejected"))
    fate = "kept in, as asked" if manifest.settings["keep_suspect"] else "left out of the statistics"
    say(console)
    say(console, f"Sources: {', '.join(f'{count:,} {status}' for status, count in statuses.items()) or 'none'}")
    say(console, f"Rows:    {accepted:,} accepted, {rejected:,} rejected; {manifest.rows_suspect:,} suspect, {fate}")
    say(console, f"Output:  {outcome.folder}")
    if REPORT in manifest.documents:
        say(console, f"Report:  {outcome.folder / REPORT}")
    if outcome.loaded:
        say(console, outcome.loaded)


def _show_ranking(outcome: Outcome, console: Console) -> None:
    best = ranking(outcome)
    if best.is_empty():
        say(console, "Nothing could be scored: no row has both a measured property and a correlation's inputs.\n")
        return
    sizes = best.filter(pl.col("region") != ALL_REGIONS).group_by("region").agg(pl.max("n"))
    shown = sizes.sort("n", "region", descending=[True, False])["region"].head(_MOST_REGIONS).to_list()
    best = best.filter(pl.col("region").is_in(shown + [ALL_REGIONS] * (len(sizes) > 1)))

    rows = [
        (
            row["region"],
            row["property"],
            row["correlation"] + "*" * (row["evidence"] in ("unverified", "misprinted")),
            f"{row['n']:,}",
            f"{row['ae_pct']:+.2f}",
            f"{row['aae_pct']:.2f}",
        )
        for row in best.iter_rows(named=True)
    ]
    head, *lines = aligned([("region", "property", "correlation", "n", "AE %", "AAE %"), *rows], "<<<>>>")
    say(console, head, "bold")
    for _, of_region in groupby(zip(best["region"], lines, strict=True), key=lambda pair: pair[0]):
        say(console, "\n".join(line for _, line in of_region) + "\n")
    if any(row[2].endswith("*") for row in rows):
        say(console, "* Unverified or misprinted: `pvt correlations NAME` says why.\n")
    _show_fits(outcome, shown, console)
    if len(sizes) > _MOST_REGIONS:
        say(console, f"These are the largest {_MOST_REGIONS} of {len(sizes):,} regions. error_statistics has all.\n")


def _show_fits(outcome: Outcome, regions: list[str], console: Console) -> None:
    fits = outcome.table("calibrations").filter("is_recommended", pl.col("region").is_in(regions), basis="own fit")
    rows = [
        (region, name, model, f"{n:,}", f"{error:.2f}")
        for region, name, model, n, error in fits.select("region", "property", "model", "n", "cv_aae_pct")
        .collect()
        .rows()
    ]
    if rows:
        head, *lines = aligned([("region", "property", "recommended fit", "n", "held-out AAE %"), *rows], "<<<>>")
        say(console, head, "bold")
        say(console, "\n".join(lines) + "\n")


def _notices(manifest: Manifest) -> Iterator[str]:
    sources = manifest.sources
    yield from _some([f"Skipped {path}: not a table." for path in manifest.skipped])
    yield from _some(
        [f"{s.source} has the same content as {s.duplicate_of}, and counts once." for s in sources if s.duplicate_of]
    )
    missing = (source for source in sources if source.status == "missing")
    until = "--prune can reach every source" if manifest.settings["prune"] else "--prune"
    yield from _some(
        [f"{s.path} was not among this run's sources. Its rows stay as read, until {until}." for s in missing]
    )
    yield from _some([line for source in sources if source.status != "missing" for line in _of_reading(source)])
    yield from (f"Warning: {warning}" for warning in manifest.warnings)
    for name in manifest.held_open:
        yield f"Warning: {name} is open in another program, so it is out of date. Close it and run again."


def _of_reading(source: SourceEntry) -> Iterator[str]:
    if assumed := source.reading.get("assumed_units"):
        yield f"{source.source}: no unit is stated, so the run assumed {'; '.join(assumed)}."
    yield from (f"Warning: {source.source}: {warning}" for warning in source.warnings)


def _some(lines: Sequence[str]) -> Iterator[str]:
    yield from lines[:_MOST_LISTED]
    if len(lines) > _MOST_LISTED:
        yield f"… and {len(lines) - _MOST_LISTED:,} more like these, in manifest.json."
