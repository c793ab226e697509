"""Jobs, batches and Parquet: the rows must not depend on how the work is cut."""

import json
import pickle
from datetime import date, timedelta
from decimal import Decimal
from io import StringIO

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from rich.console import Console

from flows.commands.inspect import show
from flows.errors import SourceError
from flows.readers.formats import encodings, limits, parquet
from flows.readers.jobs import Batch, Part, Source, divide, read
from flows.readers.options import ReadOptions


def steps(count):
    """Samples of seven steps, each given on its first step only."""
    row = pl.int_range(count)
    first = pl.when(row % 7 == 0)
    return pl.select(
        sample_id=first.then(pl.format("S{}", row // 7)),
        api=first.then(20.0 + row // 7 % 20),
        pressure_psia=row + 100.0,
    )


def test_parquet_is_read_whatever_its_names_and_types(table, tmp_path):
    frame = pl.DataFrame(
        {
            "Sample No": [7.0, 8.0],
            "Region": pl.Series(["N", None], dtype=pl.Categorical),
            "API": pl.Series([34.1, float("nan")], dtype=pl.Float32),
            "Pb (psia)": [Decimal("1708.50"), None],
            "T (°C)": pl.Series([100, 0], dtype=pl.Int16),
            "Bob": ["1,25", "n/a"],
            "Rsb": [None, None],
            "Sampled": [date(2024, 1, 31), None],
            "Blob": [b"\xff", None],
            "Took": [timedelta(hours=1), None],
            "^tags$": [["a"], None],
        }
    )
    frame.write_parquet(tmp_path / "lab [1].parquet")
    result = table(tmp_path / "lab [1].parquet")
    assert result.rows.select("source_row", "sample_id", "api", "pb_psia", "temperature_f", "bob_rb_stb").rows() == [
        (1, "7", 34.1, 1708.5, 212, 1.25),
        (2, "8", None, None, None, None),
    ]
    assert json.loads(result["extra"][0])["Sampled"] == "2024-01-31"


def test_a_large_parquet_file_is_split_and_steps_are_filled_across_the_cuts(table, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_JOB_ROWS", 10_000)
    monkeypatch.setattr(limits, "BATCH_ROWS", 6_000)
    path = tmp_path / "steps.parquet"
    steps(30_000).write_parquet(path, row_group_size=5_000, compression="uncompressed")
    assert len(pickle.loads(pickle.dumps(divide([Source(path, ReadOptions(), 0)])))) == 3
    result = table(path)
    assert result["source_row"] == list(range(1, 30_001))
    assert result["sample_id"] == [f"S{row // 7}" for row in range(30_000)]


def test_the_first_rejected_row_is_named_though_the_last_stretch_is_short(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_JOB_ROWS", 5_000)
    monkeypatch.setattr(limits, "SMALL_ROWS", 1_000)
    path = tmp_path / "oils.parquet"
    oils = {"sample_id": [f"S{row}" for row in range(10_100)], "api": [30.0] * 5_000 + [300.0] * 5_100}
    pl.DataFrame(oils).write_parquet(path, row_group_size=5_000, compression="uncompressed")
    assert "The first is row 5001:" in refusal(path)


def test_text_gives_the_same_rows_however_it_is_cut(table, monkeypatch):
    frame = steps(300).with_columns(note=pl.when(pl.col("pressure_psia") % 3 == 0).then(pl.lit('two\r\n"lines"')))
    text = frame.write_csv(line_terminator="\r\n")
    whole = table(text).rows
    assert whole["api"].to_list() == [20 + row // 7 % 20 for row in range(300)]
    monkeypatch.setattr(encodings, "_SAMPLE_BYTES", 100)
    monkeypatch.setattr(encodings, "_PIECE_BYTES", 211)
    monkeypatch.setattr(limits, "BATCH_ROWS", 64)
    monkeypatch.setattr(limits, "SMALL_ROWS", 10)
    assert_frame_equal(table(text).rows, whole)


def test_small_files_share_a_batch_and_nothing_else(tmp_path):
    head = "sample_id;api;pb_psia;pressure_psia\n"
    bodies = ["A;30,5;1.708;900\n", ";;;800\n", "B;30.5;1,708;700\n", "C;30;900;0,01\n" * 3, "D;31;900;700\n"]
    sources = [Source(tmp_path / f"{key}.csv", ReadOptions(), key) for key in range(6)]
    for source, body in zip(sources, bodies, strict=False):
        source.path.write_text(head + body)
    (job,) = divide(sources)
    items = pickle.loads(pickle.dumps(list(read(job))))
    rows = pl.concat(item.accepted for item in items if isinstance(item, Batch))
    assert rows.select("key", "api", "pb_psia").rows() == [
        (0, 30.5, 1708),
        (1, None, None),
        (2, 30.5, 1708),
        (4, 31, 900),
    ]
    refusals = {item.key: item.refusal for item in items if isinstance(item, Part) and item.refusal}
    assert refusals.keys() == {3, 5}
    assert refusals[5] == "it does not exist."


def inspected(path):
    console = Console(file=StringIO(), width=120)
    try:
        show(Source(path, ReadOptions(), 0), console)
    except SourceError as error:
        console.print(f"refused: {error}", markup=False)
    return " ".join(console.file.getvalue().split())


def test_inspect_shows_how_a_source_is_read(inputs):
    shown = inspected(inputs / "same" / "metric-semicolon-cp1252.csv")
    expected = [
        "cp1252",
        "Header row: 1",
        "Decimal mark: comma",
        "Saturation pressure [bara] pb_psia bar abs",
        "api 34.1",
    ]
    assert [text for text in [*expected, "12 rows would be accepted"] if text not in shown] == []


def test_inspect_shows_the_columns_of_a_refused_source(inputs):
    shown = inspected(inputs / "refused" / "metric-without-units.csv")
    assert shown.index("Pb pb_psia psia (assumed)") < shown.index("refused: ")


def test_inspect_prints_a_sources_text_as_text(tmp_path):
    (tmp_path / "odd.csv").write_text("region,api,[/bold]\n[red]N\x1b[2J,30,x\n")
    shown = inspected(tmp_path / "odd.csv")
    assert "[red]N [2J" in shown
    assert "[/bold]" in shown


@pytest.mark.parametrize("name", ["same/title-and-footer.xlsx", "same-steps/sample-given-once.csv"])
def test_the_description_fits_in_the_manifest(table, inputs, name):
    description = table(inputs / name).reading.description
    assert json.loads(json.dumps(description)) == description
