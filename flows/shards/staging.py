"""Reading sources into pieces on disk, from which a shard can take whole samples.

A sample's rows may lie anywhere in its source. A piece is sorted by slot, so a range of slots is one slice of it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import pyarrow as pa

from flows.readers.jobs import Batch, Part, ReadJob, read
from flows.shards.slots import SLOTS_A_REGION, SLOTS_A_SOURCE, first_slot
from flows.store.files import written
from pvt_transforms.checks import check_in_file_order
from pvt_transforms.checks.findings import gathered
from pvt_transforms.measurements.fluid_ids import DESCRIBING, ENOUGH_TO_DESCRIBE
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.samples import filled_columns

KINDS = ("measurements", "rejected", "findings")
# Until a source has its row ids, a row is known by key × this + position.
_POSITIONS = 2**40


@dataclass(frozen=True)
class StageJob:
    reading: ReadJob
    stem: Path
    # It then holds one source, which even a fault that may pass refuses.
    last_try: bool

    def __str__(self) -> str:
        return ", ".join(source.path.name for source in self.reading.sources)


@dataclass(frozen=True)
class Piece:
    path: Path
    kind: str
    keys: frozenset[int]


@dataclass
class Staged:
    pieces: list[Piece] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    # By source key: the rows of each region, in order of appearance, and the last position.
    regions: dict[int, Counter[str]] = field(default_factory=dict)
    last_position: dict[int, int] = field(default_factory=dict)

    def add(self, other: "Staged") -> None:
        self.pieces += other.pieces
        self.parts += other.parts
        for key, regions in other.regions.items():
            self.regions.setdefault(key, Counter()).update(regions)
        for key, position in other.last_position.items():
            self.last_position[key] = max(position, self.last_position.get(key, 0))


def stage(job: StageJob) -> Staged:
    """A batch is checked and written while the next is read."""
    staged = Staged()
    with ThreadPoolExecutor(1) as writer:
        writing = writer.submit(Staged)
        for number, item in enumerate(_read(job)):
            if isinstance(item, Batch):
                staged.add(writing.result())
                writing = writer.submit(_stage_batch, item, job.stem.with_name(f"{job.stem.name}-{number}"))
            else:
                staged.parts.append(item)
        staged.add(writing.result())
    return staged


def _read(job: StageJob) -> Iterator[Batch | Part]:
    try:
        yield from read(job.reading)
    except OSError as error:
        if not job.last_try:
            raise
        refusal = f"it cannot be read just now ({error.strerror or error}). The next run will try again."
        yield Part(job.reading.sources[0].key, refusal=refusal, is_damaged=True)


def _slot(sample: pl.Expr, region: pl.Expr | int = 0) -> pl.Expr:
    return pl.col("key") * SLOTS_A_SOURCE + region + (sample % SLOTS_A_REGION).cast(pl.Int64)


def _hash_of_name(rows: pl.DataFrame) -> pl.Expr:
    """By the id alone, as one temperature of an oil serves another. With no id, by what names it in `fluid_id`."""
    sample, well = pl.col("sample_id"), pl.col("well").str.to_uppercase()
    if not rows["sample_id"].has_nulls():
        return sample.hash()
    is_described = pl.sum_horizontal(pl.col(*DESCRIBING).is_not_null()) >= ENOUGH_TO_DESCRIBE
    values = pl.when(is_described).then(pl.struct(*DESCRIBING).hash()).otherwise(pl.struct(*QUANTITIES).hash())
    return pl.when(pl.coalesce(sample, well).is_null()).then(values).otherwise(pl.coalesce(sample, well).hash())


def _stage_batch(batch: Batch, stem: Path) -> Staged:
    row_id = pl.col("key") * _POSITIONS + pl.col("position")
    staged = Staged()
    counts = batch.accepted.group_by("key", "region").agg(pl.len(), first=pl.min("position"), last=pl.max("position"))
    for key, name, count, _, last in counts.sort("first").iter_rows():
        staged.add(Staged(regions={key: Counter({name: count})}, last_position={key: last}))
    slots = {name: first_slot(name) for name in counts["region"]}
    # With nothing to replace, polars would leave the column as text.
    region = pl.col("region").replace_strict(slots, return_dtype=pl.Int64) if slots else 0
    slot = _slot(_hash_of_name(batch.accepted), region)
    rows = batch.accepted.with_columns(row_id=row_id, slot=slot)
    notes = batch.notes.select(row_id.alias("row_id"), "check", "column", "severity", "message")
    findings = gathered([notes, check_in_file_order(rows, "key")])
    tables = (
        rows.drop({"row_id", *(set(rows.columns) - filled_columns(rows))}),
        batch.rejected.with_columns(slot=_slot(pl.col("source_row").hash())),
        findings.join(rows.select("row_id", "key", "position", "slot"), on="row_id").drop("row_id"),
    )
    for kind, table in zip(KINDS, tables, strict=True):
        if not table.is_empty():
            staged.pieces.append(Piece(stem.with_suffix(f".{kind}"), kind, frozenset(table["key"].unique())))
            with written(staged.pieces[-1].path) as temporary:
                # Plain strings, because a slice of string views would drag the whole piece's text along.
                table.sort("slot").rechunk().write_ipc(temporary, compat_level=pl.CompatLevel.oldest())
    return staged


def rows_in(piece: Path, slots: Sequence[tuple[int, int]]) -> pl.DataFrame:
    """The piece's rows whose slot lies in one of the half-open ranges. Only their pages are read from disk."""
    with pa.memory_map(str(piece)) as mapped:
        table = pa.ipc.open_file(mapped).read_all()
        ends = pl.Series(table["slot"]).search_sorted(pl.Series([end for span in slots for end in span]), side="left")
        wanted = pl.select(pl.int_ranges(ends[::2], ends[1::2]).explode(empty_as_null=False)).to_series()
        # A copy, because slices would keep every piece of a large source mapped, and memory would grow with it.
        return pl.DataFrame(table.drop_columns("slot").take(wanted.to_arrow()))
