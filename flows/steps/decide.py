"""Decide: find the rows that each decision is about, so that only their shards are computed again."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from flows.fingerprints import digest
from flows.shards.plan import Rows, all_rows, digest_of_rulings
from flows.steps.context import Job, Written
from flows.store.manifest import Notice
from flows.wording import counted
from pvt_transforms.decisions.applying import rulings_about
from pvt_transforms.decisions.decision import APPLIED, SET
from pvt_transforms.decisions.matching import decisions_rows, matches_of, may_be_meant, rulings_of
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from schemas.tables import DECISIONS, MEASUREMENTS

_MOST_WARNINGS = 20
# What makes a row of `decisions` the same from run to run, wherever it stands in the file.
_SAME_ROW = [FLUID_ID, "pressure_psia", "action", "column"]


@dataclass(frozen=True)
class Decided:
    rulings: pl.DataFrame
    # The digest of the rulings about each earlier shard's rows, by its name.
    of_shards: dict[str, str | None]
    table: Written
    # What differs from the last run, and so is told once.
    notices: list[Notice]


def decide(job: Job, rows: Rows) -> Decided:
    meant = job.runner.step("Find the decisions' rows", lambda _: _meant(job, rows)) if job.decisions else {}
    owners = {source.source: [source.path] for source in rows.owners.values()}
    for copy in (source for source in rows.sources if source.duplicate_of):
        owners[copy.duplicate_of or ""].append(copy.path)
    found = MEASUREMENTS.of(*meant.values()).sort("row_id")
    matches = matches_of(job.decisions, found, owners) if job.decisions else []
    rulings, table = rulings_of(matches), pl.from_dicts(list(decisions_rows(matches)), DECISIONS.schema)

    of_shards = {
        shard.name: digest_of_rulings(rulings_about(rulings, meant[shard.name]["row_id"], list(shard.sources.values())))
        for shard in (job.last_run.shards if job.last_run else [])
        if shard.name in meant
    }
    warnings = _at_most([match.warning for match in matches if match.warning])
    fingerprint = digest(table.rows(), warnings, job.recipe.fingerprint)
    if kept := job.kept("decide", fingerprint, DECISIONS.name):
        return Decided(rulings, of_shards, kept, [])
    written = Written("decide", fingerprint, [job.space.write(DECISIONS, table)], warnings)
    notices = [Notice(kind="decision", message=message) for message in _at_most(list(_news(job, table)))]
    return Decided(rulings, of_shards, written, notices)


def _meant(job: Job, rows: Rows) -> dict[str, pl.DataFrame]:
    """The rows that the decisions may be about, as they were read, by the name of their shard or of their group."""
    from flows.shards.rows import gather

    groups = all_rows(rows, job.last_run.shards if job.last_run else [], job.settings.shard_rows)
    wanted = may_be_meant(job.decisions)
    return {name: gather(group, job.space, wanted).measurements for name, group in groups.items()}


def _news(job: Job, table: pl.DataFrame) -> Iterator[str]:
    files = job.earlier_files(DECISIONS.name)
    before = job.space.scan(files).filter(status=APPLIED).collect() if files else table.clear()
    if not job.settings.decisions and (count := before["number"].n_unique()):
        yield (
            f"The last run applied {counted(count, 'decision')}, and this one was given no file of decisions. "
            "The values are as they were read again. To keep the decisions, give --decisions."
        )
    both = table.filter(status=APPLIED, action=SET).join(before, _SAME_ROW, nulls_equal=True, suffix="_before")
    for row in both.filter(pl.col("was").ne_missing(pl.col("was_before"))).iter_rows(named=True):
        was, now = ("nothing" if value is None else f"{value:.6g}" for value in (row["was_before"], row["was"]))
        yield (
            f"{row['source']} has changed the {row['column']} of {row['sample_id'] or row[FLUID_ID]} from {was} to "
            f"{now}, and decision {row['number']} still sets it to {row['value']:.6g}. Check that it should."
        )


def _at_most(warnings: list[str]) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return warnings if more <= 0 else [*warnings[:_MOST_WARNINGS], f"{more:,} more such warnings about decisions."]
