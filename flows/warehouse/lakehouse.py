"""Load a published run as Delta tables. Each holds the output's own Parquet files, which a load swaps in one commit.

Delta has no transaction over several tables. So a load first writes its name into a small file, and makes each commit
only while that stands. Of two loads, the earlier then stops, and the later brings every table to its own run.
"""

import json
import secrets
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile

import polars as pl
import pyarrow as pa
from deltalake import DeltaTable, Field, Schema
from deltalake.exceptions import CommitFailedError, TableNotFoundError
from deltalake.transaction import AddAction, CommitProperties, RemoveAction, create_table_with_add_actions

from flows.errors import PvtError, TransientError
from flows.store.manifest import LAKEHOUSE, TABLE_NAMES, TableFile
from flows.warehouse.backends.buckets import Prefix
from flows.warehouse.publication import Held, Publication, Written

# It tells our tables from others of the same name.
_DESCRIPTION = "A table of pvt-pipeline"
_LAST = "runs"
_EDITS = ("WRITE", "UPDATE", "DELETE", "MERGE", "TRUNCATE", "RESTORE", "OPTIMIZE")
_THREADS, _TRIES = 4, 3


def load_lakehouse(place: Prefix, publication: Publication, *, full: bool, allow_loss: bool) -> Written:
    names = sorted({*TABLE_NAMES, *publication.manifest.tables}, key=lambda name: (name == _LAST, name))
    with ThreadPoolExecutor(_THREADS) as pool:
        tables = dict(zip(names, pool.map(lambda name: _Table(place, publication, name), names), strict=True))
    before = tables["measurements"].held()
    taken = publication.rows_taken_from(before, allow_loss=allow_loss)
    edited = [name for name, table in tables.items() if table.is_edited()]
    turn = _Turn(place, secrets.token_hex().encode())
    turn.take()
    changed = {name for name in names[:-1] if tables[name].load(turn, full=full)}
    # The load before this one may have been in the middle of a commit.
    changed |= {name for name in names[:-1] if tables[name].has_moved_on() and tables[name].load(turn, full=False)}
    changed |= {_LAST} if tables[_LAST].load(turn, full=full) else set()
    for name in sorted(changed):
        turn.check()
        tables[name].remove_old_files()
    return Written(len(changed), [name for name in edited if name in changed], taken, before.last_run)


@dataclass(frozen=True)
class _Turn:
    place: Prefix
    name: bytes

    def take(self) -> None:
        self.place.put(LAKEHOUSE, self.name)

    def check(self) -> None:
        if not (stored := self.place.get(LAKEHOUSE)) or b"".join(stored.content) != self.name:
            raise Overtaken


class Overtaken(PvtError):
    """Not worth trying again, which would only stop the other load in its turn."""

    def __init__(self, message: str = "another load began there meanwhile, and this one has given way to it.") -> None:
        super().__init__(message)


class _Table:
    def __init__(self, place: Prefix, publication: Publication, name: str) -> None:
        self._place, self._publication, self._name = place, publication, name
        self._url, self._options = f"{place.url}/{name}", dict(place.options)
        self._days = int(publication.manifest.settings.get("history_days", 400))
        self._delta = self._opened()

    def _opened(self) -> DeltaTable | None:
        if not self._place.listing(f"{self._name}/_delta_log/", is_deep=False):
            there = self._place.listing(f"{self._name}/", is_deep=False)
            if any(not path.startswith(f"{self._name}/pvt-") for path in there):
                raise PvtError(f"{self._name}/ holds other files, and is no Delta table. Choose another place.")
            return None
        try:
            delta = DeltaTable(self._url, storage_options=self._options)
        except TableNotFoundError:
            return None
        if delta.metadata().description != _DESCRIPTION:
            raise PvtError(
                f"a table {self._name} is already there, and pvt-pipeline did not make it, so it is left alone. "
                "Choose another place, or move it."
            )
        return delta

    def _files(self) -> dict[str, int]:
        """Those that it holds now, each with its number of rows."""
        if self._delta is None:
            return {}
        actions = pl.DataFrame(self._delta.get_add_actions())
        return dict(actions.select("path", pl.col("num_records").fill_null(0)).iter_rows()) if len(actions) else {}

    def is_edited(self) -> bool:
        """Whether someone else has changed its files since the last load."""
        since = takewhile(lambda commit: "run_id" not in commit, self._delta.history() if self._delta else ())
        return any(commit.get("operation") in _EDITS for commit in since)

    def has_moved_on(self) -> bool:
        """Whether someone else has committed since it was last read."""
        if self._delta is None:
            return False
        version = self._delta.version()
        self._delta.update_incremental()
        return self._delta.version() != version

    def held(self) -> Held:
        files = self._files()

        def read(columns: Sequence[str]) -> pl.DataFrame:
            stored = filter(None, (self._place.get(f"{self._name}/{path}") for path in files))
            frames = (pl.read_parquet(b"".join(each.content), columns=list(columns)) for each in stored)
            return pl.concat([pl.DataFrame(), *frames], how="diagonal")

        commits = self._delta.history() if self._delta else ()
        return Held(
            next((commit["run_id"] for commit in commits if "run_id" in commit), None), sum(files.values()), read
        )

    def _wanted(self) -> dict[str, TableFile]:
        """Named for their content, so rows that a run writes again under a new name are not sent again."""
        wanted, uses = {}, Counter[str]()
        for file in (file for file in self._publication.files(self._name) if file.rows):
            sha256 = file.sha256 or self._publication.sha256(file)
            uses[sha256] += 1
            wanted[f"pvt-{sha256[:32]}-{uses[sha256]}.parquet"] = file
        return wanted

    def load(self, turn: _Turn, *, full: bool) -> bool:
        """Whether anything had to change. A table that the output no longer has is emptied."""
        if self._delta is None and not self._publication.files(self._name):
            return False
        wanted = self._wanted()
        is_sent = self._send(wanted, full=full)
        for _ in range(_TRIES):
            self._publication.deadline.check()
            try:
                return self._commit(wanted, turn) or is_sent
            except CommitFailedError:
                turn.check()
                self._delta = self._opened()
        raise TransientError(f"someone else keeps committing to the table {self._name}. Load again.")

    def _send(self, wanted: Mapping[str, TableFile], *, full: bool) -> bool:
        """deltalake would commit a file that is not there."""
        there = {} if full else self._place.listing(f"{self._name}/", is_deep=False)
        sizes = {path.removeprefix(f"{self._name}/"): about.size for path, about in there.items()}

        def send(path: str) -> None:
            self._publication.sha256(wanted[path])
            with self._publication.opened(wanted[path]) as stream:
                self._place.put(f"{self._name}/{path}", stream)

        with ThreadPoolExecutor(_THREADS) as pool:
            return bool(list(pool.map(send, [path for path, file in wanted.items() if sizes.get(path) != file.bytes])))

    def _commit(self, wanted: Mapping[str, TableFile], turn: _Turn) -> bool:
        schema, held, now = self._publication.schema(self._name), self._files(), int(time.time() * 1000)
        stamp = CommitProperties({"run_id": self._publication.manifest.run_id}, max_commit_retries=0)
        added = [
            AddAction(path, file.bytes, {}, now, data_change=True, stats=json.dumps({"numRecords": file.rows}))
            for path, file in wanted.items()
            if path not in held
        ]
        if self._delta is None:
            turn.check()
            create_table_with_add_actions(
                self._url,
                Schema.from_arrow(schema),
                added,
                name=self._name,
                description=_DESCRIPTION,
                configuration=self._retention(),
                storage_options=self._options,
                commit_properties=stamp,
            )
            self._delta = self._opened()
            return True
        is_altered = self._alter(self._delta, schema, turn, stamp)
        removed = [RemoveAction(path, data_change=True, deletion_timestamp=now) for path in held if path not in wanted]
        if added or removed:
            turn.check()
            self._delta.create_write_transaction(
                [*removed, *added], "append", self._delta.schema(), commit_properties=stamp
            )
            self._delta.update_incremental()
        return bool(is_altered or added or removed)

    def _retention(self) -> dict[str, str]:
        """Delta would otherwise forget its versions after a month, and its old files after a week."""
        return dict.fromkeys(
            ("delta.logRetentionDuration", "delta.deletedFileRetentionDuration"), f"interval {self._days} days"
        )

    def _alter(self, delta: DeltaTable, schema: pa.Schema, turn: _Turn, stamp: CommitProperties) -> bool:
        """A commit of files takes no notice of their new columns."""
        known = {field.name: field.type for field in delta.schema().fields}
        fields: list[Field] = Schema.from_arrow(schema).fields
        for field in (field for field in fields if known.get(field.name, field.type) != field.type):
            raise PvtError(f"the column {field.name} of {self._name} has another type there. Load into a new place.")
        new = [field for field in fields if field.name not in known]
        is_kept_otherwise = not self._retention().items() <= delta.metadata().configuration.items()
        if new or is_kept_otherwise:
            turn.check()
        if new:
            delta.alter.add_columns(new, commit_properties=stamp)
        if is_kept_otherwise:
            delta.alter.set_table_properties(self._retention(), commit_properties=stamp)
        return bool(new)

    def remove_old_files(self) -> None:
        """Only those that a commit took out over `history_days` ago. With none to remove, it would still commit."""
        if self._delta and self._delta.vacuum(dry_run=True):
            self._delta.vacuum(dry_run=False)
