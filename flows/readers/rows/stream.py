"""The rows of a table that is streamed. Polars takes the plain numbers, and each other cell is read once, as any is."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import polars as pl

from flows.errors import SourceError
from flows.readers.blocks.cells import Cell, filled_cell
from flows.readers.doubts import worded
from flows.readers.formats import limits
from flows.readers.formats.grid import FAULT, ROW, as_read, native, text
from flows.readers.meaning.words import words_of
from flows.readers.plans.plan import Column, Plan
from flows.readers.rows import cells, details, not_data
from flows.readers.rows.table import POSITION, RECORD, SET_APART, Piece, Table, View, second
from pvt_transforms.measurements.quantities import DETAILS, INPUT_SCHEMA
from pvt_transforms.measurements.units import to_field_units

_PLAIN_ID = r"^\w[^\s:]*\d[^\s:]*$"


def _cell(column: Column, row: int, content: str | float | None) -> Cell | None:
    if content is None:
        return None
    shown = content.strip() if isinstance(content, str) else f"{content:.15g}"
    return filled_cell(row, column.index, shown, words_of(column.plan.options), content)


def _cell_at(chunk: pl.DataFrame, column: Column, record: int) -> Cell | None:
    contents = (chunk[name][record] for name in (text(column.index), native(column.index)) if name in chunk)
    return _cell(column, chunk[ROW][record], next((content for content in contents if content is not None), None))


def _each_once(contents: pl.Series, column: Column, read: Callable[[Column, Cell], Any], kind: Any) -> pl.Series:
    distinct = contents.drop_nulls().unique(maintain_order=True)
    results = [(cell := _cell(column, 0, content)) and read(column, cell) for content in distinct]
    if not results:
        return pl.repeat(None, len(contents), dtype=kind, eager=True)
    return contents.replace_strict(distinct, pl.Series(results, dtype=kind), default=None, return_dtype=kind)


def _converted(contents: pl.Series, column: Column) -> pl.Series:
    numbers = contents
    if contents.dtype == pl.String:
        plain = contents.str.strip_chars(" ")
        if column.notation.decimal == ",":
            plain = plain.str.replace_many([".", ","], ["?", "."])
        numbers = plain.cast(pl.Float64, strict=False).fill_nan(None)
    elif math.isnan(contents.sum()):
        contents = numbers = contents.fill_nan(None)
    values = to_field_units(numbers, column.unit)
    # A zero or a negative number may stand for a blank.
    if numbers.null_count() == contents.null_count() and not (isinstance(least := numbers.min(), float) and least <= 0):
        return values
    odd = ((numbers <= 0).fill_null(True) & contents.is_not_null()).arg_true()
    read = details.value_of if column.detail else cells.value_of
    return values.clone().scatter(odd, _each_once(contents.gather(odd), column, read, pl.Float64))


def _values(chunk: pl.DataFrame, column: Column) -> pl.Series:
    forms = [chunk[name] for name in (native(column.index), text(column.index)) if name in chunk]
    found = [_converted(contents, column) for contents in forms if contents.count()]
    if not found:
        return pl.repeat(None, chunk.height, dtype=pl.Float64, eager=True)
    return found[0].fill_null(found[1]) if len(found) > 1 else found[0]


def _details(chunk: pl.DataFrame, column: Column) -> pl.Series:
    if column.name in DETAILS:
        return _values(chunk, column)
    contents = chunk.select(as_read(chunk, column.index)).to_series()
    return _each_once(contents, column, details.value_of, INPUT_SCHEMA[column.name])


def _matching(chunk: pl.DataFrame, plan: Plan) -> dict[str, list[str]]:
    """By each column of names, those that are untidy, and by "summary" any word such as "Mean", in one search."""

    def among(column: Column, pattern: str) -> pl.Expr:
        runs = pl.col(text(column.index)).rle().struct.field("value")
        return runs.filter(runs.str.contains(pattern)).unique().implode()

    searches = {column.name: among(column, cells.UNTIDY_NAME) for column in plan.names}
    labels = [among(c, not_data.ANY_SUMMARY) for c in not_data.label_columns(plan) if text(c.index) in chunk]
    searches |= {"summary": pl.concat_list(labels)} if labels else {}
    return chunk.select(**searches).row(0, named=True) if searches else {}


def _names(chunk: pl.DataFrame, column: Column, untidy: list[str]) -> pl.Series:
    names = chunk[text(column.index)]
    return names.replace({name: cells.name_of(name) for name in untidy}) if untidy else names


def _told(chunk: pl.DataFrame, plan: Plan) -> dict[str, pl.Series]:
    """What the columns that tell of their rows say."""
    found = {FAULT: chunk[FAULT]} if FAULT in chunk else {}
    for column in plan.columns:
        signal = cells.signal_of(column)
        if not column.tells and not (signal and text(column.index) in chunk and chunk[text(column.index)].count()):
            continue
        contents = chunk.select(as_read(chunk, column.index)).to_series()
        if not column.tells:
            contents = contents.set(~contents.str.contains(r"\p{L}").fill_null(True), None)
        if signal:
            said = _each_once(contents, column, cells.signals, pl.Boolean)
            found[signal] = found[signal] | said if signal in found else said
        else:
            said = _each_once(contents, column, cells.fault_in, pl.String)
            found[FAULT] = found[FAULT].fill_null(said) if FAULT in found else said
    return found


def _is_wordy(rows: pl.DataFrame) -> pl.Series | None:
    """True on the rows with no number. None if there is none."""
    numbers = [values for values in rows.iter_columns() if values.dtype == pl.Float64]
    if not all(values.has_nulls() or math.isnan(values.sum()) for values in numbers):
        return None
    is_wordy = ~pl.any_horizontal(values.is_not_nan().fill_null(False) for values in numbers)
    if "sample_id" in rows:
        # A register may list many samples of which nothing was measured. They need no closer look.
        is_listed = pl.all_horizontal(rows["sample_id"].str.contains(_PLAIN_ID), *(one.is_null() for one in numbers))
        is_wordy &= ~is_listed.fill_null(False)
    return pl.select(is_wordy).to_series()


def _data_rows(table: Table, chunk: pl.DataFrame, rows: pl.DataFrame, own: range, summaries: list[str]) -> pl.DataFrame:
    plan, is_wordy = table.plan, _is_wordy(rows)
    if is_wordy is None and not summaries:
        return rows
    none = pl.repeat(False, chunk.height, eager=True)
    is_wordy = none if is_wordy is None else is_wordy
    labels = (pl.col(name).is_in(summaries) for c in not_data.label_columns(plan) if (name := text(c.index)) in chunk)
    doubtful = chunk.select(pl.any_horizontal(is_wordy, *labels).arg_true()).to_series()
    indexes = sorted({column.index for column in plan.columns})
    lines = chunk[doubtful].select(ROW, *(as_read(chunk, at).str.strip_chars().alias(text(at)) for at in indexes))
    dropped, apart = [], []
    for record, (row, *line) in zip(doubtful, lines.iter_rows(), strict=True):
        texts = {at: cell for at, cell in zip(indexes, line, strict=True) if cell}
        kind = (
            "note"
            if not_data.is_summary(plan, texts)
            else not_data.kind_of_row(plan, texts)
            if is_wordy[record]
            else "data"
        )
        if kind == "header":
            raise SourceError(worded("refused", "another_table", row=row, line=table.line(texts)))
        dropped += [record] if kind != "data" else []
        apart += [record] if kind == "note" else []
        if kind == "note" and row in own:
            table.skip(row, texts)
    kept = rows.with_columns(none.clone().scatter(apart, True).cum_sum().alias(SET_APART)).filter(
        ~none.scatter(dropped, True)
    )
    return kept.with_columns(pl.col(SET_APART).diff().fill_null(0) > 0)


def _piece(table: Table, view: View, chunk: pl.DataFrame, own: range) -> Piece:
    plan = table.plan
    found = _matching(chunk, plan)
    columns = {column.name: _names(chunk, column, found[column.name]) for column in plan.names} | _told(chunk, plan)
    for column in view.columns:
        columns[column.name] = _values(chunk, column)
        columns |= {second(column.name): _values(chunk, column.second)} if column.second else {}
    place = {
        RECORD: pl.int_range(pl.len()),
        POSITION: table.position(pl.col(ROW), view),
        "source_sheet": pl.lit(plan.block.grid.name, pl.String),
    }
    if unread := {column.label: as_read(chunk, column.index) for column in table.unread}:
        has_extra = pl.any_horizontal(cell.is_not_null() for cell in unread.values())
        place["extra"] = pl.when(has_extra).then(
            pl.struct(cell.alias(label) for label, cell in unread.items()).struct.json_encode()
        )
    rows = chunk.select(ROW, **place).hstack([values.alias(name) for name, values in columns.items()])
    rows = _data_rows(table, chunk, rows, own, found.get("summary", []))
    rows = rows.with_columns(_details(chunk, column).gather(rows[RECORD]).alias(column.name) for column in view.details)
    is_all = chunk[ROW][0] in own and chunk[ROW][-1] in own
    return Piece(table, view, rows, partial(_cell_at, chunk), None if is_all else own)


def _check_cell_lengths(chunk: pl.DataFrame) -> None:
    for column in chunk.iter_columns():
        if (
            column.dtype == pl.String
            and column.estimated_size() > limits.CELL_CHARACTERS
            and (column.str.len_bytes() > limits.CELL_CHARACTERS).any()
        ):
            for row in chunk[ROW].filter(column.str.len_chars() > limits.CELL_CHARACTERS):
                raise SourceError(limits.long_cell(row))


def _batches(chunks: Iterator[pl.DataFrame], size: int) -> Iterator[tuple[pl.DataFrame, bool]]:
    """With each, whether more follow."""
    held: list[pl.DataFrame] = []
    for part in (part for chunk in chunks for part in chunk.iter_slices(size)):
        if sum(map(len, held)) + len(part) > size:
            yield pl.concat(held, how="diagonal"), True
            held = []
        held.append(part)
    if held:
        yield pl.concat(held, how="diagonal"), False


def stream(table: Table) -> Iterator[list[Piece]]:
    """The whole table, batch by batch. Each starts with the last rows of the one before, which it may fill from."""
    plan, block = table.plan, table.plan.block
    fed = [one for column in plan.quantities for one in (column, column.second) if one]
    numeric = {column.index for column in fed if column.notation.decimal == "." or not block.grid.delimiter}
    width, needed = block.fields[-1].place.column + 1, max(column.index for column in fed) + 1
    body = block.grid.body(block.header_rows[-1], width, frozenset(numeric - {c.index for c in plan.names}), needed)
    can_fill = plan.has("pressure_psia", "separator_pressure_psia")
    lead_in = body.lead_in() if body.lead_in and can_fill else None
    after = 0 if lead_in is None else lead_in[ROW][-1]
    for chunk, has_more in _batches(body.chunks, limits.batch_rows(width)):
        _check_cell_lengths(chunk)
        whole = chunk if lead_in is None else pl.concat([lead_in, chunk], how="diagonal")
        # The last steps wait for the next batch, which may hold the rest of their sample.
        waiting = min(limits.HEAD_ROWS, len(chunk) - 1) if has_more and can_fill else 0
        own = range(after + 1, whole[ROW][-1 - waiting] + 1)
        yield [_piece(table, view, whole, own) for view in table.views]
        lead_in, after = whole.tail(limits.STEPS_FILLED + waiting) if can_fill else None, own.stop - 1
