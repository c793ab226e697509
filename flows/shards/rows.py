"""Bringing rows into memory, from staged pieces and from earlier shards."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from flows.shards.plan import Fresh, StagedRows, StoredRows
from flows.shards.slots import SLOTS_A_SOURCE
from flows.shards.staging import Piece, rows_in
from flows.store.manifest import Shard
from flows.store.workspace import Workspace
from pvt_transforms.checks.findings import FINDINGS_SCHEMA, has_finding
from pvt_transforms.derived import as_read
from pvt_transforms.measurements.fluid_ids import OIL_KEY
from schemas.tables import FINDINGS, MEASUREMENTS, REJECTED, Table


class Gathered(NamedTuple):
    # As they were read, in their sources' order.
    measurements: pl.DataFrame
    rejected: pl.DataFrame
    # Those that were made while reading.
    findings: pl.DataFrame


def gather(rows: Sequence[StagedRows | StoredRows], space: Workspace, wanted: pl.Expr | None = None) -> Gathered:
    """With `wanted`, only the measurements that pass that test are sure to be there."""
    frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for table, frame in _staged([share for share in rows if isinstance(share, StagedRows)]):
        frames[table].append(
            frame if wanted is None or table != "measurements" else MEASUREMENTS.of(frame).filter(wanted)
        )
    for share in rows:
        if isinstance(share, StoredRows):
            for table, frame in _stored(share, space, wanted):
                frames[table].append(frame)
    measurements, rejected, findings = (table.of(*frames[table.name]) for table in (MEASUREMENTS, REJECTED, FINDINGS))
    rejected = rejected.sort("source", "source_sheet", "source_row")
    return Gathered(measurements.sort("row_id"), rejected, findings.select(*FINDINGS_SCHEMA))


def measurements_of(
    fingerprints: Collection[str],
    fresh: Mapping[str, Fresh],
    pieces: Sequence[Piece],
    earlier: Sequence[Shard],
    space: Workspace,
) -> Iterator[pl.DataFrame]:
    """Those of these sources as they were read, a piece or a shard at a time, with a column `fingerprint`."""
    empty = MEASUREMENTS.schema.to_frame().drop("extra")

    def in_full(frame: pl.DataFrame, fingerprint: pl.Expr) -> pl.DataFrame:
        return pl.concat([empty, frame], how="diagonal").select(*empty.columns, fingerprint=fingerprint)

    staged = {source.key: fingerprint for fingerprint, source in fresh.items() if fingerprint in fingerprints}
    for piece in pieces:
        if piece.kind == "measurements" and (keys := piece.keys & staged.keys()):
            frame = rows_in(piece.path, [(key * SLOTS_A_SOURCE, (key + 1) * SLOTS_A_SOURCE) for key in sorted(keys)])
            yield in_full(frame, pl.col("key").replace_strict(staged, return_dtype=pl.String))
    for shard in earlier:
        if stored := {name: key for key, name in shard.sources.items() if key in fingerprints and key not in fresh}:
            files = {table: file for table, file in shard.files.items() if table in ("measurements", "findings")}
            for table, frame in _stored(StoredRows(files, stored), space):
                if table == "measurements":
                    yield in_full(frame, pl.col("source"))


def _staged(shares: list[StagedRows]) -> Iterator[tuple[str, pl.DataFrame]]:
    slots: dict[tuple[Path, str], list[tuple[int, int]]] = defaultdict(list)
    for share in shares:
        first = share.key * SLOTS_A_SOURCE
        for piece in share.pieces:
            slots[piece].append((first + share.span.start, first + share.span.stop))
    slices = defaultdict(list)
    for (path, table), ranges in slots.items():
        slices[table].append(rows_in(path, ranges))

    key = pl.col("key")
    source = key.replace_strict({share.key: share.source for share in shares}, return_dtype=pl.String)
    first_row_id = key.replace_strict({share.key: share.first_row_id for share in shares}, return_dtype=pl.Int64)
    spellings = {old: new for share in shares for old, new in share.spellings.items()}
    for table, frames in slices.items():
        frame = pl.concat(frames, how="diagonal")
        if table != "findings":
            frame = frame.with_columns(source=source)
        if table != "rejected":
            frame = frame.with_columns(row_id=first_row_id + pl.col("position"))
        if table == "measurements" and spellings:
            frame = frame.with_columns(pl.col("region").replace(spellings))
        yield table, frame


def _stored(rows: StoredRows, space: Workspace, wanted: pl.Expr | None = None) -> Iterator[tuple[str, pl.DataFrame]]:
    def renamed(table: Table, *tests: pl.Expr) -> pl.DataFrame:
        stored, source = space.scan([rows.files[table.name]]), pl.col("source")
        # An earlier release wrote fewer columns.
        lacking = table.columns.keys() - stored.collect_schema().keys()
        stored = stored.with_columns(pl.lit(None, table.columns[name].dtype).alias(name) for name in lacking)
        return (
            stored.filter(source.is_in(list(rows.renamed)), *tests).with_columns(source.replace(rows.renamed)).collect()
        )

    number, shares = rows.share or (0, 1)
    if "rejected" in rows.files and number == 0 and wanted is None:
        yield "rejected", renamed(REJECTED)
    if "measurements" in rows.files:
        tests = [OIL_KEY % shares == number] * (shares > 1) + ([] if wanted is None else [wanted])
        measurements = renamed(MEASUREMENTS, *tests)
        if "findings" in rows.files and len(measurements):
            findings = space.scan([rows.files["findings"]]).filter(has_finding(measurements)).collect()
            measurements, findings = as_read(measurements, findings)
            yield "findings", findings
        yield "measurements", measurements
