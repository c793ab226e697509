"""Ingest: find the files, query the databases, and tell each source by its content."""

from dataclasses import dataclass, replace

from flows.errors import PvtError, TransientError, with_a_last_try
from flows.settings import Settings, SourceSettings
from flows.sources.discovery import Search, find_files
from flows.sources.identity import Present, databases, identify_files, take_snapshot
from flows.sources.inventory import absent_sources, emptied_folders, with_inherited_settings
from flows.steps.context import Job
from flows.store.manifest import SourceEntry


@dataclass(frozen=True)
class Sources:
    present: list[Present]
    # As the last run left them.
    before: list[SourceEntry]
    skipped: list[str]


def ingest(job: Job) -> Sources:
    search, present = with_a_last_try(
        lambda last_try: job.runner.step("Ingest the sources", lambda _: _find(job.settings, last_try))
    )
    # A table that now serves as `samples` is no longer a source of its own.
    before = [source for source in (job.last_run.sources if job.last_run else []) if source.path not in search.samples]
    present += [_query(job, source, table) for source, table in databases(job.settings, job.space.work)]
    mistaken = absent_sources(search.absent, before)
    if job.settings.prune:
        mistaken += emptied_folders(search.empty, before)
    if mistaken and not present:
        raise PvtError("\n".join(f"{source.place}: {source.error}" for source in mistaken))
    return Sources(with_inherited_settings([*present, *mistaken], before), before, search.skipped)


def _find(settings: Settings, last_try: bool) -> tuple[Search, list[Present]]:
    search = find_files(settings)
    return search, identify_files(search.found, settings, last_try=last_try)


def _query(job: Job, source: Present, table: SourceSettings) -> Present:
    try:
        return job.runner.step(f"Ingest {source.name}", lambda _: take_snapshot(source, table))
    except TransientError as error:
        return replace(source, error=str(error))
