import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import duckdb
import polars as pl
import pytest

import pvt_transforms as pvt
from flows.errors import PvtError, TransientError, UsageError
from flows.warehouse.load import check_destination, load

# A SQL load opens a new file for its schema, its stamp and its digest, and then for its rows.
BEFORE_ROWS = 3
RUNS_SEEN = (
    "SELECT pb_psia FROM pvt.measurements UNION ALL SELECT estimate FROM pvt.estimates_long "
    'UNION ALL SELECT "rank" FROM pvt.runs'
)


def whole(run):
    return [(float(run),)] * 4


def test_loading_again_replaces_the_rows_and_duplicates_none(database, output):
    first = load(output.publish(1), database.url)
    assert (first.tables, first.rows, first.written) == (4, 5, 4)
    assert load(output.folder, database.url).written == 0
    assert database(RUNS_SEEN) == whole(1)
    assert load(output.publish(2), database.url).written == 3
    assert database(RUNS_SEEN) == whole(2)
    assert database('SELECT count("check"), count("column") FROM pvt.findings') == [(0, 0)]
    assert database("SELECT count(*) FROM pvt.runs WHERE started_at = '2024-03-01 03:00:00.000007+01'") == [(1,)]
    assert database("SELECT run_id, row_count FROM pvt.pvt_load WHERE table_name = 'estimates'") == [("run-2", 2)]


def test_a_load_undoes_edits_made_in_the_warehouse(database, output):
    load(output.publish(1), database.url)
    database("UPDATE pvt.measurements SET pb_psia = 9 WHERE row_id = 1", "DELETE FROM pvt.runs")
    database("DROP VIEW pvt.estimates_long")
    load(output.folder, database.url)
    assert database(RUNS_SEEN) == whole(1)


def test_only_the_files_that_the_manifest_names_are_loaded(duck, output):
    output.publish(1)
    pl.DataFrame({"rank": [9]}).write_parquet(output.folder / "runs" / "left-by-a-crash.parquet")
    load(output.folder, duck.url)
    assert duck(RUNS_SEEN) == whole(1)


def test_users_views_outlive_correlations_that_come_and_go(database, output):
    load(output.publish(1), database.url)
    database(
        "CREATE VIEW pvt.mine AS SELECT * FROM pvt.estimates_long",
        "CREATE VIEW pvt.wide AS SELECT * FROM pvt.estimates",
        "CREATE INDEX by_row ON pvt.estimates (row_id)",
    )
    load(output.publish(2, ["mu_dead__beal", "pb__standing"]), database.url)
    assert database("SELECT * FROM pvt.mine ORDER BY property") == [
        (1, "Ñorth", "mu_dead", "beal", 2.0, True),
        (1, "Ñorth", "pb", "standing", 2.0, True),
    ]
    load(output.publish(3, ["mu_dead__beal"]), database.url)
    assert database("SELECT correlation, estimate FROM pvt.mine") == [("beal", 3.0)]
    assert database("SELECT row_id, pb__standing FROM pvt.wide ORDER BY 1") == [(0, None), (1, None)]


def test_the_whole_catalogue_fits_in_one_row(database, output):
    names = [f"{row['property']}__{row['correlation']}" for row in pvt.catalogue().iter_rows(named=True)]
    load(output.publish(1, names), database.url)
    assert sorted(database("SELECT property || '__' || correlation FROM pvt.estimates_long")) == sorted(zip(names))


def test_names_and_values_stay_data(database, output):
    schema = 'Lab "x"; --\'s $1 %s {0} \\'
    texts = ["'); DROP TABLE runs; --", "a\0b", "\\N", "", None, "Пласт\r\n\t"]
    load(output.publish(1, rejected=[pl.DataFrame({"n": range(6), "raw": texts})]), database.url, schema)
    stored = database('SELECT raw FROM "Lab ""x""; --\'s $1 %s {0} \\".rejected ORDER BY n')
    texts[1] = "a\0b" if database.file else "a\ufffdb"
    assert stored == list(zip(texts))


def test_files_of_one_table_may_differ_in_their_columns(database, output):
    parts = [pl.DataFrame({"a": [1]}), pl.DataFrame({"b": ["new"], "a": [2]})]
    load(output.publish(1, runs=parts), database.url)
    assert database("SELECT a, b FROM pvt.runs ORDER BY a") == [(1, None), (2, "new")]


@pytest.mark.parametrize(("kind", "name"), [("TABLE", "runs"), ("VIEW", "estimates_long"), ("TABLE", "pvt_load")])
def test_a_users_own_table_or_view_is_left_alone_even_where_ours_once_stood(database, output, kind, name):
    load(output.publish(1), database.url)
    database(f"DROP {kind} pvt.{name}", f"CREATE {kind} pvt.{name} AS SELECT 42 AS mine")
    with pytest.raises(PvtError, match=f"{name}.* left alone"):
        load(output.publish(2), database.url)
    assert database(f"SELECT * FROM pvt.{name}") == [(42,)]
    assert database("SELECT DISTINCT pb_psia FROM pvt.measurements") == [(1.0,)]


def test_a_column_whose_type_was_changed_is_refused(database, output):
    load(output.publish(1), database.url)
    database("ALTER TABLE pvt.measurements ALTER pb_psia TYPE bigint")
    with pytest.raises(PvtError, match=r"(?i)pb_psia .* is bigint"):
        load(output.publish(2), database.url)


def test_a_load_killed_halfway_leaves_the_warehouse_as_it_was(database, output):
    load(output.publish(1), database.url)
    output.publish(2, ["pb__standing", "pb__glaso"], rows=50_000)
    script = f"""
import os, sys, pathlib
from flows.warehouse.load import load
opened = []
def die(event, arguments):
    if event == "open" and pathlib.Path(str(arguments[0])).parent.name == "runs":
        opened.append(event)
        if len(opened) > {BEFORE_ROWS}:
            os._exit(9)
sys.addaudithook(die)
load(pathlib.Path(sys.argv[1]), sys.argv[2])
"""
    assert subprocess.run([sys.executable, "-c", script, output.folder, database.url]).returncode == 9
    assert database(RUNS_SEEN) == whole(1)
    assert len(database("SELECT * FROM pvt.estimates")[0]) == 4
    load(output.publish(3), database.url)
    assert database(RUNS_SEEN) == whole(3)


@pytest.mark.parametrize("damage", ["missing", "cut short", "zeroed pages"])
def test_a_damaged_file_is_named_and_changes_nothing(database, output, damage):
    load(output.publish(1), database.url)
    [file] = (output.publish(2) / "runs").iterdir()
    content = file.read_bytes()
    file.unlink()
    if damage != "missing":
        file.write_bytes(content[:-9] if damage == "cut short" else content[:4] + bytes(40) + content[44:])
    with pytest.raises(PvtError, match=f"{file.name}, which the manifest names") as raised:
        load(output.folder, database.url)
    assert not isinstance(raised.value, TransientError)
    assert database(RUNS_SEEN) == whole(1)


def test_a_run_that_publishes_during_a_load_is_loaded_whole(database, output, on_opening):
    output.publish(1)
    on_opening("estimates", lambda: output.publish(2), BEFORE_ROWS)
    assert load(output.folder, database.url).run_id == "run-2"
    assert database(RUNS_SEEN) == whole(2)


def test_a_reader_sees_the_old_load_until_its_own_transaction_ends(postgres, output, on_opening):
    load(output.publish(1), postgres.url)
    during = []
    output.publish(2)
    on_opening("runs", lambda: during.append(postgres(RUNS_SEEN)), BEFORE_ROWS)
    with postgres.session() as reader:
        reader("BEGIN ISOLATION LEVEL REPEATABLE READ")
        reader("SELECT 1")
        load(output.folder, postgres.url)
        assert during == [whole(1)]
        assert reader(RUNS_SEEN) == whole(1)
    assert postgres(RUNS_SEEN) == whole(2)


def test_a_second_load_waits_for_the_first_and_duplicates_nothing(postgres, output, on_opening):
    url = f"{postgres.url}?options={quote('-c default_transaction_isolation=serializable')}"
    halfway = threading.Event()

    def wait_for_the_second():
        halfway.set()
        for _ in range(1000):
            if postgres("SELECT 1 FROM pg_locks WHERE NOT granted"):
                return
            time.sleep(0.02)
        raise AssertionError("the second load did not wait")

    output.publish(1)
    on_opening("runs", wait_for_the_second, BEFORE_ROWS)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(load, output.folder, url)
        assert halfway.wait(60)
        assert (load(output.folder, url).written, first.result().written) == (0, 4)
    assert postgres(RUNS_SEEN) == whole(1)


def test_grants_survive_and_a_schema_of_ones_own_is_enough(postgres, output):
    postgres("CREATE ROLE modest LOGIN PASSWORD 'plain'", "CREATE SCHEMA pvt AUTHORIZATION modest", "CREATE ROLE bi")
    url = f"postgres://modest:plain@{postgres.url.partition('@')[2]}"
    load(output.publish(1), url)
    postgres("GRANT USAGE ON SCHEMA pvt TO bi", "GRANT SELECT ON ALL TABLES IN SCHEMA pvt TO bi")
    load(output.publish(2, ["pb__glaso"]), url)
    assert postgres("SET ROLE bi", RUNS_SEEN) == whole(2)
    with pytest.raises(PvtError, match="permission denied"):
        load(output.folder, url, "another")


def test_a_connection_lost_halfway_may_pass_and_changes_nothing(postgres, output, on_opening):
    load(output.publish(1), postgres.url)
    output.publish(2)
    cut = "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database d ON d.oid = database "
    cut += "WHERE locktype = 'advisory' AND datname = current_database()"
    on_opening("runs", lambda: postgres(cut), BEFORE_ROWS)
    with pytest.raises(TransientError):
        load(output.folder, postgres.url)
    assert postgres(RUNS_SEEN) == whole(1)


def test_a_locked_table_may_pass(postgres, output):
    load(output.publish(1), postgres.url)
    with postgres.session() as other:
        other("BEGIN")
        other("LOCK pvt.runs")
        with pytest.raises(TransientError, match="lock timeout"):
            load(output.publish(2), f"{postgres.url}?options={quote('-c lock_timeout=50')}")


def test_names_that_postgres_would_cut_short_are_refused(postgres, output):
    with pytest.raises(UsageError, match="63 bytes"):
        load(output.publish(1), postgres.url, "я" * 32)
    with pytest.raises(PvtError, match="longer than"):
        load(output.publish(1, ["pb__" + "x" * 55]), postgres.url)


def test_an_awkward_password_works_wherever_it_is_given(postgres, output, monkeypatch):
    place = postgres.url.partition("@")[2]
    pasted = postgres.password.replace("%", "%25")
    monkeypatch.setenv("SECRET", postgres.password)
    output.publish(1)
    shown = {
        f"postgresql://loader:{pasted}@{place}": f"postgresql://loader:***@{place}",
        f"postgresql+psycopg://loader:${{SECRET}}@{place}": f"postgresql+psycopg://loader:***@{place}",
        f"postgresql://{place}?password=${{SECRET}}&user=loader": f"postgresql://{place}?password=***&user=loader",
    }
    assert {url: load(output.folder, url).destination for url in shown} == shown
    monkeypatch.setenv("PGPASSWORD", postgres.password)
    assert load(output.folder, f"postgresql://loader@{place}").rows == 5


@pytest.mark.parametrize(
    ("url", "kind", "cause"),
    [
        ("postgresql://loader:hun@ter%2@127.0.0.1:{open}/postgres", PvtError, "password authentication failed"),
        ("postgresql://loader:hun@ter%2@127.0.0.1:{closed}/postgres", TransientError, "refused"),
        ("postgresql://loader:hun@ter%2@127.0.0.1:{open}/postgres?nonsense", PvtError, "nonsense"),
        ("postgresql://loader:hun@ter%2@[::1/postgres", PvtError, "IPv6"),
        ("postgresql://127.0.0.1:hunter%2/postgres", UsageError, "write the URL"),
        ("mysql://loader:hun@ter%2@127.0.0.1/postgres", UsageError, "Give duckdb"),
    ],
)
def test_a_failure_to_connect_says_why_and_carries_no_password(url, kind, cause, postgres_port, closed_port, output):
    with pytest.raises(PvtError, match=cause) as raised:
        load(output.publish(1), url.format(open=postgres_port, closed=closed_port))
    assert type(raised.value) is kind
    assert "hun" not in str(raised.value) and "ter%" not in str(raised.value)
    assert raised.value.__context__ is None and raised.value.__cause__ is None


def test_a_duckdb_file_held_by_another_program_may_pass(duck, output):
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, duck.file], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(TransientError):
            load(output.publish(1), duck.url)


def test_a_file_named_like_its_schema_loads_and_can_be_renamed(output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = str(load(output.publish(1), "duckdb:///pvt.duckdb"))
    assert line == f"Loaded 4 tables (5 rows) into {tmp_path / 'pvt.duckdb'}, schema pvt.pvt: 4 tables changed."
    (tmp_path / "pvt.duckdb").rename("copy.duckdb")
    with duckdb.connect() as connection:
        connection.execute("ATTACH 'copy.duckdb' AS other; CREATE TABLE estimates (decoy int)")
        assert connection.execute("SELECT estimate FROM other.pvt.estimates_long").fetchall() == [(1.0,)]


def test_a_file_that_is_no_duckdb_database_is_left_alone(output, tmp_path):
    (tmp_path / "lab.csv").write_text("api\n30\n")
    with pytest.raises(PvtError, match="not a valid DuckDB"):
        load(output.publish(1), f"duckdb:///{tmp_path}/lab.csv")
    assert (tmp_path / "lab.csv").read_text() == "api\n30\n"


def test_a_folder_with_no_manifest_creates_no_database(duck, tmp_path):
    with pytest.raises(PvtError, match=r"has no manifest\.json"):
        load(tmp_path, duck.url)
    assert not duck.file.exists()


@pytest.mark.parametrize("url", ["sqlite:///x.db", "x.duckdb", "duckdb://", "duckdb:///:memory:", "s3://", ""])
def test_what_is_no_destination_is_wrong_usage(url):
    with pytest.raises(UsageError):
        check_destination(url)


@pytest.mark.parametrize(
    ("url", "module", "advice"),
    [
        ("duckdb:///x.duckdb", "duckdb", "pip install duckdb`.*`duckdb` extra"),
        ("postgresql://127.0.0.1/x", "adbc_driver_postgresql", "pip install adbc-driver-postgresql`.*`postgres` extra"),
        ("s3://bucket/x", "obstore", "pip install obstore botocore`.*`s3` extra"),
        ("delta:///lake", "deltalake", "pip install deltalake obstore`.*`delta` extra"),
    ],
)
def test_a_missing_driver_is_named_with_its_install_command(url, module, advice, monkeypatch):
    check_destination(url)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(PvtError, match=advice):
        check_destination(url)
