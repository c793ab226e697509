"""Working out a table's change from its files: which rows go, and which come."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from flows.store.manifest import TableFile
from flows.warehouse.publication import Publication
from flows.warehouse.tables.ledger import Ledger, LoadedFile
from schemas.tables import TABLES

# The first of these that a table has finds a file's rows in it. A table with neither is small.
_ID_COLUMNS = ("row_id", "source")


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


def plan_change(name: str, publication: Publication, ledger: Ledger, is_known: bool) -> Change:
    """`is_known` says that the table holds exactly the files that the ledger lists."""
    schema, published = publication.schema(name), publication.files(name)
    column = next((column for column in _ID_COLUMNS if column in schema.names), None)

    def ids_in(file: TableFile) -> pa.Array:
        return pa.chunked_array(
            [batch.column(0) for batch in publication.batches(file, pa.schema([schema.field(column)]))],
            schema.field(column).type,
        ).combine_chunks()

    def distinct_ids(file: TableFile) -> pa.Array | None:
        if column is None or (ids := ids_in(file)).null_count:
            return None
        return ids if is_key else ids.unique()

    is_key = name in TABLES and TABLES[name].key == (column,)
    earlier = {file.stamp: file for file in ledger.files(name)} if is_known else {}
    files = [
        earlier.get(stamp) or LoadedFile(stamp, publication.sha256(file), file.rows, partial(distinct_ids, file))
        for file in published
        for stamp in [publication.stamp(file)]
    ]
    whole = Change(name, publication, files, [(file, None) for file in published], replaces_all=True, schema=schema)
    if not is_known:
        return whole

    # By content, since a run may write the same rows under a new name.
    gone, new = _without(list(earlier.values()), files), {file.stamp for file in _without(files, earlier.values())}
    added = [(file, None) for file, loaded in zip(published, files, strict=True) if loaded.stamp in new]
    change = replace(whole, incoming=[*added], replaces_all=False)
    if not (gone := [file for file in gone if file.rows]):
        return change
    if len(added) == len(published) or column is None or (ids := ledger.ids(name, gone)) is None:
        return whole

    outgoing, rows = pa.concat_arrays(ids), sum(file.rows for file in gone)
    # Where several rows share an id, a file that stays may lose rows to the DELETE. They are sent again.
    for file, loaded in zip(published, files, strict=True):
        if not is_key and loaded.stamp not in new and (mask := pc.is_in(ids_in(file), outgoing)).true_count:
            change.incoming.append((file, mask))
            rows += mask.true_count
    return replace(change, outgoing=pa.table({column: outgoing}), outgoing_rows=rows)


def _without(files: Sequence[LoadedFile], others: Iterable[LoadedFile]) -> list[LoadedFile]:
    """Those whose content the others lack. Each of the others stands for one file only."""
    spare, left = Counter(file.sha256 for file in others), []
    for file in files:
        spare[file.sha256] -= 1
        if spare[file.sha256] < 0:
            left.append(file)
    return left
