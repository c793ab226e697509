"""Ingest: find the files, query the databases, and tell each source by its content."""

from dataclasses import dataclass, replace

from flows.errors import PvtError, TransientError, with_a_last_try
from flows.settings import Settings, SourceSettings
from flows.sources.buckets import find_sources
from flows.sources.discovery import Search
from flows.sources.identity import Present, databases, identify_files, take_snapshot
from flows.sources.inventory import absent_sources, with_inherited_settings
from flows.steps.context import Job
from flows.store.manifest import SourceEntry
from flows.warehouse.deadline import Deadline


@dataclass(frozen=True)
class Sources:
    present: list[Present]
    # As the last run left them.
    before: list[SourceEntry]
    search: Search


def ingest(job: Job) -> Sources:
    settings = job.settings
    known = {source.path for source in job.earlier_sources if source.fingerprint}
    search, present = with_a_last_try(
        lambda last_try: job.runner.step("Ingest the sources", lambda _: _find(settings, known, last_try))
    )
    # A table that now serves as `samples` is no longer a source of its own.
    before = [source for source in job.earlier_sources if source.path not in search.samples]
    present += [_query(job, source, table) for source, table in databases(settings, job.space.work)]
    absent = absent_sources(search.absent, before)
    if absent and not present:
        raise PvtError("\n".join(f"{source.place}: {source.error}" for source in absent))
    return Sources(with_inherited_settings([*present, *absent], before), before, search)


def _find(settings: Settings, known: set[str], last_try: bool) -> tuple[Search, list[Present]]:
    search = find_sources(settings, settings.folder, known, last_try=last_try)
    return search, identify_files(search.found, settings, last_try=last_try)


def _query(job: Job, source: Present, table: SourceSettings) -> Present:
    deadline = Deadline(job.settings.load_timeout)
    try:
        return job.runner.step(f"Ingest {source.name}", lambda _: take_snapshot(source, table, deadline))
    except TransientError as error:
        return replace(source, error=str(error))
