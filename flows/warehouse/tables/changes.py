"""Working out a table's change from its files: which rows go, and which come."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from flows.store.manifest import TableFile
from flows.warehouse.publication import Publication
from flows.warehouse.tables.ledger import Ledger, LoadedFile
from schemas.tables import TABLES

# The first of these that a table has finds a file's rows in it. A table with none is small.
_ID_COLUMNS = ("row_id", "source", "run_id")


@dataclass(frozen=True)
class Change:
    name: str
    publication: Publication
    # What the table will hold.
    files: list[LoadedFile]
    # The files to send, each with a mask of the rows to take, or None for all.
    incoming: list[tuple[TableFile, pa.Array | None]]
    # Either every row goes, or those with the ids in this table of one column, or none.
    replaces_all: bool = False
    outgoing: pa.Table | None = None
    outgoing_rows: int = 0
    schema: pa.Schema = field(kw_only=True)

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    @property
    def removes(self) -> bool:
        return self.replaces_all or self.outgoing is not None

    @property
    def has_rows(self) -> bool:
        return self.removes or bool(self.incoming)

    def batches(self) -> Iterator[pa.RecordBatch]:
        for file, mask in self.incoming:
            start = 0
            for batch in self.publication.batches(file, self.schema):
                yield batch if mask is None else batch.filter(mask.slice(start, len(batch)))
                start += len(batch)


@dataclass(frozen=True)
class _Ids:
    """The column by which a file's rows are found in its table."""

    publication: Publication
    column: pa.Field
    # If not, several rows may share an id.
    is_key: bool

    def of_rows(self, file: TableFile) -> pa.Array:
        batches = self.publication.batches(file, pa.schema([self.column]))
        return pa.chunked_array([batch.column(0) for batch in batches], self.column.type).combine_chunks()


def plan_change(name: str, publication: Publication, ledger: Ledger, is_known: bool) -> Change:
    """`is_known` says that the table holds exactly the files that the ledger lists."""
    schema, published = publication.schema(name), publication.files(name)
    ids = _ids_of(name, publication)
    earlier = {file.stamp: file for file in ledger.files(name)} if is_known else {}
    files = [_as_loaded(file, publication, earlier, ids) for file in published]
    whole = Change(name, publication, files, [(file, None) for file in published], replaces_all=True, schema=schema)
    if not is_known:
        return whole

    # By content, since a run may write the same rows under a new name.
    gone = [file for file in _without(list(earlier.values()), files) if file.rows]
    new = {file.stamp for file in _without(files, earlier.values())}
    added = [file for file, loaded in zip(published, files, strict=True) if loaded.stamp in new]
    staying = [file for file, loaded in zip(published, files, strict=True) if loaded.stamp not in new]
    additions = replace(whole, incoming=[(file, None) for file in added], replaces_all=False)
    if not gone:
        return additions
    if not staying or ids is None or (of_gone := ledger.ids(name, gone)) is None:
        return whole
    return _with_removal(additions, ids, pa.concat_arrays(of_gone), sum(file.rows for file in gone), staying)


def _ids_of(name: str, publication: Publication) -> _Ids | None:
    schema = publication.schema(name)
    for column in _ID_COLUMNS:
        if column in schema.names:
            return _Ids(publication, schema.field(column), is_key=name in TABLES and TABLES[name].key == (column,))
    return None


def _as_loaded(
    file: TableFile, publication: Publication, earlier: Mapping[str, LoadedFile], ids: _Ids | None
) -> LoadedFile:
    """Its entry in the ledger. One that is there already, by its stamp, is not read again."""
    stamp = publication.stamp(file)
    return earlier.get(stamp) or LoadedFile(stamp, publication.sha256(file), file.rows, partial(_distinct, ids, file))


def _distinct(ids: _Ids | None, file: TableFile) -> pa.Array | None:
    """None where ids cannot find all of the file's rows."""
    if ids is None or (found := ids.of_rows(file)).null_count:
        return None
    return found if ids.is_key else found.unique()


def _with_removal(change: Change, ids: _Ids, outgoing: pa.Array, rows: int, staying: Sequence[TableFile]) -> Change:
    """Where several rows share an id, a file that stays may lose rows to the DELETE. They are sent again."""
    incoming = list(change.incoming)
    if not ids.is_key:
        for file in staying:
            if (mask := pc.is_in(ids.of_rows(file), outgoing)).true_count:
                incoming.append((file, mask))
                rows += mask.true_count
    return replace(change, incoming=incoming, outgoing=pa.table({ids.column.name: outgoing}), outgoing_rows=rows)


def _without(files: Sequence[LoadedFile], others: Iterable[LoadedFile]) -> list[LoadedFile]:
    """Those whose content the others lack. Each of the others stands for one file only."""
    spare, left = Counter(file.sha256 for file in others), []
    for file in files:
        spare[file.sha256] -= 1
        if spare[file.sha256] < 0:
            left.append(file)
    return left
