import signal
import sqlite3
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

from flows.errors import SourceError, TransientError
from flows.warehouse.snapshot import snapshot


@dataclass
class Sqlite:
    url: str
    file: Path

    def __call__(self, *statements):
        with closing(sqlite3.connect(self.file, isolation_level=None)) as connection:
            return [connection.execute(statement).fetchall() for statement in statements][-1]


@pytest.fixture
def sqlite(tmp_path):
    file = tmp_path / "lab #1 %41.db"
    return Sqlite(f"sqlite:///{file}", file)


@pytest.fixture(params=["sqlite", "duck", "postgres"])
def source(request):
    database = request.getfixturevalue(request.param)
    database(
        'CREATE TABLE lab (id text PRIMARY KEY, "Pb {psia}" double precision, n integer)',
        "INSERT INTO lab VALUES ('007', 1.321, 1), ('008', NULL, NULL)",
    )
    return database


@pytest.fixture
def target(tmp_path):
    return tmp_path / "snapshots" / "lab.parquet"


@pytest.fixture
def read(target):
    def columns(database, query=None, table=None):
        snapshot(database.url, query, table, target)
        return pl.read_parquet(target).to_dict(as_series=False)

    return columns


def test_a_table_and_a_query_give_the_same_rows_and_the_same_bytes(source, read, target):
    expected = {"id": ["007", "008"], "Pb {psia}": [1.321, None], "n": [1, None]}
    assert read(source, table="LAB") == expected
    first = target.read_bytes()
    for query in ("SELECT * FROM lab ORDER BY id; -- all\n", "WITH a AS (SELECT * FROM lab) SELECT * FROM a -- all"):
        assert read(source, query) == expected
        assert target.read_bytes() == first
    assert list(target.parent.iterdir()) == [target]


def test_no_rows_still_give_the_columns(source, read):
    assert read(source, "SELECT id, n FROM lab WHERE id LIKE ';--%'") == {"id": [], "n": []}


def test_a_table_may_have_a_schema_and_an_awkward_name(database, read):
    database('CREATE SCHEMA "Lab Data"', 'CREATE TABLE "Lab Data"."v1.""2""; --" AS SELECT 30 AS api')
    assert read(database, table='Lab Data."v1.""2""; --"') == {"api": [30]}


def test_a_bad_query_is_refused_and_harms_neither_database_nor_snapshot(source, read, target):
    before = read(source, table="lab")
    for query, table, cause in [
        ("SELEC 1", None, "syntax error"),
        (None, "absent", "absent"),
        (None, "lab; DROP TABLE lab", "DROP TABLE"),
        ("SELECT a.id, b.id FROM lab a, lab b", None, "more than one column called id"),
        ("DELETE FROM lab RETURNING *", None, "Cannot read"),
        ("SELECT 1; DELETE FROM lab", None, "Cannot read"),
        ("SELECT 1", "lab", "not both"),
        (None, None, "not both"),
    ]:
        with pytest.raises(SourceError, match=cause):
            read(source, query, table)
    assert pl.read_parquet(target).to_dict(as_series=False) == before == read(source, table="lab")


def test_a_query_cannot_write_by_a_side_door(postgres, duck, sqlite, read, tmp_path):
    postgres("CREATE SEQUENCE counter")
    with pytest.raises(SourceError, match="read-only"):
        read(postgres, "SELECT nextval('counter')")
    for database, query in ((duck, "COPY lab TO '{}'"), (sqlite, "VACUUM INTO '{}'")):
        database("CREATE TABLE lab (api int)")
        with pytest.raises(SourceError):
            read(database, query.format(tmp_path / "copy"))
    assert not (tmp_path / "copy").exists()


def test_exact_decimals_become_numbers_unless_digits_would_be_lost(database, read, target):
    database(
        "CREATE TABLE lab AS SELECT 1.321::numeric(9, 3) AS bo, 0.0000123::numeric(12, 10) AS co, "
        "7::numeric(9, 0) AS id, "
        "12345678901234567891::numeric(20, 0) AS long_id, 0.85::real AS gravity, date '2024-03-01' AS day, "
        "'00000000-0000-0000-0000-000000000007'::uuid AS key, NULL::numeric AS blank",
    )
    columns = read(database, table="lab")
    assert [cells[0] for cells in columns.values()] == [
        *(1.321, 1.23e-5, 7, "12345678901234567891", 0.85),
        *("2024-03-01", "00000000-0000-0000-0000-000000000007", None),
    ]
    assert pl.read_parquet_schema(target)["id"] == pl.Int64


def test_postgres_types_of_the_users_own_come_as_their_values(postgres, read):
    postgres("CREATE TYPE basin AS ENUM ('Permian')", "CREATE DOMAIN psia AS numeric")
    columns = read(
        postgres,
        "SELECT 'Permian'::basin AS region, x::psia AS pb, 'A'::char(5) AS id "
        "FROM unnest('{2500, 0.00001, 1e30, -Infinity}'::numeric[]) AS x",
    )
    assert columns == {"region": ["Permian"] * 4, "pb": [2500.0, 1e-5, 1e30, float("-inf")], "id": ["A"] * 4}


def test_a_postgres_row_that_was_rewritten_keeps_its_place(postgres, read):
    postgres("CREATE TABLE lab (id int PRIMARY KEY)", "INSERT INTO lab VALUES (2), (10)")
    postgres("UPDATE lab SET id = 2 WHERE id = 2")
    assert read(postgres, table="public.lab") == {"id": [2, 10]}


def test_a_query_that_fails_after_many_rows_leaves_no_file(database, target):
    database("CREATE TABLE lab AS SELECT n FROM generate_series(1, 150000) t (n)")
    query = "SELECT (CASE WHEN n < 150000 THEN '1' ELSE 'x' || n END)::int AS a FROM lab"
    with pytest.raises(SourceError, match="x150000"):
        snapshot(database.url, query, None, target)
    assert list(target.parent.iterdir()) == []


@pytest.mark.parametrize("count", [3, 200_001])
def test_the_last_cell_of_a_sqlite_column_may_change_its_type(sqlite, read, target, count):
    sqlite(
        "CREATE TABLE lab (rs, pb REAL, id, late)",
        f"WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count - 1}) "
        "INSERT INTO lab SELECT 500, 2500.125, 9007199254740993, NULL FROM n",
        "INSERT INTO lab VALUES (500.5, 'n/a', 0.5, x'ff00')",
    )
    columns = read(sqlite, table="main.lab")
    assert {name: (cells[0], cells[-1]) for name, cells in columns.items()} == {
        "rs": (500.0, 500.5),
        "pb": ("2500.125", "n/a"),
        "id": ("9007199254740993", "0.5"),
        "late": (None, "\\xff00"),
    }
    assert len(columns["rs"]) == count
    assert pq.read_metadata(target).row_group(0).num_rows == min(count, 200_000)


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_a_missing_file_is_not_created_and_another_kind_of_file_is_refused(kind, tmp_path, target):
    file = tmp_path / "lab.csv"
    with pytest.raises(SourceError, match="no such file"):
        snapshot(f"{kind}:///{file}", None, "lab", target)
    assert not file.exists()
    file.write_text("api\n30\n")
    with pytest.raises(SourceError, match=r"not a (valid DuckDB )?database"):
        snapshot(f"{kind}:///{file}", None, "lab", target)


def test_a_server_that_is_down_may_pass(closed_port, target):
    with pytest.raises(TransientError, match=r"ann:\*\*\*@127.*refused"):
        snapshot(f"postgresql://ann:hunter2@127.0.0.1:{closed_port}/lab", None, "lab", target)


def test_a_missing_driver_or_variable_refuses_only_that_source(target, monkeypatch):
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(SourceError, match="pip install duckdb"):
        snapshot("duckdb:///lab.duckdb", None, "lab", target)
    with pytest.raises(SourceError, match="PVT_UNSET"):
        snapshot("sqlite:///${PVT_UNSET}", None, "lab", target)


def test_ctrl_c_stops_a_duckdb_query_and_is_no_fault_of_the_source(duck, read):
    duck("SELECT 1")
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
        read(duck, "SELECT max(hash(range)) FROM range(1000000000000000)")


def test_a_sqlite_file_that_is_being_written_may_pass(sqlite, read, monkeypatch):
    sqlite("CREATE TABLE lab (api)")
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
    with closing(sqlite3.connect(sqlite.file)) as writer, pytest.raises(TransientError, match="locked"):
        writer.execute("BEGIN EXCLUSIVE")
        read(sqlite, table="lab")
