"""Publishing a run, and cleaning up after any run, however it ended.

New files get new names, and replacing the manifest is the one step that switches from the old run to the new.
A name goes into the ledger before its file appears, so what a crash leaves is known to be ours to remove.
"""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter

from flows.errors import PvtError, exit_status_of, explained
from flows.fingerprints import file_sha256
from flows.store.damage import damaged_files, refuse_if_damaged
from flows.store.files import flush, patiently, write_text
from flows.store.lock import locked
from flows.store.manifest import (
    DOCUMENTS,
    EDITED,
    MANIFEST,
    PRIVATE,
    TABLE_NAMES,
    Manifest,
    Notice,
    RelativePath,
    Table,
    TableFile,
    read_manifest,
)
from flows.store.monitoring import source_notices, sources_rows, warnings_rows
from flows.store.parquet import scan
from flows.store.runs import Run, drop_note, earlier_runs, failure_records, is_failure_record, leave_note, record_notes
from flows.store.workspace import Workspace
from schemas import tables

# The tables that tell of earlier runs, and so cannot be made again.
_HISTORY = (tables.RUNS.name, tables.WARNINGS.name, tables.CHANGES.name)


class Store:
    """An output folder whose lock this run holds."""

    def __init__(self, folder: Path, run: Run) -> None:
        self.folder, self.run = folder, run
        self.space = Workspace(folder, run.id)
        self.manifest = read_manifest(folder)
        # The paths of the last run's files that are gone or damaged.
        self.damaged: frozenset[str] = frozenset()
        self._own_notices: list[Notice] = []
        self._earlier_runs = pl.DataFrame()
        self._numbers = count()
        self._ledger = folder / PRIVATE / "ledger.json"

    def prepare(self, documents: Sequence[str]) -> None:
        self._keep_edits(self.manifest.held_open if self.manifest else [])
        self._sweep()
        leave_note(self.folder, self.run)
        self.space.work.mkdir(parents=True)
        self._refuse_foreign_files(documents)
        record_notes(self.folder, self.manifest, self.space.work, but=self.run)

    def check_files(self) -> None:
        """Find those of the last run that this one cannot keep."""
        self.damaged = damaged_files(self.folder, self.manifest) if self.manifest else frozenset()
        for file in (file for table in _HISTORY for file in self._files(table)):
            if file.path in self.damaged and (self.folder / file.path).exists():
                refuse_if_damaged(self.folder, file)
        if self.damaged:
            others = f", and {len(self.damaged) - 1:,} more files too" if len(self.damaged) > 1 else ""
            message = f"{self.folder / min(self.damaged)} was gone or damaged{others}. Check the disk."
            self._own_notices.append(Notice(kind="damaged", message=message))

    def publish(self, manifest: Manifest, notices: Sequence[Notice], *, will_load: bool) -> Manifest:
        """`manifest` lacks `sources`, `warnings` and `runs`. Its documents that are not staged are the last run's."""
        staged = {name: file_sha256(path) for name in DOCUMENTS if (path := self.space.staged(name)).exists()}
        self._keep_edits([name for name in DOCUMENTS if name in staged or name not in manifest.documents])
        written = {name: sha256 for name, sha256 in self._written().items() if name in manifest.documents} | staged
        notices = [*source_notices(manifest, self.manifest), *notices, *self._own_notices]
        self.run = self.run.published(manifest, len(notices), will_load=will_load)

        failures = failure_records(self.folder)
        self._earlier_runs = earlier_runs([*self._sound_paths("runs"), *failures])
        sources = self._table(tables.SOURCES, sources_rows(manifest.sources))
        changes = {
            "document_sha256": written,
            "warnings": [*manifest.warnings, *map(str, self._own_notices)],
            "tables": manifest.tables | {"sources": sources, "warnings": self._warnings_table(notices)},
        }
        published = self.commit(self.with_row_of(self.run, manifest.model_copy(update=changes)))
        for path in failures:
            patiently(partial(path.unlink, missing_ok=True))
        drop_note(self.folder, self.run)
        return published

    def with_row_of(self, run: Run, manifest: Manifest) -> Manifest:
        """The manifest with a new, staged `runs` table, in which this run has this row."""
        self.space.work.mkdir(parents=True, exist_ok=True)
        rows = pl.concat([self._earlier_runs.filter(pl.col("run_id") != run.id), run.as_frame()])
        runs = Table.of([self.space.write(tables.RUNS, rows, next(self._numbers))])
        return manifest.model_copy(update={"tables": manifest.tables | {"runs": runs}})

    def with_warning(self, notice: Notice, published: Manifest) -> Manifest:
        """For one that comes after the run has published."""
        self.run = self.run.model_copy(
            update={"counts": self.run.counts | {"warnings": self.run.counts["warnings"] + 1}}
        )
        changes = {
            "warnings": [*published.warnings, str(notice)],
            "tables": published.tables | {"warnings": self._warnings_table([notice])},
        }
        return self.with_row_of(self.run, published.model_copy(update=changes))

    def _warnings_table(self, notices: Sequence[Notice]) -> Table:
        earlier = [scan([path]).collect() for path in self._sound_paths("warnings")]
        return self._table(tables.WARNINGS, pl.concat([*earlier, warnings_rows(self.run.id, notices)]))

    def _table(self, table: tables.Table, rows: pl.DataFrame) -> Table:
        """As one file: the last run's, if it holds the same rows."""
        earlier = self._sound_paths(table.name)
        is_same = earlier and scan(earlier).collect().equals(rows)
        return Table.of(self._files(table.name) if is_same else [self.space.write(table, rows, next(self._numbers))])

    def _files(self, table: str) -> list[TableFile]:
        return self.manifest.tables[table].files if self.manifest and table in self.manifest.tables else []

    def _sound_paths(self, table: str) -> list[Path]:
        return [self.folder / file.path for file in self._files(table) if file.path not in self.damaged]

    def is_as_written(self, document: str) -> bool:
        path = self.folder / document
        return path.is_file() and file_sha256(path) == self._written().get(document)

    def _written(self) -> dict[str, str]:
        return self.manifest.document_sha256 if self.manifest else {}

    def _keep_edits(self, documents: Sequence[str]) -> None:
        """Copy those of them that someone has changed, before they are replaced or removed."""
        for path in (self.folder / name for name in documents if name in self._written()):
            if path.is_file() and not self.is_as_written(path.name):
                saved = datetime.fromtimestamp(path.stat().st_mtime, UTC)
                copy = self.folder / EDITED / f"{path.stem}-{saved:%Y%m%dT%H%M%SZ}{path.suffix}"
                copy.parent.mkdir(exist_ok=True)
                flush(shutil.copyfile(path, copy))
                message = f"{path.name} had been edited. That version is kept as {copy}."
                self._own_notices.append(Notice(kind="document", message=message))

    def record_failure(self, error: BaseException) -> None:
        # The manifest on disk decides what stays, since the fault may have struck just after it was replaced.
        self.manifest = read_manifest(self.folder)
        with suppress(PvtError):
            self._sweep()
        published = self.manifest if self.manifest and self.manifest.run_id == self.run.id else None
        run = self.run if published else self.run.model_copy(update={"load_status": "none"})
        self.run = run.failed(explained(error), exit_status_of(error))
        leave_note(self.folder, self.run)
        if published:
            self.commit(self.with_row_of(self.run, published))
            drop_note(self.folder, self.run)
        else:
            self.space.work.mkdir(parents=True, exist_ok=True)
            record_notes(self.folder, self.manifest, self.space.work)
            self._sweep()

    def commit(self, manifest: Manifest) -> Manifest:
        """Move its staged files in, and switch to it."""
        new = [name for name in _files_of(manifest) if self.space.staged(name).exists()]
        documents, earlier = [name for name in new if name in DOCUMENTS], self._written()
        self._refuse_foreign_files(documents)
        # A document keeps its name from run to run, so no manifest names it while it is being replaced.
        interim = _without(manifest, documents)
        # All that needs room on the disk comes before the first rename.
        write_text(self.space.work / "interim", interim.as_json())
        if documents:
            write_text(self.space.work / "final", manifest.as_json())
        for name in new:
            flush(self.space.staged(name))
        write_text(self._ledger, json.dumps(sorted({*self._ours(), *new})))

        for table in manifest.tables:
            (self.folder / table).mkdir(exist_ok=True)
        for name in new:
            if name not in documents:
                patiently(partial(self.space.staged(name).replace, self.folder / name))
        for table in manifest.tables:
            flush(self.folder / table)
        self._switch_to(interim, "interim")
        if documents:
            if held_open := [name for name in documents if not self._replaced(name)]:
                written = manifest.document_sha256 | {name: earlier.get(name, "") for name in held_open}
                changes = {"held_open": held_open, "document_sha256": written}
                manifest = _without(manifest, held_open).model_copy(update=changes)
                write_text(self.space.work / "final", manifest.as_json())
            self._switch_to(manifest, "final")
        self._sweep()
        return manifest

    def _switch_to(self, manifest: Manifest, staged: str) -> None:
        patiently(partial((self.space.work / staged).replace, self.folder / MANIFEST))
        self.manifest = manifest
        flush(self.folder)

    def _replaced(self, document: str) -> bool:
        try:
            patiently(partial(self.space.staged(document).replace, self.folder / document))
        except PermissionError:
            return False
        return True

    def _ours(self) -> set[str]:
        listed = (
            TypeAdapter(list[RelativePath]).validate_json(self._ledger.read_bytes()) if self._ledger.exists() else []
        )
        return {*listed, *_files_of(self.manifest)}

    def _refuse_foreign_files(self, documents: Sequence[str]) -> None:
        ours = self._ours()
        paths = [path for table in TABLE_NAMES for path in (self.folder / table).glob("*.parquet")]
        paths += [self.folder / name for name in documents if (self.folder / name).exists()]
        for path in paths:
            if path.relative_to(self.folder).as_posix() not in ours and not is_failure_record(path):
                raise PvtError(
                    f"{path} was not written by a run in this folder, and would be overwritten or read as part of "
                    "the output. Move it away, or choose another --out."
                )

    def _sweep(self) -> None:
        """Remove what we wrote and the manifest does not name."""
        shutil.rmtree(self.folder / PRIVATE / "work", ignore_errors=True)
        shards = {shard.name for shard in self.manifest.shards} if self.manifest else set()
        for path in (self.folder / PRIVATE / "partials").glob("*"):
            if path.stem not in shards:
                patiently(path.unlink)
        stuck = []
        for name in sorted(self._ours() - set(_files_of(self.manifest))):
            try:
                patiently(partial((self.folder / name).unlink, missing_ok=True))
            except PermissionError:
                stuck.append(name)
        if not stuck:
            self._ledger.unlink(missing_ok=True)
        elif tables := [name for name in stuck if name not in DOCUMENTS]:
            raise PvtError(
                f"{self.folder / tables[0]} is superseded but cannot be removed, so reading its folder would count "
                "rows twice. Close the program that has it open, and run again."
            )


def _files_of(manifest: Manifest | None) -> list[str]:
    if manifest is None:
        return []
    return [*(file.path for table in manifest.tables.values() for file in table.files), *manifest.documents]


def _without(manifest: Manifest, documents: list[str]) -> Manifest:
    return manifest.model_copy(update={"documents": [name for name in manifest.documents if name not in documents]})


@contextmanager
def opened(folder: Path, documents: Sequence[str]) -> Iterator[Store]:
    """Lock and clean the folder, for a run that will write these documents. One that raises is recorded in `runs`."""
    run = Run.begin()
    with locked(folder, run):
        store = Store(folder, run)
        try:
            store.prepare(documents)
            yield store
        except BaseException as error:
            # With a full disk even this may fail. The run's note then stands, for the next run to record.
            with suppress(OSError, PvtError):
                store.record_failure(error)
            raise


@contextmanager
def recorded_if_failing(folder: Path) -> Iterator[None]:
    """For what comes before the job: a run that cannot reach its server or its cluster must show in `runs` too."""
    try:
        yield
    except PvtError as error:
        with suppress(PvtError, OSError), opened(folder, documents=[]):
            raise error
        raise
