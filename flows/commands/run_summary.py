"""What `pvt run` prints: what it read, what needs attention, the recommendations, and where the rest is."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime

import polars as pl
from rich.console import Console

from flows.errors import exit_status_of, explained
from flows.outcome import Outcome, ranking
from flows.store.calibrations import calibration_in
from flows.store.manifest import CALIBRATION, REPORT, WORKBOOK, Manifest
from flows.terminal import aligned, say
from flows.wording import counted, listed
from pvt_transforms.checks.findings import OF_DECISIONS, has_finding
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.rules import RULES, SAMPLE_VALUE
from pvt_transforms.scoring.statistics import CALIBRATED
from schemas.tables import RUNS

# What fits one screen. Refusals and guesses are printed however many there are.
_MOST_REGIONS, _MOST_ROWS, _SAMPLES_NAMED = 12, 26, 5
_MAIN_FIRST = ("pb", "bob", "rs", "co", "mu_sat", "mu_dead", "mu_under", "rsb", "rst")
_DOUBTED = ("unverified", "misprinted")
# The findings that get a line of their own, besides the derived values that come with advice.
_CONSEQUENCES = {
    "not_black_oil": "That is not a black oil, so nothing is estimated.",
    "no_black_oil_table": "That has no lawful black-oil table. The table findings says why.",
    "contaminated": "With over 5% of mud, Pb and Rsb are the bottle's and not the reservoir's.",
    "pb_above_reservoir_pressure": "A Pb over 2% above the reservoir's pressure may come of free gas.",
}


def as_json(outcome: Outcome) -> str:
    """The run's row of `runs`, with its warnings in place of their count, and what it refused, dropped and moved."""
    details = {
        "out": str(outcome.folder),
        "warnings": outcome.of_this_run("warnings").drop("run_id").to_dicts(),
        "refused": {source.source: source.error for source in outcome.refused},
        "dropped": outcome.manifest.dropped,
        "changes": outcome.table("changes").filter(run_id=outcome.manifest.run_id).select(pl.len()).collect().item(),
    }
    return json.dumps(outcome.of_this_run("runs").row(0, named=True) | details, default=datetime.isoformat)


def failure_as_json(error: BaseException) -> str:
    """With the keys of `as_json`, for a run that raised before it published."""
    ending = {"status": "failed", "exit_status": exit_status_of(error), "message": explained(error)}
    details: dict[str, object] = {"out": None, "warnings": [], "refused": {}, "dropped": {}, "changes": 0}
    return json.dumps(dict.fromkeys(RUNS.columns) | ending | details)


def show(outcome: Outcome, console: Console, verbose: bool = False) -> None:
    manifest = outcome.manifest
    statuses = Counter(source.status for source in manifest.sources)
    accepted, rejected = (manifest.tables[name].rows for name in ("measurements", "rejected"))
    fate = "kept in, as asked" if manifest.settings["keep_suspect"] else "left out of the statistics"
    say(console, f"Sources: {', '.join(f'{count:,} {status}' for status, count in statuses.items()) or 'none'}")
    say(console, f"Rows:    {accepted:,} accepted, {rejected:,} rejected; {manifest.rows_suspect:,} suspect, {fate}")
    for line in (*_decisions(outcome), *_moves(outcome)):
        say(console, line)
    for line in (*_sources_set_aside(manifest, verbose), *_guesses(manifest, verbose), *_findings(outcome)):
        say(console, line, "yellow")
    for source in manifest.refused:
        kept = " Its last good rows are kept." if source.fingerprint else ""
        say(console, f"Refused {source.path}: {source.error}{kept}", "red")
    say(console)
    _show_models(outcome, console, verbose)
    say(console, f"Output:  {outcome.folder}")
    if REPORT in manifest.documents:
        say(console, f"Report:  {outcome.folder / REPORT}, and {WORKBOOK} beside it")
    if outcome.loaded:
        say(console, outcome.loaded)


def _sources_set_aside(manifest: Manifest, verbose: bool) -> Iterator[str]:
    reasons = dict.fromkeys(manifest.skipped, "not a table.") | {pdf.path: pdf.why for pdf in manifest.set_aside}
    for why in dict.fromkeys(reasons.values()):
        yield f"Skipped {listed([path for path in reasons if reasons[path] == why], in_full=verbose)}: {why}"
    if copies := [f"{s.source} (as {s.duplicate_of})" for s in manifest.sources if s.duplicate_of]:
        yield f"Counted once, being the same as another source: {listed(copies, in_full=verbose)}."
    if missing := [source.path for source in manifest.sources if source.status == "missing"]:
        until = "--prune can reach every source" if manifest.settings["prune"] else "--prune"
        yield f"Not among this run's sources: {listed(missing, in_full=verbose)}. The rows stay as read, until {until}."


def _guesses(manifest: Manifest, verbose: bool) -> Iterator[str]:
    """Each is said once, with the sources that it was made for."""
    sources = defaultdict(list)
    for source in (source for source in manifest.sources if source.status != "missing"):
        if source.assumed_units:
            sources["", source.assumed_units].append(source.source)
        for warning in source.warnings:
            sources["Warning: ", warning].append(source.source)
    yield from (f"{lead}{listed(names, in_full=verbose)}: {text}" for (lead, text), names in sources.items())
    yield from (f"Warning: {warning}" for warning in manifest.warnings)
    for name in manifest.held_open:
        yield f"Warning: {name} is open in another program, so it is out of date. Close it and run again."


def _findings(outcome: Outcome) -> Iterator[str]:
    counts = outcome.table("findings").group_by("severity", "check").len().sort("len", "check", descending=True)
    others = defaultdict(list)
    for severity, check, count in counts.collect().iter_rows():
        rule, named = RULES.get(check), f"{check} ({count:,})"
        if rule and rule.advice:
            yield f"{named}: the value is {rule.gives}. {rule.advice}"
        elif check in _CONSEQUENCES:
            yield f"{named}: {_samples_with(outcome, check, count)}. {_CONSEQUENCES[check]}"
        elif check not in (SAMPLE_VALUE, *OF_DECISIONS):
            others["Derived" if rule else "Suspect" if severity == "suspect" else "Notes"].append(named)
    for kind in sorted(others, reverse=True):
        yield f"{kind}, in the table findings: {', '.join(others[kind])}."


def _samples_with(outcome: Outcome, check: str, count: int) -> str:
    first = outcome.table("findings").filter(check=check).head(_SAMPLES_NAMED).collect()
    names = outcome.table("measurements").filter(has_finding(first)).select(pl.coalesce("sample_id", "fluid_id"))
    more = " and others" * (count > _SAMPLES_NAMED)
    return ", ".join(names.collect().to_series().unique(maintain_order=True)) + more


def _decisions(outcome: Outcome) -> Iterator[str]:
    statuses = Counter(outcome.table("decisions").unique("number").sort("number").collect()["status"])
    if statuses:
        yield f"Decided: {', '.join(f'{count:,} {status}' for status, count in statuses.items())}"


def _moves(outcome: Outcome) -> Iterator[str]:
    changes = outcome.table("changes").filter(run_id=outcome.manifest.run_id)
    values, fluids = changes.select(pl.len(), pl.col("fluid_id").n_unique()).collect().row(0)
    for move in changes.top_k(1, by=pl.col("change_pct").abs()).collect().iter_rows(named=True):
        old, new = ("none" if value is None else f"{value:.5g}" for value in (move["old"], move["new"]))
        size = "" if move["change_pct"] is None else f"{move['change_pct']:+.1f}%, "
        yield (
            f"Moved:   {counted(values, 'value')} of {counted(fluids, 'fluid')}, in the table changes. The largest: "
            f"{move['column']} of {move['sample_id'] or move['fluid_id']}, {old} to {new} ({size}{move['cause']})"
        )


def _show_models(outcome: Outcome, console: Console, verbose: bool) -> None:
    best, left_out = ranking(outcome), False
    if best.is_empty():
        say(console, "Nothing could be scored: no row has both a measured property and a correlation's inputs.")
    elif best["region"].n_unique() == 2:
        best = best.filter(pl.col("region") != ALL_REGIONS)
    tables = [_recommended(outcome, best)] if CALIBRATION in outcome.manifest.documents else []
    if verbose or not tables:
        name = _marked("correlation", "evidence")
        tables.insert(0, best.select("region", "property", name, "n", **{"AE %": "ae_pct", "AAE %": "aae_pct"}))
    for table in tables:
        shown = table if verbose else _on_one_screen(table)
        left_out |= shown.height < table.height
        if not shown.is_empty():
            _show_table(shown, console)
    if left_out:
        say(console, "--verbose prints every region and property. error_statistics and calibrations have every model.")


def _marked(name: str, evidence: str) -> pl.Expr:
    return pl.col(name) + pl.when(pl.col(evidence).is_in(_DOUBTED)).then(pl.lit("*")).otherwise(pl.lit(""))


def _recommended(outcome: Outcome, best: pl.DataFrame) -> pl.DataFrame:
    """Pb and Bob for every region of this run, and the other properties where the region has measured them."""
    calibration = calibration_in(outcome.folder / CALIBRATION)
    key, models = ["region", "property"], calibration.recommendations()
    error = "held-out AAE %"
    if outcome.manifest.settings["calibration"]:
        # The errors in an approved calibration are those of the day that it was fitted.
        error, published = "AAE % here", pl.col("correlation") != CALIBRATED
        leaders = best.filter(published).unique(key, keep="first", maintain_order=True)
        rows = [
            (region, name, choice.recommended)
            for region in {region for shard in outcome.manifest.shards for region in shard.regions}
            for name in _MAIN_FIRST
            if (choice := calibration.choice(region, name))
        ]
        models = (
            pl.DataFrame(rows, schema=dict.fromkeys([*key, "model"], pl.String), orient="row")
            .join(best.filter(~published).select(*key, "n", cv_aae_pct="aae_pct"), key, "left")
            .join(leaders.select(*key, best_published="correlation", best_published_aae_pct="aae_pct"), key, "left")
            .join(models.select(*key, "evidence"), key, "left")
            .with_columns(pl.col("n").fill_null(0))
        )
    evidence = outcome.table("correlations").select("property", best_published="correlation", theirs="evidence")
    return (
        models.filter((pl.col("n") > 0) | pl.col("property").is_in(_MAIN_FIRST[:2]))
        .join(evidence.collect(), ["property", "best_published"], "left")
        .sort("region", pl.col("property").cast(pl.Enum(_MAIN_FIRST)))
        .select(
            *key,
            _marked("model", "evidence").alias("recommended"),
            "n",
            pl.col("cv_aae_pct").alias(error),
            _marked("best_published", "theirs").alias("best published"),
            pl.col("best_published_aae_pct").alias("its AAE %"),
        )
    )


def _on_one_screen(table: pl.DataFrame) -> pl.DataFrame:
    """The largest regions, and as many of the main properties as fit."""
    sizes = table.group_by("region").agg(pl.max("n")).sort("n", "region", descending=[True, False])
    table = table.filter(pl.col("region").is_in(sizes["region"].head(_MOST_REGIONS).implode()))
    if table.height > _MOST_ROWS:
        table = table.unique(["region", "property"], keep="first", maintain_order=True)
    for name in reversed(_MAIN_FIRST):
        if table.height > _MOST_ROWS:
            table = table.filter(pl.col("property") != name)
    return table


def _show_table(table: pl.DataFrame, console: Console) -> None:
    def cell(name: str, value: object) -> str:
        if isinstance(value, float):
            return f"{value:+.2f}" if name == "AE %" else f"{value:.2f}"
        return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)

    rows = [list(map(cell, table.columns, row)) for row in table.iter_rows()]
    head, *lines = aligned([table.columns, *rows], "".join(">" if kind.is_numeric() else "<" for kind in table.dtypes))
    say(console, head, "bold")
    say(console, "\n".join(lines))
    if any(name.endswith("*") for row in rows for name in row[2:]):
        say(console, "* An unverified or misprinted correlation, or built on one: `pvt correlations NAME` says why.")
    say(console)
