"""A load sends what has changed, and notices what others have."""

import polars as pl
import pytest

from flows.errors import PvtError
from flows.warehouse.load import load


def part(*ids, pb=1.0):
    return pl.DataFrame({"row_id": ids, "pb_psia": pb})


def places(database, table):
    """Where each row is stored, which changes if it is written again."""
    place = "rowid::text" if database.file else "xmin || ' ' || ctid"
    return dict(database(f"SELECT row_id, {place} FROM pvt.{table}"))


def test_only_the_rows_of_changed_files_are_written_though_their_ids_interleave(database, output):
    load(output.publish(1, measurements=[part(1, 3, 5), part(2, 4, 6), part(2**51)]), database.url)
    before = places(database, "measurements")
    load(output.publish(1, measurements=[part(1, 3, 5), part(0, 7, 2, pb=2.0), part(8)]), database.url)
    found = database("SELECT row_id, pb_psia FROM pvt.measurements ORDER BY 1")
    assert found == [(0, 2), (1, 1), (2, 2), (3, 1), (5, 1), (7, 2), (8, 1)]
    assert {row for row, place in places(database, "measurements").items() if before.get(row) == place} == {1, 3, 5}


@pytest.mark.parametrize(("table", "column", "ids"), [("findings", "row_id", [1, 2]), ("rejected", "source", "ab")])
def test_a_file_that_stays_keeps_the_rows_whose_id_it_shares_with_one_that_goes(database, output, table, column, ids):
    def file(*notes):
        return pl.DataFrame({column: list(ids[: len(notes)]), "message": notes})

    load(output.publish(1, **{table: [file("stays", "stays too"), file("goes")]}), database.url)
    load(output.publish(1, **{table: [file("stays", "stays too"), file("comes")]}), database.url)
    assert database(f"SELECT message FROM pvt.{table} ORDER BY 1") == [("comes",), ("stays",), ("stays too",)]


@pytest.mark.parametrize("table", ["measurements", "findings"])
def test_a_file_with_one_row_corrected_costs_that_row_alone(database, output, table):
    def file(*values):
        return pl.DataFrame(values, {"row_id": pl.Int64, "a": pl.Float64, "b": pl.Float64}, orient="row")

    stays = file((9, 1, 1))
    load(
        output.publish(1, **{table: [stays, file((1, 1, 2), (2, 1, 2), (3, None, 2), (4, 1, 2), (5, 0, 0))]}),
        database.url,
    )
    before = places(database, table)
    corrected = file((1, 1, 2), (2, 2, 1), (3, 2, None), (4, 1, 2), (5, None, 0))
    load(output.publish(1, **{table: [stays, corrected]}), database.url)
    assert database(f"SELECT row_id, a, b FROM pvt.{table} ORDER BY 1") == [*corrected.rows(), (9, 1, 1)]
    # DuckDB closes the gaps that deleted rows leave, so its places tell nothing here.
    assert database.file or {row for row, place in places(database, table).items() if before[row] == place} == {1, 4, 9}


def test_a_table_with_no_ids_grows_and_is_replaced_when_a_file_goes(database, output):
    for ranks in ([1], [1, 2], [2, 3]):
        load(output.publish(1, runs=[pl.DataFrame({"rank": [rank]}) for rank in ranks]), database.url)
        assert database('SELECT "rank" FROM pvt.runs ORDER BY 1') == list(zip(ranks))


def test_the_same_rows_in_a_file_written_again_are_not_sent_again(database, output):
    load(output.publish(1), database.url)
    for file in output.folder.glob("*/*.parquet"):
        file.write_bytes(file.read_bytes())
    assert load(output.folder, database.url).written == 0
    load(output.publish(2), database.url)
    assert database("SELECT pb_psia FROM pvt.measurements") == [(2.0,), (2.0,)]


def test_a_table_that_the_output_no_longer_has_is_emptied(database, output):
    load(output.publish(1, best_estimates=[part(1, 2, 3).select("row_id")]), database.url)
    assert load(output.publish(1), database.url).written == 1
    assert database("SELECT count(*) FROM pvt.best_estimates") == [(0,)]
    assert load(output.folder, database.url).written == 0
    load(output.publish(1, best_estimates=[part(1, 2, 3).select("row_id")]), database.url)
    assert database("SELECT count(*) FROM pvt.best_estimates") == [(3,)]


EDITS = [
    ["UPDATE pvt.measurements SET pb_psia = 9 WHERE row_id = 1"],
    ["DELETE FROM pvt.measurements WHERE row_id = 1", "INSERT INTO pvt.measurements VALUES (77, 1)"],
    ["INSERT INTO pvt.measurements SELECT * FROM pvt.measurements"],
    ["TRUNCATE pvt.measurements"],
    ["ALTER TABLE pvt.measurements ALTER pb_psia TYPE float8 USING pb_psia * 2"],
    ["ALTER TABLE pvt.measurements DROP pb_psia", "ALTER TABLE pvt.measurements ADD pb_psia float8"],
    ["ALTER TABLE pvt.measurements DROP pb_psia"],
    ["DROP TABLE pvt.measurements"],
    ["DELETE FROM pvt.pvt_load_files WHERE row_count = 1"],
    ["DROP TABLE pvt.pvt_load_files", "UPDATE pvt.measurements SET pb_psia = 9"],
    ["DELETE FROM pvt.pvt_load"],
]
UPDATE = "UPDATE pvt.measurements SET pb_psia = 9"
POSTGRES_EDITS = [
    ["SET session_replication_role = replica", UPDATE],
    [
        "ALTER TABLE pvt.measurements DISABLE TRIGGER ALL",
        UPDATE,
        "ALTER TABLE pvt.measurements ENABLE ALWAYS TRIGGER pvt_note_edit",
    ],
    ["DROP FUNCTION pvt.pvt_note_edit CASCADE", UPDATE],
    ["CREATE ROLE editor", "GRANT USAGE ON SCHEMA pvt TO editor", "GRANT UPDATE ON pvt.measurements TO editor"],
    ["SET ROLE editor", UPDATE],
    ["CREATE TABLE parent (pb_psia float8)", "ALTER TABLE pvt.measurements INHERIT parent"],
    ["UPDATE parent SET pb_psia = 9"],
]


def test_each_kind_of_edit_is_undone_by_the_next_load(database, output):
    parts = [part(1)]
    load(output.publish(1, measurements=parts), database.url)
    for edit in EDITS + ([] if database.file else POSTGRES_EDITS):
        database(*edit)
        parts.append(part(len(parts) + 1))
        load(output.publish(1, measurements=parts), database.url)
        assert database("SELECT row_id, pb_psia FROM pvt.measurements ORDER BY 1") == pl.concat(parts).rows(), edit
    assert load(output.folder, database.url).written == 0


def test_an_edit_is_named_and_costs_only_its_own_table(database, output):
    load(output.publish(1), database.url)
    database(UPDATE)
    said = str(load(output.folder, database.url))
    assert said.endswith("1 table changed. Altered since the last load, and so loaded whole: measurements.")


def test_an_edit_that_commits_after_a_load_is_undone_by_the_next(postgres, output):
    load(output.publish(1, measurements=[part(1)]), postgres.url)
    with postgres.session() as editor:
        editor("BEGIN")
        editor(UPDATE)
        load(output.publish(1, measurements=[part(1), part(2)]), postgres.url)
        editor("COMMIT")
    load(output.folder, postgres.url)
    assert postgres("SELECT pb_psia FROM pvt.measurements") == [(1.0,), (1.0,)]


def test_a_load_that_only_adds_never_reads_the_table(postgres, output):
    postgres("CREATE ROLE blind LOGIN PASSWORD 'plain'", "CREATE SCHEMA pvt AUTHORIZATION blind")
    url = f"postgres://blind:plain@{postgres.url.partition('@')[2]}"
    load(output.publish(1, measurements=[part(*range(100))]), url)
    postgres("REVOKE SELECT, DELETE ON pvt.measurements FROM blind")
    assert load(output.publish(1, measurements=[part(*range(100)), part(100)]), url).written == 1
    assert postgres("SELECT count(*) FROM pvt.measurements") == [(101,)]


def test_a_full_load_mends_an_edit_whose_traces_were_wiped(postgres, output):
    load(output.publish(1, measurements=[part(1), part(2, 3)]), postgres.url)
    postgres(
        UPDATE, "DELETE FROM pvt.measurements WHERE row_id = 3", "DELETE FROM pvt.pvt_load_files WHERE stamp IS NULL"
    )
    with pytest.raises(PvtError, match="--full"):
        load(output.publish(1, measurements=[part(1), part(4)]), postgres.url)
    assert load(output.folder, postgres.url, full=True).written == 4
    assert postgres("SELECT row_id, pb_psia FROM pvt.measurements ORDER BY 1") == [(1, 1.0), (4, 1.0)]


def test_a_users_trigger_that_swallows_rows_stops_the_load(postgres, output):
    load(output.publish(1, measurements=[part(1)]), postgres.url)
    postgres(
        "CREATE FUNCTION swallow() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN RETURN CASE WHEN NEW.row_id = 1 THEN NEW END; END'",
        "CREATE TRIGGER mine BEFORE INSERT ON pvt.measurements FOR EACH ROW EXECUTE FUNCTION swallow()",
    )
    load(output.folder, postgres.url)
    with pytest.raises(PvtError, match="would have 1 rows, and the manifest says 2"):
        load(output.publish(1, measurements=[part(1), part(2)]), postgres.url)
