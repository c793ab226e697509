"""Telling each source's content, so that one which has been read before is not read again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from flows.errors import PvtError, SourceError, TransientError, is_transient
from flows.fingerprints import digest, file_sha256, reading_code_digest
from flows.readers.formats.datasets import partition_of
from flows.readers.options import ReadOptions
from flows.settings import Settings, SourceSettings
from flows.sources.discovery import Found, as_text
from flows.warehouse.urls import without_login


@dataclass(frozen=True)
class Present:
    """A source that this run was given. It has either a fingerprint or an error."""

    # `place` and `ordinal` tell it from run to run.
    place: str
    ordinal: int
    name: str
    file: Path
    options: ReadOptions
    # As in SourceEntry.
    settings_of: str | None = None
    sha256: str | None = None
    fingerprint: str | None = None
    error: str | None = None
    stamp: tuple[int, int] | None = None


def stamp_of(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def identify_files(found: list[Found], settings: Settings, *, last_try: bool = True) -> list[Present]:
    """A fault that may pass is raised, to be tried again. On the last try it refuses its file."""
    options, hashed = cache(lambda at: settings.read_options(found[at].settings)), cache(file_sha256)
    first_alike: dict[int, int] = {}
    present = []
    for at, file in enumerate(found):
        shared = options(first_alike.setdefault(id(file.settings), at))
        place = as_text(file.path)
        source = Present(place, file.ordinal, file.name, file.path, shared, place if file.settings else None)
        present.append(replace(source, error=file.error) if file.error else _identified(source, hashed, last_try))
    return present


def databases(settings: Settings, work: Path) -> list[tuple[Present, SourceSettings]]:
    """The SQL sources, not yet read. One is known by its name and not its query, so a new query replaces its rows."""
    sources: list[tuple[Present, SourceSettings]] = []
    for table in settings.source:
        if table.url:
            name = table.name or table.table or "query"
            place = f"{without_login(table.url)}#{name}"
            ordinal = sum(earlier.place == place for earlier, _ in sources)
            file = work / f"database-{len(sources)}.pq"
            sources.append((Present(place, ordinal, name, file, settings.read_options(table), place), table))
    return sources


def take_snapshot(source: Present, table: SourceSettings) -> Present:
    from flows.warehouse.snapshot import snapshot

    try:
        snapshot(table.url or "", table.query, table.table, source.file)
    except TransientError:
        raise
    except PvtError as error:
        return replace(source, error=str(error))
    return _identified(source, file_sha256, last_try=False)


def _identified(source: Present, hashed: Callable[[Path], str], last_try: bool) -> Present:
    stamp, samples = stamp_of(source.file), source.options.samples
    try:
        if source.file.exists() and not source.file.is_file():
            raise SourceError("it is not a plain file. Save the table to a file first.")
        sha256 = hashed(source.file)
        joined = samples and hashed(samples)
    except SourceError as error:
        return replace(source, error=str(error))
    except OSError as error:
        if is_transient(error) and not last_try:
            raise
        what = f"its samples file {samples}" if error.filename == str(samples) else "it"
        return replace(source, error=f"{what} cannot be opened ({error.strerror}).")
    options = source.options.model_dump(mode="json", exclude={"samples"})
    fingerprint = digest(sha256, joined, options, partition_of(source.file), reading_code_digest())
    return replace(source, sha256=sha256, fingerprint=fingerprint, stamp=stamp)
