"""Validate: read each new or changed source, hold its rows against the schema, and stage them for the shards."""

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

from flows.errors import PvtError, SourceError, with_a_last_try
from flows.shards.plan import STORED, Fresh, Rows
from flows.sources.identity import Present, stamp_of
from flows.sources.inventory import Content, replaced_archives, settle, stored_contents
from flows.steps.context import Job
from flows.steps.ingest import Sources
from flows.store.manifest import SourceEntry
from pvt_transforms.measurements.regions import region_key

if TYPE_CHECKING:
    from flows.shards.staging import Piece


def validate(job: Job, sources: Sources) -> Rows:
    stored = stored_contents(sources.before, _lost(job))
    unread = {s.fingerprint: s for s in sources.present if s.fingerprint and s.fingerprint not in stored}
    fresh, refusals, pieces = _read(job, unread) if unread else ({}, {}, [])
    present = [replace(s, error=refusals.get(s.fingerprint or "", s.error)) for s in sources.present]
    contents = {fingerprint: source.content for fingerprint, source in fresh.items()}
    entries = settle(present, sources.before, stored, contents, prune=job.settings.prune)
    if job.last_run is None and not contents:
        raise PvtError(_nothing_to_read(job, entries, sources.skipped))

    spellings = {region_key(name): name for name in (job.last_run.regions if job.last_run else [])}
    for name in (name for source in fresh.values() for name in source.rows_by_region):
        spellings.setdefault(region_key(name), name)
    return Rows(
        entries, sources.skipped, replaced_archives(sources.before, entries), list(spellings.values()), fresh, pieces
    )


def _lost(job: Job) -> set[str]:
    """The sources that have had a file of their rows removed or cut short."""
    return {
        fingerprint
        for shard in (job.last_run.shards if job.last_run else [])
        if not all(job.space.is_intact(file) for table, file in shard.files.items() if table in STORED)
        for fingerprint in shard.sources
    }


def _read(job: Job, unread: dict[str, Present]) -> "tuple[dict[str, Fresh], dict[str, str], list[Piece]]":
    """The sources that were read and the reasons of those that were refused, by fingerprint, and the pieces."""
    from flows.readers.jobs import ReadJob, Source, conclude, divide
    from flows.shards.staging import Staged, StageJob, stage

    sources = [Source(source.file, source.options, key) for key, source in enumerate(unread.values())]

    def stage_all(last_try: bool) -> list[Staged]:
        shares = [ReadJob((source,)) for source in sources] if last_try else divide(sources)
        work = [StageJob(share, job.space.work / f"piece-{at}", last_try) for at, share in enumerate(shares)]
        return job.runner.each("Validate the rows", stage, work)

    staged = Staged()
    for result in with_a_last_try(stage_all):
        staged.add(result)
    parts = defaultdict(list)
    for part in staged.parts:
        parts[part.key].append(part)

    fresh, refusals = {}, {}
    for key, (fingerprint, source) in enumerate(unread.items()):
        try:
            if stamp_of(source.file) != source.stamp:
                raise SourceError("it changed while it was being read. The next run will read it again.")
            reading = conclude(parts[key])
        except SourceError as error:
            refusals[fingerprint] = str(error)
            continue
        row_ids = (0, staged.last_position.get(key, 0))
        content = Content(
            source.sha256, reading.accepted, reading.rejected, reading.description, reading.warnings, row_ids
        )
        fresh[fingerprint] = Fresh(key, content, staged.regions.get(key, {}))
    return fresh, refusals, staged.pieces


def _nothing_to_read(job: Job, sources: list[SourceEntry], skipped: list[str]) -> str:
    if sources:
        return "\n".join(["No source could be read.", *(f"{source.path}: {source.error}" for source in sources)])
    others = f" Skipped: {', '.join(skipped[:10])}." if skipped else ""
    return (
        f"No table was found in {', '.join(job.settings.sources)}.{others} "
        "A source is delimited text, an Excel or OpenDocument workbook, or Parquet."
    )
