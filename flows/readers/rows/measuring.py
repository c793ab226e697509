"""From pieces to measurements: each row with its sample's values, and the reasons why it cannot be one."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flows.readers.doubts import worded
from flows.readers.formats.grid import FAULT
from flows.readers.plans.rivals import tolerance
from flows.readers.rows import details, filling, steps
from flows.readers.rows.cells import IS_OTHER_PHASE, why_rejected
from flows.readers.rows.pieces import of_its_piece, pieces_with, stacked
from flows.readers.rows.table import FILLED, PIECE, REASON, RECORD, Piece, per_tonne, second
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.units import per_barrel
from schemas.input_rows import impossible_values


def measured(pieces: Sequence[Piece]) -> pl.DataFrame:
    rows = _with_temperatures(pieces, _with_second_columns(_of_the_oil(pieces, stacked(pieces))))
    rows = details.without_impossible(pieces, rows)
    if has_steps := "pressure_psia" in rows:
        rows = steps.with_one_phase(pieces, steps.with_zero_pressures(pieces, rows))
    in_order = filling.fill_down(rows)
    rows = filling.fill_by_id(in_order)
    own = pieces[0].own if pieces else None
    if own and rows is not in_order:
        pieces[0].table.doubt("in_no_order")
    if has_steps:
        rows = steps.with_bubble_points(pieces, steps.with_sample_ids(pieces, rows))
    if own:
        rows = rows.filter(pl.col("source_row").is_between(own.start, own.stop - 1))
    for piece, count in pieces_with(pieces, rows, pl.col(FILLED)) if FILLED in rows else ():
        piece.table.filled += count
    return in_barrels(_with_tonnes_marked(pieces, _with_reasons(pieces, rows)))


def _of_the_oil(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    if IS_OTHER_PHASE not in rows:
        return rows
    rows = rows.with_columns(pl.col(IS_OTHER_PHASE).forward_fill().over(PIECE).fill_null(False))
    for piece, count in pieces_with(pieces, rows, pl.col(IS_OTHER_PHASE)):
        for column in (column for column in piece.table.plan.columns if column.tells == "phase"):
            column.warn("other_phases", count=f"{count:,}")
    return rows.filter(~pl.col(IS_OTHER_PHASE))


def _with_second_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.coalesce(name, pl.col(second(name)).fill_nan(None)) for name in QUANTITIES if second(name) in rows
    )


def _with_temperatures(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Those that headings state. A row that has no value at one of several is no row there."""
    if not any(piece.view.at for piece in pieces):
        return rows
    for at, piece in enumerate(pieces):
        if piece.view.at and len(piece.table.views) > 1:
            own = [pl.col(column.name).is_not_null() for column in piece.view.columns if column.at]
            rows = rows.filter((pl.col(PIECE) != at) | pl.any_horizontal(own))
    stated = of_its_piece(pieces, lambda piece: piece.view.at, pl.Float64)
    return rows.with_columns(temperature_f=pl.coalesce(stated, "temperature_f") if "temperature_f" in rows else stated)


def _with_tonnes_marked(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    by_piece = {piece: {c.name for c in piece.view.columns if c.unit.form == "per_tonne"} for piece in pieces}
    for name in set().union(*by_piece.values()) & set(rows.columns):
        is_marked = of_its_piece(pieces, lambda piece, name=name: name in by_piece[piece])  # type: ignore[misc]
        rows = rows.with_columns((is_marked & pl.col(name).is_not_null()).alias(per_tonne(name)))
    return rows


def in_barrels(rows: pl.DataFrame) -> pl.DataFrame:
    """Finish each GOR per tonne whose row has its oil's gravity by now."""
    for name in (name for name in QUANTITIES if per_tonne(name) in rows and "api" in rows):
        is_ready = pl.col(per_tonne(name)) & pl.col("api").is_not_null()
        finished = pl.when(is_ready).then(per_barrel(pl.col(name), pl.col("api"))).otherwise(name)
        rows = rows.with_columns(finished.alias(name), pl.col(per_tonne(name)) & ~is_ready)
    return rows


def disagree(name: str) -> pl.Expr:
    """Whether a row's two columns for this quantity do."""
    share, rounding = tolerance(name)
    return ((pl.col(name) - pl.col(second(name))).abs().fill_nan(0) > share * pl.col(name).abs() + rounding).fill_null(
        False
    )


def _with_reasons(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Add REASON: every check that the row fails, or null. Only the failing rows are worded."""
    impossible = impossible_values(rows.select(name for name in QUANTITIES if name in rows and rows[name].count()))
    tests = {f"apart:{name}": disagree(name) for name in QUANTITIES if second(name) in rows and name != "api"}
    tests |= (
        {"is_pooled": pl.col("region").is_in([ALL_REGIONS, ALL_REGIONS.upper(), ALL_REGIONS.title()])}
        if "region" in rows
        else {}
    )
    is_faulty = pl.any_horizontal(pl.col(FAULT).is_not_null() if FAULT in rows else pl.col(PIECE) < 0, *tests.values())
    bad = (
        pl.concat([rows.select(is_faulty.arg_true()).to_series(), *(at.cast(pl.UInt32) for at in impossible.values())])
        .unique()
        .sort()
    )
    reasons = pl.repeat(None, rows.height, dtype=pl.String, eager=True).alias(REASON)
    if not bad.is_empty():
        above: dict[tuple[int, str], str] = {}
        failing = rows[bad].with_columns(**tests).iter_rows(named=True)
        reasons = reasons.scatter(bad, ["; ".join(_reasons(pieces[row[PIECE]], row, above)) for row in failing])
    return rows.hstack([reasons])


def _reasons(piece: Piece, row: dict[str, Any], above: dict[tuple[int, str], str]) -> list[str]:
    """`above` keeps each column's last bad cell, for the steps that were filled from it."""
    if row.get(FAULT) and piece.table.hides_cells:
        return [row[FAULT]]
    reasons = [row.get(FAULT), row.get("is_pooled") and worded("rejected", "pooled_region", name=ALL_REGIONS)]
    for column in piece.view.columns:
        name, quantity = column.name, QUANTITIES[column.name]
        if row[name] is not None and not quantity.low <= row[name] <= quantity.high:
            if cell := piece.cell(column, row[RECORD]) or (column.second and piece.cell(column.second, row[RECORD])):
                above[row[PIECE], name] = cell.text
            reasons.append(why_rejected(column, above.get((row[PIECE], name), f"{row[name]:g}"), row[name]))
        elif row.get(f"apart:{name}") and column.second:
            reasons.append(worded("rejected", "disagree", name=name, one=column.label, other=column.second.label))
    return list(filter(None, reasons)) or [worded("rejected", "impossible_temperature")]
