"""Make the tables of a SQL schema equal those of a published run, inside the caller's transaction.

Tables are emptied with DELETE and never dropped. That keeps users' views, grants and indexes, and a reader
whose snapshot is older than the commit still sees the old rows, which after TRUNCATE it would not.
"""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq

from flows.errors import PvtError
from flows.store.manifest import Table
from flows.warehouse.publication import Publication
from flows.warehouse.sql import Estimate, Warehouse, literal, quoted

# A comment goes when its table is dropped, so it cannot pass to a user's table that takes the name later.
_MARK = "Loaded by pvt-pipeline"
_COMMENT = f"{_MARK}, which replaces its contents. Keep these words in this comment."
_LONG_VIEW = "estimates_long"
_IN_RANGE = "__in_range"
_LEDGER = "pvt_load"
_TIMESTAMP = pa.timestamp("us", "UTC")
_LEDGER_SCHEMA = pa.schema(
    {
        "table_name": pa.string(),
        "row_count": pa.int64(),
        "run_id": pa.string(),
        "loaded_at": _TIMESTAMP,
        "fingerprint": pa.string(),
    }
)
_BATCH_ROWS = 16_384


def replace_tables(warehouse: Warehouse, publication: Publication) -> int:
    """Returns how many tables had to be written."""
    # This load may have waited for another, which may have loaded a later run.
    publication.check_current()
    tables = publication.manifest.tables
    schemas = {name: _schema_of(publication, table) for name, table in tables.items()}
    contents = {name: " ".join(map(publication.sha256, table.files)) for name, table in tables.items()}

    altered = {
        name for name, schema in (schemas | {_LEDGER: _LEDGER_SCHEMA}).items() if _shape(warehouse, name, schema)
    }
    if "estimates" in tables:
        _define_long_view(warehouse, has_new_columns="estimates" in altered)

    earlier = dict(warehouse.rows(f"SELECT table_name, fingerprint FROM {warehouse.name(_LEDGER)}"))
    warehouse.execute(f"DELETE FROM {warehouse.name(_LEDGER)}")
    ledger, written = [], 0
    for name, table in tables.items():
        rows, fingerprint = _inspect(warehouse, name, contents[name])
        if name in altered or fingerprint != earlier.get(name):
            _refill(warehouse, name, publication, schemas[name])
            rows, fingerprint = _inspect(warehouse, name, contents[name])
            written += 1
        if rows != table.rows:
            raise PvtError(f"{name} would have {rows:,} rows, and the manifest says {table.rows:,}.")
        entry = (name, rows, publication.manifest.run_id, datetime.now(UTC), fingerprint)
        ledger.append(dict(zip(_LEDGER_SCHEMA.names, entry, strict=True)))
    warehouse.append(_LEDGER, pa.Table.from_pylist(ledger, _LEDGER_SCHEMA).to_reader())
    return written


def _inspect(warehouse: Warehouse, name: str, content: str) -> tuple[int, str]:
    """A table's row count, and a digest that stays the same while neither it nor its files change."""
    [(rows, witness)] = warehouse.rows(
        f"SELECT count(*), CAST({warehouse.witness} AS text) FROM {warehouse.name(name)}"
    )
    return rows, hashlib.sha256(f"{content} {rows} {witness}".encode()).hexdigest()


def _schema_of(publication: Publication, table: Table) -> pa.Schema:
    kinds: dict[str, pa.DataType] = {}
    for file in table.files:
        with publication.opened(file) as stream:
            try:
                schema = pq.read_schema(stream)
            except (pa.ArrowException, OSError):
                raise publication.damaged(file.path, "is not a whole Parquet file") from None
        for field in schema:
            kind = _loadable(field.type)
            if kind is None or kinds.setdefault(field.name, kind) != kind:
                raise publication.damaged(file.path, f"has the unexpected type {field.type} in {field.name}")
    return pa.schema(kinds)


def _loadable(kind: pa.DataType) -> pa.DataType | None:
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return pa.string()
    if pa.types.is_integer(kind):
        return pa.int64()
    return kind if kind in (pa.float64(), pa.bool_(), _TIMESTAMP) else None


def _our_columns(warehouse: Warehouse, name: str) -> Mapping[str, str] | None:
    """None where the name is free."""
    relation = warehouse.relation(name)
    if relation and _MARK not in (relation.comment or ""):
        raise PvtError(
            f"{warehouse.name(name)} is already there, and its comment does not say {_MARK!r}, so it is left alone. "
            "Choose another schema, or rename it."
        )
    return relation.columns if relation else None


def _shape(warehouse: Warehouse, name: str, schema: pa.Schema) -> bool:
    """Create the table, or add the columns that it lacks; says whether it did. None is dropped: a view may use it."""
    table = warehouse.name(name)
    wanted = {field.name: warehouse.type_name(field.type) for field in schema}
    present = _our_columns(warehouse, name)
    if present is None:
        warehouse.execute(f"CREATE TABLE {table} ({', '.join(f'{quoted(c)} {kind}' for c, kind in wanted.items())})")
        warehouse.execute(f"COMMENT ON TABLE {table} IS {literal(_COMMENT)}")
    else:
        for column, kind in wanted.items():
            if column not in present:
                warehouse.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(column)} {kind}")
            elif present[column] != kind:
                # A binary COPY would read the bytes of one type as the other, and a cast would round.
                raise PvtError(
                    f"the column {column} of {table} is {present[column]}, and the output has {kind}. "
                    "Change it back, or drop the column."
                )
    if present is not None and wanted.keys() <= present.keys():
        return False
    if cut := wanted.keys() - (_our_columns(warehouse, name) or {}).keys():
        raise PvtError(f"the column name {min(cut)} is longer than this database allows.")
    return True


def _define_long_view(warehouse: Warehouse, has_new_columns: bool) -> None:
    """Its columns never change, which is what lets it be replaced under users' own views."""
    if _our_columns(warehouse, _LONG_VIEW) is not None and not has_new_columns:
        return
    columns = _our_columns(warehouse, "estimates") or {}
    estimates = [
        Estimate(literal(estimated), literal(correlation), quoted(column), quoted(column + _IN_RANGE))
        for column in columns
        if column + _IN_RANGE in columns
        for estimated, _, correlation in [column.partition("__")]
    ]
    if estimates:
        view = warehouse.name(_LONG_VIEW)
        warehouse.execute(f"CREATE OR REPLACE VIEW {view} AS {warehouse.long_query(estimates)}")
        warehouse.execute(f"COMMENT ON VIEW {view} IS {literal(_COMMENT)}")


def _refill(warehouse: Warehouse, name: str, publication: Publication, schema: pa.Schema) -> None:
    # A driver rewraps what the stream raises, so it is kept here as well.
    faults: list[BaseException] = []

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            yield from _batches(publication, publication.manifest.tables[name], schema)
        except (PvtError, KeyboardInterrupt) as fault:
            faults.append(fault)
            raise

    warehouse.execute(f"DELETE FROM {warehouse.name(name)}")
    try:
        warehouse.append(name, pa.RecordBatchReader.from_batches(schema, batches()))
    finally:
        if faults:
            raise faults[0]


def _batches(publication: Publication, table: Table, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    for file in table.files:
        with publication.opened(file) as stream:
            try:
                for batch in pq.ParquetFile(stream, pre_buffer=False).iter_batches(_BATCH_ROWS, use_threads=False):
                    given = dict(zip(batch.schema.names, batch.columns, strict=True))
                    columns = [given[f.name] if f.name in given else pa.nulls(len(batch), f.type) for f in schema]
                    yield pa.record_batch(columns, names=schema.names).cast(schema)
            except (pa.ArrowException, OSError) as error:
                raise publication.damaged(file.path, f"cannot be read ({error})") from None
