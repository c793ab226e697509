"""A bucket as a landing folder. Its objects are copied into one, so all that holds for a folder holds for them.

Each object first gets an empty file. Only those that the search of the folder takes for sources are then fetched, and
a copy stays until the object's ETag changes.
"""

import json
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from flows.errors import PvtError, TransientError, explained
from flows.readers.formats.datasets import SUCCESS, is_log, is_part
from flows.readers.options import is_table_file
from flows.settings import Settings
from flows.sources.discovery import COPIES, Found, Search, as_text, find_files, is_pattern
from flows.store.files import write_text, written
from flows.urls import is_bucket_url, kind_of
from flows.warehouse.backends.drivers import require_driver, with_driver
from flows.warehouse.deadline import Deadline

if TYPE_CHECKING:
    from flows.warehouse.backends.buckets import Listed, Prefix

Result = TypeVar("Result")
_THREADS = 8


def find_sources(settings: Settings, home: Path, known: Collection[str] = (), *, last_try: bool = True) -> Search:
    """As `find_files`. The copies are kept in `home`. A fault that may pass is raised, except on the last try."""
    if not any(map(is_bucket_url, settings.sources)):
        return find_files(settings, known)
    copies, failed = _Copies(home / COPIES, Deadline(settings.load_timeout), last_try), dict[str, str]()
    for url in filter(is_bucket_url, settings.sources):
        if fault := copies.attempt(partial(copies.take_listing, url, known)):
            failed[url] = fault
    listed = tuple(copies.path_of(source) for source in settings.sources if source not in failed)
    tables = tuple(
        each.model_copy(update={"path": each.path and copies.path_of(each.path)}) for each in settings.source
    )
    search = find_files(settings.model_copy(update={"sources": listed, "source": tables}), known)

    faults = copies.fetch({found.path for found in search.found if not found.error})
    search.found = [replace(found, error=found.error or faults.get(found.path)) for found in search.found]
    search.found += (Found(path := Path(copies.path_of(url)), path.name, error=fault) for url, fault in failed.items())
    return search


class _Copies:
    def __init__(self, folder: Path, deadline: Deadline, last_try: bool) -> None:
        self._folder, self._deadline, self._last_try = folder, deadline, last_try
        self._record = folder / "etags.json"
        # By URL: the ETag that a copy was fetched with, and the size and time that it then had.
        self._fetched: dict[str, list[object]] = {}
        with suppress(OSError, ValueError):
            self._fetched = json.loads(self._record.read_text("utf-8"))
        # The objects that have only an empty file so far, each with its bucket and key.
        self._wanting: dict[Path, tuple[Prefix, str]] = {}

    def path_of(self, source: str) -> str:
        return str(self._folder / source.replace("://", "/", 1)) if is_bucket_url(source) else source

    def attempt(self, action: Callable[[], object]) -> str | None:
        """What went wrong, if anything."""
        try:
            action()
        except (PvtError, OSError) as error:
            if isinstance(error, TransientError) and not self._last_try:
                raise
            return explained(error)
        return None

    def _asking(self, url: str, doing: str, action: Callable[[ModuleType], Result]) -> Result:
        kind = kind_of(url) or ""
        require_driver(kind, PvtError)
        return with_driver(kind, url, action, self._deadline, doing, PvtError)

    def take_listing(self, url: str, known: Collection[str]) -> None:
        """Make the folder show what the store has under a prefix, a glob or one key."""
        scheme, _, place = url.partition("://")
        name, *parts = place.split("/")
        key = "/".join(takewhile(lambda part: not is_pattern((part,)), parts))
        bucket = self._asking(url, "it cannot be opened", lambda backend: backend.opened(f"{scheme}://{name}"))
        objects = self._asking(url, "it cannot be listed", lambda _: _objects(bucket, key))
        top = self._folder / scheme / name
        # A store has no empty folders, so only earlier sources tell an emptied prefix from a mistyped one.
        if not objects and not any(f"{path}/".startswith(f"{as_text(top / key).rstrip('/')}/") for path in known):
            raise PvtError("there is no object there. Check the bucket and the prefix.")
        paths = {top / path: path for path in objects}
        self._remove_others(top / key, paths)
        for path, own in paths.items():
            if not Path(os.path.normpath(path)).is_relative_to(top):
                raise PvtError(f"the key {own!r} cannot be the name of a file. Rename that object.")
            self._stand_in(path, bucket, own, objects[own].etag)
        # A prefix with no objects is an empty folder, and a key that is gone is a file that has been archived.
        (top / key).parent.mkdir(parents=True, exist_ok=True)
        if not objects and not is_table_file(top / key):
            (top / key).mkdir(exist_ok=True)
        # The search reads these, to tell a table whose folder also holds its old rows.
        for path in [path for path in paths if path in self._wanting and is_log(path)]:
            self._fetch_one(path)

    def _stand_in(self, path: Path, bucket: "Prefix", key: str, etag: str) -> None:
        """An empty file, unless the copy is up to date."""
        try:
            if self._fetched.get(as_text(path)) != _stamp(path, etag):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(b"")
                self._wanting[path] = bucket, key
        except OSError as error:
            if is_table_file(path) or is_part(path):
                raise PvtError(f"the key {key!r} cannot be copied to a file ({error.strerror}).") from None

    def _remove_others(self, place: Path, listed: Collection[Path]) -> None:
        for path in sorted([place, *place.rglob("*")], reverse=True):
            if path.is_file() and path not in listed:
                path.unlink()
                self._fetched.pop(as_text(path), None)
            elif path.is_dir() and not any(path.iterdir()):
                path.rmdir()

    def fetch(self, sources: Collection[Path]) -> dict[Path, str]:
        """Those of the files and datasets that are wanting. Returns the fault of each that could not be fetched."""

        def wanted() -> Iterator[tuple[Path, Path]]:
            for path in self._wanting:
                owners = [path, *(path.parents if is_part(path) else ())]
                yield from [(owner, path) for owner in owners if owner in sources][:1]

        pairs = list(wanted())
        try:
            with ThreadPoolExecutor(_THREADS) as pool:
                faults = list(pool.map(lambda pair: self.attempt(partial(self._fetch_one, pair[1])), pairs))
        finally:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_text(self._record, json.dumps(self._fetched))
        return {source: fault for (source, _), fault in zip(pairs, faults, strict=True) if fault}

    def _fetch_one(self, path: Path) -> None:
        bucket, key = self._wanting[path]

        def download(_: ModuleType) -> None:
            if (stored := bucket.get(key)) is None:
                raise TransientError("it went while the bucket was read.")
            with written(path) as temporary, temporary.open("wb") as copy:
                copy.writelines(stored.content)
            # So that settle_seconds counts from when the object was written.
            os.utime(path, (stored.about.modified.timestamp(),) * 2)
            self._fetched[as_text(path)] = _stamp(path, stored.about.etag)

        self._asking(as_text(path), "it cannot be fetched", download)


def _objects(bucket: "Prefix", key: str) -> "Mapping[str, Listed]":
    """The one with this key, or else all under it."""
    if is_table_file(Path(key)) and (stored := bucket.get(key, with_content=False)) and stored.about.size:
        return {key: stored.about}
    found = bucket.listing(f"{key}/" if key else "")
    if not found and key and (stored := bucket.get(key, with_content=False)):
        found = {key: stored.about}
    # An object may have a folder's name, as an empty one that marks it does. A disk cannot hold both.
    folders = {str(folder) for path in found for folder in PurePosixPath(path).parents}
    kept = (path for path, about in found.items() if about.size or PurePosixPath(path).suffix or path.endswith(SUCCESS))
    return {
        path: found[path] for path in kept if path not in folders or (found[path].size and is_table_file(Path(path)))
    }


def _stamp(path: Path, etag: str) -> list[object]:
    try:
        status = path.stat()
    except FileNotFoundError:
        return [None]
    # Azure quotes an ETag in a reply, and not in a listing.
    return [etag.strip('"'), status.st_size, status.st_mtime_ns]
