"""The rule against losing rows by accident. A run stops short of each of these, unless `--allow-loss` is given.

1. A source's new version lacks a measured column or many of its samples, or is another delivery altogether.
2. `--prune` would drop the sources of a folder that now holds none.
3. A load would take much from a destination that was last loaded from another output folder.

Each `refusal_of_…` gives the reason to stop, or None.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from flows.wording import counted, listed
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID, IS_SERIAL

# An ordinary correction may remove this share of a source's samples, or this many, whichever is more.
_TOLERATED_SHARE, _TOLERATED_SAMPLES = 0.1, 2
# The values of two versions are compared up to this size: so many rows of the shorter, against all of the other.
_MOST_ROWS_COMPARED, _ROWS_TRIED = 5_000, 20
# A correction leaves at least this share of them recognisable. A few rows of another delivery may agree by chance.
_LEAST_RECOGNISED = 0.25
_SAMPLES_NAMED = 20
_GO_AHEAD = "If the loss is meant, run once with --allow-loss."

_PLACE = ("region", "field", "well")
# What tells a measurement in one output from that in another. The values serve where the id does not.
_TELLING_VALUES = ("temperature_f", "api", "rsb_scf_stb", "pb_psia", "pressure_psia")
MEASUREMENT_KEY = pl.Schema(
    {"row_id": pl.Int64()}
    | dict.fromkeys(["sample_id", *_PLACE], pl.String())
    | dict.fromkeys(_TELLING_VALUES, pl.Float64())
)
_BITS = {column: 1 << number for number, column in enumerate(NUMBERS)}


@dataclass(frozen=True)
class Version:
    """What one version of a source holds."""

    # For each `sample_id`, null too, and each `place` where it stands: its `rows`, its `columns` as bits, and a
    # `checksum` of its values.
    samples: pl.DataFrame
    # The measured values, if there are few enough to compare.
    values: pl.DataFrame | None

    @classmethod
    def of(cls, measurements: pl.DataFrame) -> Self:
        filled = filled_columns(measurements)
        measured = [column for column in NUMBERS if column in filled]
        none = pl.lit(0, pl.Int64)
        bits = (pl.col(column).is_not_null().cast(pl.Int64) * _BITS[column] for column in measured)
        hashes = (pl.when(pl.col(c).is_not_null()).then(pl.col(c).hash() % 2**32).cast(pl.Int64) for c in measured)
        rows = measurements.select(
            GIVEN_ID,
            place=pl.struct(_PLACE).hash(),
            rows=none + 1,
            columns=pl.sum_horizontal(none, *bits),
            checksum=pl.sum_horizontal(none, *hashes),
        )
        return cls(_by_sample(rows), measurements.select(measured) if len(rows) <= _MOST_ROWS_COMPARED else None)

    @classmethod
    def joined(cls, parts: Sequence["Version"]) -> Self:
        samples = _by_sample(pl.concat(part.samples for part in parts))
        values = [part.values for part in parts if part.values is not None]
        is_small = samples["rows"].sum() <= _MOST_ROWS_COMPARED
        return cls(samples, pl.concat(values, how="diagonal") if is_small else None)


def _by_sample(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by("sample_id", "place").agg(pl.sum("rows", "checksum"), pl.col("columns").bitwise_or())


@dataclass(frozen=True)
class Shortfall:
    """What a source's new version lacks of the old one. A row with no id counts as a sample."""

    samples_held: int
    samples: int
    rows: int
    # The first few of the ids that are gone.
    ids: list[str]
    columns: list[str]
    is_another_delivery: bool

    @classmethod
    def between(cls, old: Version, new: Version) -> Self:
        named, unnamed = old.samples.drop_nulls("sample_id"), old.samples.filter(pl.col("sample_id").is_null())
        same_samples = named.join(new.samples, on=["sample_id", "place"], how="semi")
        is_another = same_samples.filter(~IS_SERIAL).is_empty() and _are_unlike(old.values, new.values)
        gone = named if is_another else _gone(named, new.samples)
        staying = named.join(gone, on=["sample_id", "place"], how="anti")

        # Rows that had no id may have been given one.
        newcomers = new.samples.join(named, on="sample_id", how="anti")
        unnamed_lost = max(_total(unnamed["rows"]) - (0 if is_another else _total(newcomers["rows"])), 0)
        before, after = (rows.group_by("sample_id").agg(pl.sum("rows")) for rows in (staying, new.samples))
        steps = before.join(after, on="sample_id", suffix="_now")
        # A column that only the removed samples had went with them.
        lacking = (_union(staying["columns"]) | _union(unnamed["columns"])) & ~_union(new.samples["columns"])
        return cls(
            samples_held=len(named) + _total(unnamed["rows"]),
            samples=len(gone) + unnamed_lost,
            rows=_total(gone["rows"]) + unnamed_lost + _total(steps["rows"] - steps["rows_now"]),
            ids=gone["sample_id"].unique().sort().head(_SAMPLES_NAMED + 1).to_list(),
            columns=[column for column, bit in _BITS.items() if lacking & bit],
            is_another_delivery=is_another,
        )

    @property
    def named_ids(self) -> str:
        """For the end of a clause."""
        others = " and others" * (len(self.ids) > _SAMPLES_NAMED)
        return f" ({', '.join(self.ids[:_SAMPLES_NAMED])}{others})" if self.ids else ""


def _gone(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A sample stays under its id. Where an id stands for several, each must keep its place or its values."""
    moved = old.with_columns(is_alone=pl.col("sample_id").is_unique()).join(new, ["sample_id", "place"], "anti")
    alone, one_of_several = moved.filter("is_alone"), moved.filter(~pl.col("is_alone"))
    return pl.concat(
        [alone.join(new, "sample_id", "anti"), one_of_several.join(new, ["sample_id", "checksum"], "anti")]
    )


def _total(counts: pl.Series) -> int:
    """Of those above zero: one sample's gain does not make up for another's loss."""
    return int(counts.clip(lower_bound=0).sum())


def _union(bits: pl.Series) -> int:
    return int(bits.to_frame().select(pl.first().bitwise_or()).item() or 0)


def _are_unlike(old: pl.DataFrame | None, new: pl.DataFrame | None) -> bool:
    """A corrected row keeps most of its values. One or two columns are too few to tell by."""
    if old is None or new is None or len(columns := [name for name in old.columns if name in new]) <= 2:
        return False
    shorter, longer = sorted((old.select(columns), new.select(columns)), key=len)
    tried = shorter.gather_every(max(len(shorter) // _ROWS_TRIED, 1)).with_row_index("tried")
    pairs = tried.join(longer, how="cross", suffix="_other")
    same = pl.sum_horizontal(pl.col(name) == pl.col(f"{name}_other") for name in columns)
    stated = pl.sum_horizontal(pl.col(name).is_not_null() & pl.col(f"{name}_other").is_not_null() for name in columns)
    return pairs.filter(2 * same > stated)["tried"].n_unique() < _LEAST_RECOGNISED * len(tried)


def refusal_of_version(lacks: Shortfall) -> str | None:
    if lacks.is_another_delivery:
        fault = f"has none of the samples that it held{lacks.named_ids}, by their ids, places and values"
    elif lacks.samples > max(_TOLERATED_SHARE * lacks.samples_held, _TOLERATED_SAMPLES):
        fault = f"lacks {lacks.samples:,} of the {lacks.samples_held:,} samples that it held{lacks.named_ids}"
    elif lacks.columns:
        fault = f"has no value of {', '.join(lacks.columns)}, which it held"
    else:
        return None
    return (
        f"its new version {fault}. {_GO_AHEAD} If it was cut short, copy it again. "
        "If it is a new delivery, give it a name of its own."
    )


def refusal_of_prune(sources: Sequence[str], rows: int) -> str:
    """Of a folder that held these sources and now holds none."""
    return (
        f"it held {listed(sources)} and now holds no source, as when a share is not mounted. "
        f"--prune would drop {counted(rows, 'row')} of it, so it dropped nothing. {_GO_AHEAD}"
    )


def measurements_taken(held: pl.DataFrame, loaded: pl.DataFrame) -> int:
    """How many of a destination's rows a load would not bring back. The frames have columns of MEASUREMENT_KEY.

    A row comes back under its id, or as one of its sample's rows, since a corrected source gets new ids.
    """
    values = pl.when(IS_SERIAL.fill_null(True)).then(pl.struct(_TELLING_VALUES).hash())
    held, loaded = (
        pl.concat([MEASUREMENT_KEY.to_frame(), rows], how="diagonal").with_columns(GIVEN_ID).with_columns(values=values)
        for rows in (held, loaded)
    )
    sample = ["sample_id", *_PLACE, "values"]
    leaving = held.join(loaded, on="row_id", how="anti").group_by(sample).len()
    coming = loaded.join(held, on="row_id", how="anti").group_by(sample).len()
    counts = leaving.join(coming, sample, "left", nulls_equal=True)
    counts = counts.select(pl.col("len", "len_right").cast(pl.Int64).fill_null(0))
    return _total(counts["len"] - counts["len_right"])


def refusal_of_load(taken: int, held: int, last_run: str | None) -> str | None:
    """Of a destination whose last run this output folder does not know."""
    if taken <= _TOLERATED_SHARE * held:
        return None
    return (
        f"it would lose {taken:,} of its {held:,} measurements, and was last loaded by a run that this output folder "
        f"does not know{f' ({last_run})' if last_run else ''}. The folder may be new, or its volume not mounted. "
        f"Mount or restore the right one. {_GO_AHEAD}"
    )
