"""What a run prints: the ranking, the recommended models, what to look into, and the counts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import polars as pl
from rich.console import Console

from flows.job import Outcome
from flows.store.manifest import REPORT, Manifest, SourceEntry
from flows.store.parquet import scan
from flows.terminal import aligned, say
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.scoring.statistics import CALIBRATED

_BEST_FEW = 3
_MOST_REGIONS = 30
_MOST_LISTED = 10


def _table(outcome: Outcome, name: str) -> pl.LazyFrame:
    return scan([outcome.folder / file.path for file in outcome.manifest.tables[name].files])


def ranking(outcome: Outcome) -> pl.DataFrame:
    """The best few of each region and property, over all points. Where none earns a rank, the most widely scored."""
    group = ["region", "property"]
    scored = _table(outcome, "error_statistics").filter(pl.col("n") > 0, scope="all")
    rank, n = pl.col("rank"), pl.col("n")
    eligible = scored.filter(rank.is_not_null() | (rank.is_null().all().over(group) & (n == n.max().over(group))))
    best = eligible.filter(pl.int_range(pl.len()).over(group) < _BEST_FEW).select(*group, "correlation")
    evidence = _table(outcome, "correlations").select("property", "correlation", "evidence")
    return (
        scored.join(best.with_columns(is_best=True), on=[*group, "correlation"], how="left", maintain_order="left")
        .filter(pl.col("is_best") | (pl.col("correlation") == CALIBRATED))
        .join(evidence, on=["property", "correlation"], how="left", maintain_order="left")
        .sort(pl.col("region") == ALL_REGIONS, maintain_order=True)
        .select(*group, "rank", "correlation", "evidence", "n", "ae_pct", "aae_pct")
        .collect()
    )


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
    fits = _table(outcome, "calibrations").filter("is_recommended", pl.col("region").is_in(regions), basis="own fit")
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
