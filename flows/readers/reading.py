"""The readers' entry points: divide sources into jobs, read a job, and conclude about a source."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flows.errors import SourceError
from flows.readers.options import ReadOptions
from pvt_transforms.quantities import IDENTITY, QUANTITIES, UNASSIGNED

NOTES = pl.Schema(
    {"key": pl.Int64, "position": pl.Int64}
    | dict.fromkeys(["check", "column", "severity", "message"], pl.String)
)


@dataclass(frozen=True)
class Source:
    path: Path
    options: ReadOptions
    key: int


@dataclass(frozen=True)
class ReadJob:
    sources: tuple[Source, ...]


@dataclass(frozen=True)
class Batch:
    accepted: pl.DataFrame
    rejected: pl.DataFrame
    notes: pl.DataFrame


@dataclass(frozen=True)
class Part:
    key: int
    accepted: int = 0
    rejected: int = 0
    refusal: str | None = None


@dataclass(frozen=True)
class Reading:
    accepted: int
    rejected: int
    description: dict[str, Any]
    warnings: list[str]


def divide(sources: Sequence[Source]) -> list[ReadJob]:
    return [ReadJob((source,)) for source in sources]


def read(job: ReadJob) -> Iterator[Batch | Part]:
    for source in job.sources:
        is_parquet = source.path.suffix == ".parquet"
        try:
            raw = pl.read_parquet(source.path) if is_parquet else pl.read_csv(source.path, infer_schema=False)
        except (OSError, pl.exceptions.PolarsError) as error:
            yield Part(source.key, refusal=str(error))
            continue
        if not set(raw.columns) & set(QUANTITIES):
            yield Part(source.key, refusal="no PVT column was found")
            continue
        row = pl.int_range(pl.len(), dtype=pl.Int64) + (1 if is_parquet else 2)
        kinds = dict.fromkeys(IDENTITY, pl.String) | dict.fromkeys(QUANTITIES, pl.Float64)
        rows = raw.select(
            pl.lit(source.key, pl.Int64).alias("key"),
            row.alias("position"),
            pl.lit(None, pl.String).alias("source_sheet"),
            row.alias("source_row"),
            *(
                (pl.col(name) if name in raw.columns else pl.lit(None)).cast(kind, strict=False).alias(name)
                for name, kind in kinds.items()
            ),
            pl.lit(None, pl.String).alias("extra"),
        ).with_columns(pl.col("region").fill_null(source.options.region or UNASSIGNED))
        reason = pl.concat_str(
            (
                pl.when(~pl.col(name).is_between(q.low, q.high)).then(
                    pl.format(f"{name}: {{}} is impossible", name)
                )
                for name, q in QUANTITIES.items()
            ),
            separator="; ",
            ignore_nulls=True,
        )
        rejected = rows.filter(reason != "").select(
            "key",
            "source_sheet",
            "source_row",
            reason.alias("reason"),
            raw=pl.struct(*kinds).struct.json_encode(),
        )
        accepted = rows.filter(reason == "")
        yield Batch(accepted, rejected, NOTES.to_frame())
        yield Part(source.key, accepted.height, rejected.height)


def conclude(parts: Sequence[Part]) -> Reading:
    for part in parts:
        if part.refusal:
            raise SourceError(part.refusal)
    accepted, rejected = sum(part.accepted for part in parts), sum(part.rejected for part in parts)
    if not accepted:
        raise SourceError("it has no data rows")
    return Reading(accepted, rejected, {"assumed_units": []}, [])
