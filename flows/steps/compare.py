"""Compare: hold each fluid against the last run's, and add what moved to the table of changes."""

from datetime import timedelta

import polars as pl

from flows.fingerprints import code_digest
from flows.shards.plan import Rows
from flows.steps.context import Job
from flows.steps.fit import Fitted
from flows.store.manifest import Manifest, Shard, TableFile
from schemas.tables import CHANGES

# The settings that choose among a sample's own measurements.
_CHOICES = ("keep_suspect", "derive_co", "separator_pressure")
# Files of fewer rows are merged, so that the nights do not leave one each.
_FEW_ROWS = 50_000


def compare(job: Job, rows: Rows, fitted: Fitted) -> list[TableFile]:
    """The files of `changes`."""
    if job.last_run is None:
        return []
    new = _of_this_run(job, job.last_run, rows, fitted.shards)
    files = [file for file in (*job.earlier_files(CHANGES.name), *new) if file.rows]
    is_recent = pl.col("changed_at") >= job.store.run.started_at - timedelta(days=job.settings.history_days)
    expiring = [file for file in files if not job.space.scan([file]).select(is_recent.all()).collect().item()]
    small = [file for file in files if file.rows < _FEW_ROWS]
    rewritten = [file for file in files if file in expiring or (file in small and len(small) > 1)]
    if not rewritten:
        return files
    left = job.space.scan(rewritten).filter(is_recent).collect()
    merged = [job.space.write(CHANGES, left, len(fitted.shards))] if len(left) else []
    return [*(file for file in files if file not in rewritten), *merged]


def _of_this_run(job: Job, last: Manifest, rows: Rows, shards: list[Shard]) -> list[TableFile]:
    published = {shard.fluids for shard in shards}
    replaced = [
        shard
        for shard in last.shards
        if shard.fluids and shard.fluids not in published and job.are_intact([shard.fluids])
    ]
    pairs = [
        (shard, _earlier_of(shard, replaced)) for shard in shards if shard.fluids and job.space.is_new(shard.fluids)
    ]
    if not any(earlier for _, earlier in pairs):
        return []
    from flows.shards.moves import CompareJob, changes_of

    contents = {(source.sha256, source.samples_sha256) for source in last.sources if source.holds_rows}
    new_contents = [source.source for source in rows.sources if (source.sha256, source.samples_sha256) not in contents]
    is_new_software = last.fingerprints.get("software") != code_digest()
    is_new_choice = any(last.settings.get(name) != getattr(job.settings, name) for name in _CHOICES)
    started_at = job.store.run.started_at
    work = [
        CompareJob(
            job.space, started_at, number, shard, _whole(job, earlier), is_new_software, is_new_choice, new_contents
        )
        for number, (shard, earlier) in enumerate(pairs)
        if earlier
    ]
    return list(filter(None, job.runner.each("Compare with the last run", changes_of, work)))


def _earlier_of(shard: Shard, replaced: list[Shard]) -> list[Shard]:
    """One that was not computed again holds the same fluids as before."""
    itself = [other for other in replaced if other.name == shard.name]
    return itself or [other for other in replaced if not set(other.regions).isdisjoint(shard.regions)]


def _whole(job: Job, shards: list[Shard]) -> list[Shard]:
    """Without their damaged files."""
    intact = ({table: file for table, file in shard.files.items() if job.are_intact([file])} for shard in shards)
    return [shard.model_copy(update={"files": files}) for shard, files in zip(shards, intact, strict=True)]
