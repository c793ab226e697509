"""The pieces of many tables as one frame, so that they share the cost of each step."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from flows.readers.formats.grid import FAULT
from flows.readers.rows.table import KEY, PIECE, POSITION, REASON, RECORD, Piece, second
from pvt_transforms.measurements.quantities import INPUT_SCHEMA

_KINDS = {
    **INPUT_SCHEMA,
    **dict.fromkeys((KEY, PIECE, RECORD, POSITION, "source_row"), pl.Int64()),
    **dict.fromkeys(("source_sheet", "extra", FAULT, REASON), pl.String()),
}


def frame_of(rows: Sequence[dict[str, Any]]) -> pl.DataFrame:
    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame(
        [
            pl.Series(name, [row.get(name) for row in rows], _KINDS.get(name.removeprefix(second("")), pl.Boolean))
            for name in names
        ]
    )


def stacked(pieces: Sequence[Piece]) -> pl.DataFrame:
    held = [row | {PIECE: at} for at, piece in enumerate(pieces) if isinstance(piece.rows, list) for row in piece.rows]
    frames = [frame_of(held)] if held else []
    for at, piece in enumerate(pieces):
        if isinstance(piece.rows, pl.DataFrame):
            frames.append(piece.rows.hstack([pl.Series(PIECE, [at]).new_from_index(0, len(piece.rows))]))
    empty = pl.DataFrame(
        schema=dict.fromkeys((PIECE, RECORD, POSITION, "source_row"), pl.Int64) | {"source_sheet": pl.String}
    )
    rows = pl.concat([*frames, empty], how="diagonal", rechunk=len(pieces) > 1)
    return rows.with_columns(of_its_piece(pieces, lambda piece: piece.table.key, pl.Int64).alias(KEY))


def is_any(tests: Iterable[pl.Expr]) -> pl.Expr:
    """Never null, and False if there is no test."""
    return pl.any_horizontal(False, *tests).fill_null(False)


def any_given(rows: pl.DataFrame, names: Iterable[str]) -> pl.Expr:
    """Whether a row has a value in one of these columns, which the rows need not have."""
    return is_any(pl.col(name).is_not_null() for name in names if name in rows)


def of_its_piece(pieces: Sequence[Piece], value: Callable[[Piece], object], kind: Any = pl.Boolean) -> pl.Expr:
    values = [value(piece) for piece in pieces]
    if len(set(values)) < 2:
        return pl.lit(next(iter(values), None), kind)
    return pl.lit(pl.Series(values, dtype=kind)).gather(pl.col(PIECE))


def pieces_with(pieces: Sequence[Piece], rows: pl.DataFrame, test: pl.Expr) -> Iterator[tuple[Piece, int]]:
    """Each piece that has rows which pass the test, with their number."""
    for at, count in rows.lazy().filter(test).group_by(PIECE, maintain_order=True).len().collect().iter_rows():
        yield pieces[at], count
