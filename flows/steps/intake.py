"""The job's first half: from the settings to the list of sources, with the new ones read and staged."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from flows.errors import PvtError, SourceError, TransientError
from flows.runner import Runner
from flows.settings import Settings, SourceSettings
from flows.sources.discovery import Search, find_files
from flows.sources.identity import Present, databases, identify_files, stamp_of, take_snapshot
from flows.sources.inventory import Content, absent_sources, settle, stored_contents, with_inherited_settings
from flows.store.manifest import Manifest, SourceEntry
from flows.store.workspace import Workspace
from pvt_transforms.measurements.regions import region_key

if TYPE_CHECKING:
    from flows.shards.staging import Piece

# The tables that hold what was read. All the others can be computed from them.
STORED = ("measurements", "rejected", "findings")


@dataclass(frozen=True)
class Fresh:
    """A source whose rows lie in staged pieces, under `key`."""

    key: int
    content: Content
    regions: list[str]


@dataclass(frozen=True)
class Intake:
    sources: list[SourceEntry]
    skipped: list[str]
    regions: list[str]
    # By fingerprint.
    fresh: dict[str, Fresh] = field(default_factory=dict)
    pieces: "list[Piece]" = field(default_factory=list)

    @property
    def owners(self) -> dict[str, SourceEntry]:
        """The sources whose rows the tables hold, by fingerprint."""
        return {source.fingerprint: source for source in self.sources if source.fingerprint and not source.duplicate_of}


def take_in(settings: Settings, earlier: Manifest | None, space: Workspace, runner: Runner) -> Intake:
    before = earlier.sources if earlier else []
    search, present = runner.step("Find the sources", lambda _: _find(settings))
    # A table that now serves as `samples` is no longer a source of its own.
    before = [source for source in before if source.path not in search.samples]
    present += [_snapshot(source, table, runner) for source, table in databases(settings, space.work)]
    mistaken = absent_sources(search.absent, before)
    if mistaken and not present:
        raise PvtError("\n".join(f"{source.place}: {source.error}" for source in mistaken))
    present = with_inherited_settings([*present, *mistaken], before)

    stored = stored_contents(before, _lost(earlier, space))
    unread = {s.fingerprint: s for s in present if s.fingerprint and s.fingerprint not in stored}
    fresh, refusals, pieces = _read(unread, space, runner) if unread else ({}, {}, [])
    present = [replace(source, error=refusals.get(source.fingerprint or "", source.error)) for source in present]
    contents = {fingerprint: source.content for fingerprint, source in fresh.items()}
    sources = settle(present, before, stored, contents, prune=settings.prune)
    if earlier is None and not contents:
        raise PvtError(_nothing_to_read(settings, sources, search))

    spellings = {region_key(name): name for name in (earlier.regions if earlier else [])}
    for name in (name for source in fresh.values() for name in source.regions):
        spellings.setdefault(region_key(name), name)
    return Intake(sources, search.skipped, list(spellings.values()), fresh, pieces)


def _find(settings: Settings) -> tuple[Search, list[Present]]:
    search = find_files(settings)
    return search, identify_files(search.found, settings)


def _snapshot(source: Present, table: SourceSettings, runner: Runner) -> Present:
    try:
        return runner.step(f"Query {source.name}", lambda _: take_snapshot(source, table))
    except TransientError as error:
        return replace(source, error=str(error))


def _lost(earlier: Manifest | None, space: Workspace) -> set[str]:
    return {
        fingerprint
        for shard in (earlier.shards if earlier else [])
        if not all(space.is_intact(file) for table, file in shard.files.items() if table in STORED)
        for fingerprint in shard.sources
    }


def _read(
    unread: dict[str, Present], space: Workspace, runner: Runner
) -> "tuple[dict[str, Fresh], dict[str, str], list[Piece]]":
    """The sources that were read and the reasons of those that were refused, by fingerprint, and the pieces."""
    from flows.readers.jobs import Source, conclude, divide
    from flows.shards.staging import Staged, StageJob, stage

    jobs = divide([Source(source.file, source.options, key) for key, source in enumerate(unread.values())])
    staged = Staged()
    jobs_on_disk = [StageJob(job, space.work / f"piece-{number}") for number, job in enumerate(jobs)]
    for result in runner.each("Read and validate", stage, jobs_on_disk):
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
        fresh[fingerprint] = Fresh(key, content, staged.regions.get(key, []))
    return fresh, refusals, staged.pieces


def _nothing_to_read(settings: Settings, sources: list[SourceEntry], search: Search) -> str:
    if sources:
        return "\n".join(["No source could be read.", *(f"{source.path}: {source.error}" for source in sources)])
    skipped = f" Skipped: {', '.join(search.skipped[:10])}." if search.skipped else ""
    return (
        f"No table was found in {', '.join(settings.sources)}.{skipped} "
        "A source is delimited text, an Excel or OpenDocument workbook, or Parquet."
    )
