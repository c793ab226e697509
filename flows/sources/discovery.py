"""Finding the files that the settings name."""

import glob
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from flows.readers.formats.datasets import is_bookkeeping, is_finished, is_part, superseded_files, tables_around
from flows.readers.options import is_table_file
from flows.settings import Settings, SourceSettings
from flows.store.manifest import DOCUMENTS, EDITED, LAKEHOUSE, MANIFEST, PRIVATE, TABLE_NAMES

# The names under which programs write a file before they rename it, such as lab.tmp.csv and ~lab.csv.
_UNFINISHED_NAME = re.compile(
    r"^(?:~|(?-i:tmp(?:[._-]|\w{8}\.)))|(?:[._-]tmp|\.(?:temp|part|partial|filepart|crdownload|incomplete|inprogress))\.\w+(?:\.gz)?$",
    re.IGNORECASE,
)
# Where the copies of objects are kept, under their scheme and bucket.
COPIES = Path(PRIVATE, "buckets")
_IN_A_BUCKET = re.compile(rf".*?{re.escape(f'{os.sep}{COPIES}{os.sep}')}(s3|az)[\\/]|(s3|az):[\\/]+")
UNFINISHED = "its name is that of an unfinished copy. If it is whole, rename it, or name it as a source."


@dataclass(frozen=True)
class Found:
    """A file or a dataset's folder, or with `error` a place that should have held some."""

    path: Path
    name: str
    settings: SourceSettings | None = None
    ordinal: int = 0
    error: str | None = None


@dataclass
class Search:
    found: list[Found] = field(default_factory=list)
    # The files that are not read, and those of them that are named as unfinished copies are.
    skipped: list[str] = field(default_factory=list)
    unfinished: set[str] = field(default_factory=set)
    # For each named path that was searched, the folder in which the search began.
    roots: dict[Path, Path] = field(default_factory=dict)
    # Named paths that do not exist.
    absent: list[Path] = field(default_factory=list)
    # Named folders and globs in which no table lies, and named files whose folder is empty.
    empty: list[Path] = field(default_factory=list)
    samples: set[str] = field(default_factory=set)


def as_text(path: Path | str) -> str:
    """A file's name may hold bytes that are not text. An object's copy is known by the object's URL."""
    text = os.fsencode(path).decode("utf-8", "backslashreplace")
    found = _IN_A_BUCKET.match(text)
    return f"{found[1] or found[2]}://{text[found.end() :].replace(os.sep, '/')}" if found else text


def find_files(settings: Settings, known: Collection[str] = ()) -> Search:
    """The paths that are `known` as sources stay so: a file whatever its name, and a dataset that lacks its marker."""
    result = Search()
    files: dict[Path, Found] = {}
    for named in settings.sources:
        path = Path(named)
        hits = list(_search(path, settings.out, known, result))
        for found in hits:
            files.setdefault(found.path, found)
        if not hits and (path not in result.absent or (path.parent.is_dir() and not any(path.parent.iterdir()))):
            result.empty.append(path)
    sample_files = {settings.samples, *(source.samples for source in settings.source)}
    tables = _source_tables(settings, known)
    for path, found in files.items():
        if "=" in path.name and path.is_dir() and (whole := files.keys() & tables_around(path)):
            found = replace(found, error=f"it is a partition of {min(whole)}, which is read as one source.")
        if path not in sample_files:
            result.found += [
                Found(path, found.name, table, ordinal, found.error)
                for ordinal, table in enumerate(tables.get(path) or (None,))
            ]
    result.samples = {as_text(path) for path in sample_files if path}
    result.skipped = sorted(set(result.skipped) - result.samples - set(map(as_text, files)))
    result.unfinished &= set(result.skipped)
    return result


def _source_tables(settings: Settings, known: Collection[str]) -> dict[Path, list[SourceSettings]]:
    """The `[[source]]` tables of each file: all that name it, or else the folder or glob with the longest path."""
    exact: dict[Path, list[SourceSettings]] = {}
    wide: dict[Path, list[SourceSettings]] = {}
    for table in sorted(settings.source, key=lambda table: len(table.path or "")):
        if table.path and Path(table.path).is_file():
            exact.setdefault(Path(table.path), []).append(table)
        elif table.path:
            wide |= {found.path: [table] for found in _search(Path(table.path), settings.out, known, Search())}
    return wide | exact


def _search(named: Path, out: Path | None, known: Collection[str], result: Search) -> Iterator[Found]:
    """What one file, folder or glob holds. All else that is learnt on the way goes into `result`."""
    if os.path.lexists(named):
        root, matches = (named if named.is_dir() else named.parent), [named]
    else:
        root = next(folder for folder in named.parents if folder.exists() or not is_pattern(folder.parts))
        pattern = named.relative_to(root)
        if not is_pattern(pattern.parts):
            result.absent.append(named)
            return
        if not root.is_dir():
            result.absent.append(root)
            return
        matches = sorted(root / match for match in glob.glob(str(pattern), root_dir=root, recursive=True))  # noqa: PTH207

    result.roots[named] = root
    walk = _Walk(named, root, out, known, result)
    for match in matches:
        yield from walk.visit_match(match)


class _Walk:
    """The way down from one named path. It asks about each folder only once, however many files lie in it."""

    def __init__(self, named: Path, root: Path, out: Path | None, known: Collection[str], result: Search) -> None:
        self._named, self._root, self._out, self._known, self._result = named, root, out, known, result
        self._written_by_us = {out / name for name in (*TABLE_NAMES, *DOCUMENTS, MANIFEST, EDITED)} if out else set()
        self._superseded = cache(superseded_files)
        self._is_an_output = cache(_is_an_output)
        self._dataset_in = cache(partial(_dataset_in, root=root, known=known))

    def visit_match(self, match: Path) -> Iterator[Found]:
        """The named path itself, or one that its glob matches."""
        between = [folder for folder in match.parents if self._root in folder.parents]
        if any(self._is_an_output(folder) or is_bookkeeping(folder) for folder in between):
            return
        # A file that is named is read, but a glob cannot tell a table's current files from the others.
        tables = [folder for folder in (*between, self._root) if match != self._named and self._superseded(folder)]
        yield from self._visit(tables[0] if tables else match)

    def _visit(self, path: Path) -> Iterator[Found]:
        if self._is_hidden(path) or self._is_our_output(path):
            return
        yield from self._visit_folder(path) if path.is_dir() else self._visit_file(path)

    def _is_hidden(self, path: Path) -> bool:
        is_dotfile = path.name.startswith(".") and path != self._named
        is_office_lock = path.name.startswith("~$")
        return is_dotfile or is_office_lock or is_bookkeeping(path)

    def _is_our_output(self, path: Path) -> bool:
        """Where the output folder is itself named as a source, only what a run writes there is passed over."""
        if path == self._out and path != self._named:
            return True
        return path in self._written_by_us or path.parent in self._written_by_us

    def _visit_folder(self, folder: Path) -> Iterator[Found]:
        if folder != self._named and (folder.is_symlink() or self._is_an_output(folder)):
            # A link may lead in a circle, and another run's output would count its sources again.
            self._result.skipped.append(as_text(folder))
            return
        if refusal := self._superseded(folder):
            yield self._found(folder, refusal)
            return
        try:
            children = sorted(folder.iterdir())
        except OSError as error:
            yield self._found(folder, f"the folder cannot be listed ({error.strerror}).")
            return
        for child in children:
            yield from self._visit(child)

    def _visit_file(self, path: Path) -> Iterator[Found]:
        is_table = is_table_file(path) and (path.is_file() or not path.exists())
        # Also one that is named, as by a shell's glob: its name changes each time that the table is written.
        if is_part(path) and (dataset := self._dataset_in(path.parent)):
            yield self._found(dataset)
        elif path == self._named:
            yield self._found(path)
        elif not is_table:
            self._result.skipped.append(as_text(path))
        elif _UNFINISHED_NAME.search(path.name) and as_text(path) not in self._known:
            self._result.skipped.append(as_text(path))
            self._result.unfinished.add(as_text(path))
        else:
            yield self._found(path)

    def _found(self, path: Path, error: str | None = None) -> Found:
        name = path.name if path == self._root else path.relative_to(self._root).as_posix()
        return Found(path, as_text(name), error=error)


def _dataset_in(folder: Path, root: Path, known: Collection[str]) -> Path | None:
    """That of the parts in a folder. A partition stands for itself where the search began inside its table."""
    tables = [table for table in tables_around(folder / "part") if table.is_relative_to(root)]
    return next((table for table in reversed(tables) if as_text(table) in known or is_finished(table)), None)


def _is_an_output(folder: Path) -> bool:
    def has(name: str) -> bool:
        # pathlib's tests raise where a folder is closed to us.
        return os.path.lexists(folder / name)

    is_our_delta_table = folder.name in TABLE_NAMES and os.path.lexists(folder.parent / LAKEHOUSE)
    # A copy may lack the hidden folder.
    return has(PRIVATE) or (has(MANIFEST) and has("error_statistics")) or is_our_delta_table


def is_pattern(parts: tuple[str, ...]) -> bool:
    return any(sign in part for part in parts for sign in "*?[")
