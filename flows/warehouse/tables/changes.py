"""Working out a table's change from its files: which rows go, and which come."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import polars as pl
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
                if mask is not None and not mask.slice(start).true_count:
                    break


@dataclass(frozen=True)
class _Ids:
    """The column by which a file's rows are found in its table."""

    publication: Publication
    schema: pa.Schema
    column: pa.Field
    # If not, several rows may share an id.
    is_key: bool

    def of_rows(self, file: TableFile) -> pa.Array:
        batches = self.publication.batches(file, pa.schema([self.column]))
        return pa.chunked_array([batch.column(0) for batch in batches], self.column.type).combine_chunks()

    def digested(self, file: TableFile) -> pl.DataFrame | None:
        """A row for each `id`, with its `rows` and their `digest`. None where ids cannot find all of the file's rows.

        Another version of polars may hash otherwise. The rows are then sent again, which does no harm.
        """
        names = zlib.crc32(repr(self.schema.names).encode())
        batches = chain([self.schema.empty_table()], self.publication.batches(file, self.schema))
        rows = pl.concat(
            frame.select(id=self.column.name, rows=pl.lit(1, pl.UInt32), digest=frame.hash_rows(names))
            for frame in map(pl.DataFrame, batches)
        )
        if rows["id"].has_nulls():
            return None
        return rows if self.is_key else _by_id(rows)

    def are_among(self, file: TableFile, ids: pl.Series) -> pa.Array:
        """For each of the file's rows."""
        return pc.is_in(self.of_rows(file), ids.to_arrow().cast(self.column.type))


def _by_id(digests: pl.DataFrame) -> pl.DataFrame:
    return digests.group_by("id", maintain_order=True).sum()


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
    return _with_removal(additions, ids, _by_id(of_gone), sum(file.rows for file in gone), staying)


def _ids_of(name: str, publication: Publication) -> _Ids | None:
    schema = publication.schema(name)
    for column in _ID_COLUMNS:
        if column in schema.names:
            is_key = name in TABLES and TABLES[name].key == (column,)
            return _Ids(publication, schema, schema.field(column), is_key)
    return None


def _as_loaded(
    file: TableFile, publication: Publication, earlier: Mapping[str, LoadedFile], ids: _Ids | None
) -> LoadedFile:
    """Its entry in the ledger. One that is there already, by its stamp, is not read again."""
    stamp = publication.stamp(file)
    read_ids = partial(ids.digested, file) if ids else lambda: None
    return earlier.get(stamp) or LoadedFile(stamp, publication.sha256(file), file.rows, read_ids)


def _with_removal(change: Change, ids: _Ids, gone: pl.DataFrame, rows: int, staying: Sequence[TableFile]) -> Change:
    """A file that is written again has most of its rows as they were. Those neither go nor come."""
    digests = {ids.publication.stamp(file): ids.digested(file) for file, _ in change.incoming}
    same = _as_they_were(gone, list(digests.values()))
    outgoing = gone.join(same, on="id", how="anti")["id"]
    masks = [(file, pc.invert(ids.are_among(file, same["id"]))) for file, _ in change.incoming]
    rows -= int(same["rows"].sum())
    if not ids.is_key:
        # A file that stays may lose rows to the DELETE. They are sent again.
        again = [(file, ids.are_among(file, outgoing)) for file in staying]
        masks += again
        rows += sum(mask.true_count for _, mask in again)
    return replace(
        change,
        # So that the ledger need not read them again.
        files=[
            replace(f, ids=partial(digests.pop, f.stamp)) if f.ids and f.stamp in digests else f for f in change.files
        ],
        incoming=[(file, mask) for file, mask in masks if mask.true_count],
        outgoing=pa.table([outgoing.to_arrow()], [ids.column.name]).cast(pa.schema([ids.column])) if rows else None,
        outgoing_rows=rows,
    )


def _as_they_were(gone: pl.DataFrame, added: Sequence[pl.DataFrame | None]) -> pl.DataFrame:
    """Those ids of the files that are gone to which the added files give the same rows."""
    digests = [found for found in added if found is not None]
    if not added or len(digests) < len(added):
        return gone.clear()
    return gone.join(_by_id(pl.concat(digests)), on=["id", "rows", "digest"], how="semi")


def _without(files: Sequence[LoadedFile], others: Iterable[LoadedFile]) -> list[LoadedFile]:
    """Those whose content the others lack. Each of the others stands for one file only."""
    spare, left = Counter(file.sha256 for file in others), []
    for file in files:
        spare[file.sha256] -= 1
        if spare[file.sha256] < 0:
            left.append(file)
    return left
