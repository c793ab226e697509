"""What a load asks of a PostgreSQL schema.

Edits are noticed by a trigger that fires once a statement. Reading the tables through would cost what they hold, and
the statistics counters lag behind a commit and are lost in a crash.
"""

import json
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from adbc_driver_manager.dbapi import Cursor

from flows.errors import PvtError
from flows.warehouse.backends.sql import (
    TIMESTAMP,
    Column,
    Estimate,
    ForeignKey,
    Relation,
    Warehouse,
    Witness,
    literal,
    quoted,
)

_TYPES = {
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.string(): "text",
    pa.bool_(): "boolean",
    pa.date32(): "date",
    pa.binary(): "bytea",
    TIMESTAMP: "timestamp with time zone",
}
# The trigger, and its function.
_WATCHER = "pvt_note_edit"
# Set to the schema's name for the length of a load, whose own writes are no edits.
_LOADING = "pvt_pipeline.loading"
# In the comment on a primary key's index.
_KEY_TAKEN = "pvt-pipeline made this key the replica identity, in place of FULL."
# Whether the trigger of the table `c` sees every write, and a COPY into it stores every row. It does not see a write
# through a parent or straight to a partition, nor the crash that empties an unlogged table.
_IS_WATCHABLE = """c.relkind = 'r' AND c.relpersistence = 'p' AND NOT c.relhasrules
    AND NOT EXISTS (SELECT 1 FROM pg_inherits WHERE inhrelid = c.oid)
    AND NOT EXISTS (SELECT 1 FROM pg_trigger WHERE tgrelid = c.oid AND tgtype & 3 = 3)"""


class Schema(Warehouse):
    types = _TYPES
    session: Cursor

    def __init__(self, cursor: Cursor, schema: str) -> None:
        self.session, self._schema = cursor, schema
        self._scratch: list[str] = []

    def name(self, relation: str) -> str:
        return quoted(self._schema, relation)

    def only(self, table: str) -> str:
        # A partitioned table has no rows but its partitions'.
        return f"ONLY {self.name(table)}" if self._about(table, "relkind <> 'p'") else self.name(table)

    def arrow(self, query: str) -> pa.Table:
        return self.session.execute(query).fetch_arrow_table()

    def delete(self, rows: str) -> int:
        return self.session.execute(f"DELETE FROM {rows}").rowcount

    def lock_rows(self, rows: str) -> None:
        self.rows(f"SELECT count(*) FROM (SELECT 1 FROM {rows} FOR UPDATE) AS locked")

    def _oid(self, relation: str) -> str:
        return f"to_regclass({literal(self.name(relation))})"

    def _about(self, relation: str, expression: str) -> Any:
        """The value of an expression on its row `c` of pg_class, or None where there is no such relation."""
        found = self.rows(f"SELECT {expression} FROM pg_class AS c WHERE c.oid = {self._oid(relation)}")
        return found[0][0] if found else None

    def relation(self, name: str) -> Relation | None:
        if (comment := self._about(name, "coalesce(obj_description(c.oid, 'pg_class'), '')")) is None:
            return None
        columns = self.rows(
            "SELECT attname::text, format_type(atttypid, atttypmod), pg_get_expr(adbin, adrelid), "
            "attidentity <> '' OR attgenerated <> '' "
            "FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum "
            f"WHERE attrelid = {self._oid(name)} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        )
        return Relation(comment, {column: Column(*rest) for column, *rest in columns})

    def foreign_keys(self, table: str) -> list[ForeignKey]:
        keys = self.rows(
            f"""SELECT conname::text, nspname::text, relname::text,
                (SELECT json_object_agg(a.attname, b.attname)::text FROM unnest(conkey, confkey) AS pair (theirs, ours)
                 JOIN pg_attribute AS a ON a.attrelid = conrelid AND a.attnum = pair.theirs
                 JOIN pg_attribute AS b ON b.attrelid = confrelid AND b.attnum = pair.ours),
                confdeltype NOT IN ('a', 'r') OR confupdtype NOT IN ('a', 'r'),
                has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
                    AND NOT row_security_active(c.oid)
            FROM pg_constraint JOIN pg_class AS c ON c.oid = conrelid JOIN pg_namespace AS n ON n.oid = relnamespace
            WHERE contype = 'f' AND conparentid = 0 AND confrelid = {self._oid(table)} ORDER BY 1"""
        )
        return [
            ForeignKey(key, quoted(schema, child), json.loads(columns), *rest)
            for key, schema, child, columns, *rest in keys
        ]

    def check_writable(self, table: str) -> None:
        # Under a policy, DELETE would pass over the rows that it hides, and they would then be there twice.
        if self._about(table, "row_security_active(c.oid)"):
            raise PvtError(
                f"row-level security on {self.name(table)} applies to the role that loads it. Give that role "
                "BYPASSRLS, or have it own the table with NO FORCE ROW LEVEL SECURITY."
            )

    def allow_deletes(self, table: str) -> None:
        """A table in a publication refuses DELETE without a replica identity: its primary key, or else FULL."""
        has_identity = """relreplident IN ('f', 'n') OR EXISTS (SELECT 1 FROM pg_index WHERE indrelid = c.oid
            AND CASE relreplident WHEN 'd' THEN indisprimary AND indimmediate ELSE indisreplident END)"""
        if not self._about(table, has_identity):
            self.execute(f"ALTER TABLE {self.name(table)} REPLICA IDENTITY FULL")
        keys = self.rows(
            "SELECT indexrelid::regclass::text, coalesce(obj_description(indexrelid, 'pg_class'), '') "
            "FROM pg_index JOIN pg_class ON oid = indrelid "
            f"WHERE oid = {self._oid(table)} AND relreplident = 'f' AND indisprimary AND indimmediate"
        )
        for index, comment in keys:
            # Once for each key, so that an owner who then wants FULL keeps it.
            if _KEY_TAKEN not in comment:
                self.execute(f"ALTER TABLE {self.name(table)} REPLICA IDENTITY DEFAULT")
                self.execute(f"COMMENT ON INDEX {index} IS {literal(f'{comment} {_KEY_TAKEN}'.strip())}")

    def note_edits_in(self, ledger: str) -> None:
        self.execute(f"SET LOCAL {_LOADING} = {literal(self._schema)}")
        function = f"{self.name(_WATCHER)}()"
        self._check_owner(function, ledger)
        body = f"""BEGIN
    IF current_setting('{_LOADING}', true) IS DISTINCT FROM TG_TABLE_SCHEMA AND {self._oid(ledger)} IS NOT NULL THEN
        INSERT INTO {self.name(ledger)} (table_name) VALUES (TG_TABLE_NAME);
    END IF;
    RETURN NULL;
END"""
        if self.rows(f"SELECT prosrc FROM pg_proc WHERE oid = to_regprocedure({literal(function)})") != [(body,)]:
            # With its owner's rights, so that whoever may edit a table needs none on the ledger.
            self.execute(
                f"CREATE OR REPLACE FUNCTION {function} RETURNS trigger LANGUAGE plpgsql "
                f"SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS {literal(body)}"
            )
            self.execute(f"REVOKE ALL ON FUNCTION {function} FROM PUBLIC")

    def _check_owner(self, function: str, ledger: str) -> None:
        """The function keeps its first owner when the tables pass to another role, and would then fail every edit."""
        stranded = self.rows(
            "SELECT proowner::regrole::text, relowner::regrole::text FROM pg_proc AS p, pg_class AS c "
            f"WHERE p.oid = to_regprocedure({literal(function)}) AND c.oid = {self._oid(ledger)} "
            "AND NOT (has_table_privilege(proowner, c.oid, 'INSERT') AND has_schema_privilege(proowner, relnamespace, "
            "'USAGE') AND has_function_privilege(p.oid, 'EXECUTE'))"
        )
        for owner, of_the_tables in stranded:
            raise PvtError(
                f"the function {function} belongs to {owner}, and the tables to {of_the_tables}, so edits to them "
                f"would fail. As a superuser, run: ALTER FUNCTION {function} OWNER TO {of_the_tables};"
            )

    def watch(self, table: str) -> None:
        trigger = f"(SELECT tgenabled::text FROM pg_trigger WHERE tgrelid = c.oid AND tgname = '{_WATCHER}')"
        state = self._about(table, trigger)
        if state is None:
            self.execute(
                f"CREATE TRIGGER {_WATCHER} AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON {self.name(table)} "
                f"FOR EACH STATEMENT EXECUTE FUNCTION {self.name(_WATCHER)}()"
            )
        if state != "A":
            # Also in a session that has switched ordinary triggers off, as bulk tools do.
            self.execute(f"ALTER TABLE {self.name(table)} ENABLE ALWAYS TRIGGER {_WATCHER}")

    def witness(self, table: str) -> Witness:
        # Each version of a row, in the catalogue too, carries the id of the transaction that wrote it. So this changes
        # if the trigger was ever off, or if a column was rewritten by ALTER TABLE, which fires none.
        versions = f"""CASE WHEN {_IS_WATCHABLE} THEN concat_ws(' ', c.oid,
            (SELECT t.xmin || ' ' || p.xmin FROM pg_trigger AS t JOIN pg_proc AS p ON p.oid = tgfoid
             WHERE tgrelid = c.oid AND tgname = '{_WATCHER}'),
            (SELECT sum(xmin::text::int8) FROM pg_attribute WHERE attrelid = c.oid)) END"""
        if text := self._about(table, versions):
            return Witness(text)
        return Witness(*self.rows(f"SELECT sum(xmin::text::int8)::text, count(*) FROM {self.only(table)}")[0])

    def append(self, table: str, batches: pa.RecordBatchReader) -> None:
        storable = pa.RecordBatchReader.from_batches(batches.schema, map(_without_nul, batches))
        with self.session.connection.cursor() as cursor:
            cursor.adbc_ingest(table, storable, mode="append", db_schema_name=self._schema)

    def analyze(self, table: str) -> None:
        self.execute(f"ANALYZE {self.name(table)}")

    def scratch(self, batches: pa.RecordBatchReader) -> str:
        # Not a temporary table, which takes a right of its own. No other session ever sees it, and no replica.
        table = f"pvt_scratch_{len(self._scratch)}"
        columns = ", ".join(f"{quoted(field.name)} {_TYPES[field.type]}" for field in batches.schema)
        self.execute(f"CREATE UNLOGGED TABLE {self.name(table)} ({columns})")
        self._scratch.append(table)
        self.append(table, batches)
        self.analyze(table)
        return self.name(table)

    def drop_scratch(self) -> None:
        for table in self._scratch:
            self.execute(f"DROP TABLE {self.name(table)}")

    def replace_long_view(self, name: str, estimates: Sequence[Estimate]) -> None:
        # One scan of the table, and unlike a VALUES list, a filter on the correlation prunes the other branches.
        branches = " UNION ALL ".join(
            f"SELECT {e.property}::text, {e.correlation}::text, e.{e.value}, e.{e.in_range}" for e in estimates
        )
        # Replacing a view resets its options, and without security_invoker it would show a reader every row.
        options = self._about(name, "array_to_string(reloptions, ', ')")
        self.execute(
            f"CREATE OR REPLACE VIEW {self.name(name)} {f'WITH ({options})' if options else ''} AS "
            f"SELECT e.row_id, e.region, v.* FROM {self.name('estimates')} AS e "
            f"CROSS JOIN LATERAL ({branches}) AS v (property, correlation, estimate, in_range) "
            "WHERE v.estimate IS NOT NULL"
        )


def _without_nul(batch: pa.RecordBatch) -> pa.RecordBatch:
    """PostgreSQL's text cannot hold the character 0."""
    columns = [pc.replace_substring(c, "\0", "\ufffd") if c.type == pa.string() else c for c in batch.columns]
    return pa.record_batch(columns, schema=batch.schema)
