"""Validate: read each new or changed source, hold its rows against the schema, and stage them for the shards."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from flows.errors import PvtError, SourceError, with_a_last_try
from flows.shards.plan import STORED, Fresh, Rows
from flows.sources import skipped_pdfs
from flows.sources.identity import Present, stamp_of
from flows.sources.inventory import Content, replaced_archives, settle, stored_contents
from flows.steps.context import Job
from flows.steps.ingest import Sources
from flows.store.manifest import SetAside
from pvt_transforms.measurements.regions import region_key

if TYPE_CHECKING:
    from flows.shards.staging import Piece


def validate(job: Job, sources: Sources) -> Rows:
    stored = stored_contents(sources.before, _lost(job))
    aside = skipped_pdfs.still_set_aside(job, sources.present, sources.before)
    present = skipped_pdfs.without(aside, sources.present)
    unread = {s.fingerprint: s for s in present if s.fingerprint and s.fingerprint not in stored}
    fresh, refusals, pieces = _read(job, unread) if unread else ({}, {}, [])
    present = [replace(s, error=refusals.get(s.fingerprint or "", s.error)) for s in present]
    contents = {fingerprint: source.content for fingerprint, source in fresh.items()}

    def settled(aside: list[SetAside]) -> Rows:
        paths = {pdf.path for pdf in aside}
        before = [entry for entry in sources.before if entry.path not in paths]
        entries = settle(skipped_pdfs.without(aside, present), before, stored, contents, prune=job.settings.prune)
        held = {entry.fingerprint for entry in entries}
        kept = {fingerprint: source for fingerprint, source in fresh.items() if fingerprint in held}
        skipped, warnings = sorted({*sources.skipped, *paths}), replaced_archives(before, entries)
        return Rows(entries, skipped, warnings, _spellings(job, kept.values()), kept, pieces, aside)

    rows = settled(aside + skipped_pdfs.unreadable(job, present, sources.before))
    if job.last_run is None and not contents:
        raise PvtError(_nothing_to_read(job, rows))
    repeated = skipped_pdfs.repeated(job, rows)
    return settled(rows.set_aside + repeated) if repeated else rows


def _spellings(job: Job, fresh: Iterable[Fresh]) -> list[str]:
    """Every region, spelt as it was first seen."""
    spellings = {region_key(name): name for name in (job.last_run.regions if job.last_run else [])}
    for name in (name for source in fresh for name in source.rows_by_region):
        spellings.setdefault(region_key(name), name)
    return list(spellings.values())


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


def _nothing_to_read(job: Job, rows: Rows) -> str:
    reasons = [f"{pdf.path}: {pdf.why}" for pdf in rows.set_aside[:10]]
    if rows.sources:
        return "\n".join(["No source could be read.", *(f"{s.path}: {s.error}" for s in rows.sources), *reasons])
    others = f" Skipped: {', '.join(rows.skipped[:10])}." if rows.skipped else ""
    kinds = "A source is delimited text, an Excel or OpenDocument workbook, Parquet, or a PDF with text."
    return "\n".join([f"No table was found in {', '.join(job.settings.sources)}.{others} {kinds}", *reasons])
