"""Rows as the reader hands them over."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from flows.errors import SourceError
from flows.readers.doubts import worded
from flows.readers.formats.grid import FAULT
from flows.readers.meaning.unit_names import StatedUnit
from flows.readers.options import ReadOptions
from flows.readers.plans.stated_units import given_unit
from flows.readers.rows.details import Stated, date_in
from flows.readers.rows.measuring import disagree, in_barrels
from flows.readers.rows.pieces import of_its_piece
from flows.readers.rows.records import as_json
from flows.readers.rows.steps import PB_RULE
from flows.readers.rows.table import KEY, PIECE, POSITION, REASON, RECORD, Piece, per_tonne, second
from pvt_transforms.measurements.quantities import INPUT_SCHEMA, NUMBERS, QUANTITIES, SAMPLED_ON, UNASSIGNED
from pvt_transforms.measurements.rules import CONSTANT, RULES
from pvt_transforms.measurements.units import to_field_units

_PLACE = {KEY: pl.Int64(), POSITION: pl.Int64(), "source_sheet": pl.String(), "source_row": pl.Int64()}
_ACCEPTED = _PLACE | INPUT_SCHEMA | {"extra": pl.String()}
REJECTED = pl.Schema(
    {KEY: pl.Int64, "source_sheet": pl.String, "source_row": pl.Int64, REASON: pl.String, "raw": pl.String}
)
NOTES = pl.Schema(
    {KEY: pl.Int64, POSITION: pl.Int64} | dict.fromkeys(["check", "column", "severity", "message"], pl.String)
)
RECOGNISED = {
    "check": "recognised_text",
    "column": None,
    "severity": "suspect",
    "message": worded("note", "recognised_text"),
}


@dataclass(frozen=True)
class Batch:
    accepted: pl.DataFrame
    rejected: pl.DataFrame
    notes: pl.DataFrame


def constants_of(options: ReadOptions) -> dict[str, Stated]:
    """In field units. The canonical name carries its unit, so `units = "metric"` does not apply."""
    found: dict[str, Stated] = {}
    for name, given in options.constants.items():
        if name not in NUMBERS:
            found[name] = _constant_text(name, given.value if isinstance(given.value, str) else f"{given.value:.15g}")
            continue
        quantity = NUMBERS[name]
        unit = (given_unit(name, given.unit) if given.unit else StatedUnit()).resolve(quantity.dimension, "field")
        try:
            found[name] = number = to_field_units(float(given.value or 0), unit)
        except (ValueError, ZeroDivisionError):
            raise SourceError(worded("refused", "constant_is_no_number", value=given.value, column=name)) from None
        if unit.form == "per_tonne" or not quantity.low <= number <= quantity.high:
            limits = {"low": f"{quantity.low:g}", "high": f"{quantity.high:g}", "unit": quantity.unit}
            raise SourceError(worded("refused", "impossible_constant", column=name, **limits))
    return found


def _constant_text(name: str, text: str) -> Stated:
    if name != SAMPLED_ON:
        return text
    if not (day := date_in(text)):
        raise SourceError(worded("refused", "constant_is_no_date", value=text, column=name))
    return day


def _of_its_source(values: dict[int, object], kind: pl.DataType) -> pl.Expr:
    if len(set(values.values())) == 1:
        return pl.lit(next(iter(values.values())), kind)
    return pl.col(KEY).replace_strict(values, return_dtype=kind)


def with_defaults(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """What the titles and labels around a table say of all its rows."""
    for name in dict.fromkeys(name for piece in pieces for name in piece.table.defaults):
        default = of_its_piece(pieces, lambda piece, name=name: piece.table.defaults.get(name), _ACCEPTED[name])  # type: ignore[misc]
        rows = rows.with_columns((pl.coalesce(name, default) if name in rows else default).alias(name))
    return rows


def _with_settings(rows: pl.DataFrame, options: dict[int, ReadOptions]) -> pl.DataFrame:
    rows = rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in _ACCEPTED.items() if name not in rows)
    constants = {key: constants_of(own) for key, own in options.items()}
    regions: dict[int, object] = {
        key: " ".join((own.region or "").split()) or UNASSIGNED for key, own in options.items()
    }
    rows = rows.with_columns(pl.col("region").fill_null(_of_its_source(regions, pl.String())))
    for name in {name for own in constants.values() for name in own}:
        given = _of_its_source({key: own.get(name) for key, own in constants.items()}, _ACCEPTED[name])
        rows = rows.with_columns(pl.coalesce(given, name).alias(name))
    rows = in_barrels(rows)
    for name in (name for name in QUANTITIES if per_tonne(name) in rows):
        is_stuck = pl.when(per_tonne(name)).then(pl.lit(worded("rejected", "per_tonne", name=name)))
        rows = rows.with_columns(pl.coalesce(REASON, is_stuck))
    return rows


def _rejected(piece: Piece | None, row: dict[str, Any]) -> dict[str, Any]:
    if piece is None or (row.get(FAULT) and piece.table.hides_cells):
        return row | {"raw": "{}"}
    cells = {column.label: piece.cell(column, row[RECORD]) for column in piece.table.shown}
    return row | {"raw": as_json({label: cell and cell.text for label, cell in cells.items()})}


def _notes(pieces: Sequence[Piece], rows: pl.DataFrame, replaced: Mapping[int, Collection[str]]) -> list[pl.DataFrame]:
    def noted(test: pl.Expr, **note: pl.Expr | str | None) -> pl.DataFrame:
        said = {name: text if isinstance(text, pl.Expr) else pl.lit(text, pl.String) for name, text in note.items()}
        return rows.filter(test).select(
            KEY, POSITION, *(said.get(name, pl.lit("note")).alias(name) for name in list(NOTES)[2:])
        )

    found = []
    if second("api") in rows:
        message = pl.format(
            worded("note", "oil_gravities_disagree", other="{}", api="{}"),
            pl.col(second("api")).round(1),
            pl.col("api").round(2),
        )
        found.append(noted(disagree("api"), check="oil_gravities_disagree", column="api", message=message))
    for rule in rows[PB_RULE].drop_nulls().unique().sort() if PB_RULE in rows else ():
        message = pl.format(worded("note", "pb_by_rule", pb="{}", gives=RULES[rule].gives), pl.col("pb_psia").round(2))
        found.append(noted(pl.col(PB_RULE) == rule, check=rule, column="pb_psia", message=message))
    for name in {name for names in replaced.values() for name in names}:
        is_theirs = pl.col(KEY).is_in([key for key, names in replaced.items() if name in names])
        found.append(noted(is_theirs, check=CONSTANT, column=name, message=worded("note", "constant", column=name)))
    for at, piece in enumerate(pieces):
        block = piece.table.plan.block
        if block.grid.recognised_rows:
            records = [record for record in block.records if block.row_of(record) in block.grid.recognised_rows]
            found.append(noted((pl.col(PIECE) == at) & pl.col(RECORD).is_in(records), **RECOGNISED))
    return found


def batch_of(
    pieces: Sequence[Piece],
    rows: pl.DataFrame,
    options: dict[int, ReadOptions],
    replaced: Mapping[int, Collection[str]],
    rejected: Sequence[dict[str, Any]] = (),
    notes: Sequence[dict[str, Any]] = (),
) -> Batch:
    """`options`, and the columns that constants have `replaced`, are by the source's key.

    `rejected` and `notes` are those of labelled values and of joined samples.
    """
    rows = _with_settings(rows, options)
    is_good = rows[REASON].is_null()
    good, bad = (rows, rows.clear()) if is_good.all() else (rows.filter(is_good), rows.filter(~is_good))
    with_cells = [
        _rejected(None if row[PIECE] is None else pieces[row[PIECE]], row) for row in bad.iter_rows(named=True)
    ]
    return Batch(
        good.select(*_ACCEPTED),
        pl.DataFrame([*with_cells, *rejected], REJECTED),
        pl.concat([pl.DataFrame(notes, NOTES), *_notes(pieces, good, replaced)]),
    )
