"""Each field's samples with their depths, so that a representative one can be chosen."""

import json
from dataclasses import dataclass

import polars as pl

from flows.report.contents import Contents
from flows.report.labels import clipped
from flows.report.page_data import LONGEST_REGION, packed
from flows.report.plots import DIGITS
from pvt_transforms.checks.findings import EXCLUDED
from pvt_transforms.checks.sampling import MOST_MUD
from pvt_transforms.fluid.estimates import OWN_METHODS
from pvt_transforms.measurements.fluid_ids import FLUID_ID

_MOST_SAMPLES, _MOST_OF_A_FIELD = 20_000, 500
_PLOTTED = ("pb_psia", "rsb_scf_stb", "api")


@dataclass(frozen=True)
class Fields:
    # The largest first.
    names: list[str]
    packed: list[str]
    holds_all: bool


def fields_of(contents: Contents, budget: int) -> Fields:
    """Samples that name no field go together by their region."""
    has_depth = contents.tables["fluids"].filter(pl.col("depth_ft").is_not_null(), pl.col("status") != EXCLUDED)
    own = [pl.col(f"{column}__method").is_in(OWN_METHODS).alias(f"{column}__is_own") for column in _PLOTTED]
    rows = has_depth.head(_MOST_SAMPLES + 1).collect(engine="streaming").sort("depth_ft", FLUID_ID)
    # A dead oil's viscosities at other temperatures are no further samples.
    rows = rows.filter(
        pl.any_horizontal(*own[:2]) | pl.col("sample_id").is_null() | pl.struct("region", "sample_id").is_unique()
    )
    samples = rows.select(
        name=pl.concat_str("field", "region", separator=", ", ignore_nulls=True),
        sample=pl.struct(
            pl.coalesce("sample_id", FLUID_ID).str.head(60).alias("id"),
            pl.col("well", "formation", "sample_type").str.head(60),
            pl.col("depth_ft", "reservoir_pressure_psia", "mud_weight_fraction", *_PLOTTED).round_sig_figs(DIGITS),
            *own,
            key=FLUID_ID,
            is_suspect=pl.col("status") == "suspect",
            is_muddy=pl.col("mud_weight_fraction").round(9) > MOST_MUD,
        ),
    )
    fields = samples.group_by("name").agg(pl.len(), pl.col("sample").head(_MOST_OF_A_FIELD))
    fields = fields.sort("len", "name", descending=[True, False])
    names = [clipped(name, LONGEST_REGION) for name in fields["name"]]
    texts = (json.dumps(own.to_list(), separators=(",", ":")) for own in fields["sample"])
    kept = packed(texts, budget, [50 + 10 * len(name.encode()) for name in names])
    is_whole = len(rows) <= _MOST_SAMPLES and len(kept) == len(names) and (fields["len"] <= _MOST_OF_A_FIELD).all()
    return Fields(names[: len(kept)], kept, is_whole)
