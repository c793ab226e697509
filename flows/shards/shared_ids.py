"""Sample ids that stand in several sources. Their rows must come into one shard, to be joined or told apart."""

import math
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from flows.shards.plan import Group, StoredRows
from flows.store.manifest import Shard, SharedIds
from flows.store.workspace import Workspace
from pvt_transforms.checks.findings import APART_NOTE, has_finding
from pvt_transforms.measurements.fluid_ids import FLUID_ID, OIL_KEY
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

_ROWS_A_PASS = 4_000_000
# A shard may be this much too large, so that a few rows which join a full one do not split it.
_LEEWAY = 1.1
_MOST_WARNINGS = 20


def sharing_an_oil(shards: Sequence[Shard], space: Workspace) -> list[Shard]:
    """Those that hold rows of an oil of which another holds rows too."""
    shards = [shard for shard in shards if "measurements" in shard.files]
    if len(shards) < 2:
        return []
    # One source's rows are dealt out by their ids.
    is_one_source = len({source for shard in shards for source in shard.sources}) == 1
    keys = pl.concat(
        space.scan([shard.files["measurements"]])
        .select("region", "sample_id", FLUID_ID)
        .filter(GIVEN_ID.is_null() if is_one_source else True)
        .select(OIL_KEY, shard=pl.lit(at, pl.UInt32))
        for at, shard in enumerate(shards)
    )
    passes = math.ceil(sum(shard.files["measurements"].rows for shard in shards) / _ROWS_A_PASS)
    sharing: set[int] = set()
    for turn in range(passes):
        own = keys.filter(pl.col("oil") % passes == turn).collect(engine="streaming")
        if own["oil"].n_unique() < len(own):
            sharing.update(own.unique().filter(pl.col("oil").is_duplicated())["shard"].unique())
    return [shards[at] for at in sorted(sharing)]


def regrouped(shards: Sequence[Shard], shard_rows: int) -> list[Group]:
    """Their rows, dealt out by their oils."""
    count = math.ceil(sum(shard.files["measurements"].rows for shard in shards) / (_LEEWAY * shard_rows))
    sources = {key: name for shard in shards for key, name in shard.sources.items()}
    unchanged = {name: name for name in sources.values()}
    return [Group([StoredRows.of(shard, unchanged, (n, count)) for shard in shards], sources) for n in range(count)]


def shared_ids_of(rows: pl.DataFrame, findings: pl.DataFrame) -> list[SharedIds]:
    if (apart := findings.filter(check=APART_NOTE)).is_empty():
        return []
    ids = rows.filter(has_finding(apart)).group_by("region", "sample_id").agg(sources=pl.col("source").unique().sort())
    example = pl.concat_str("sample_id", pl.lit(" in "), "region").min()
    return [SharedIds(**group) for group in ids.group_by("sources").agg(count=pl.len(), example=example).to_dicts()]


def shared_id_warnings(shards: Sequence[Shard]) -> list[str]:
    """One for each group of sources whose rows stay apart under one id."""
    groups = defaultdict(list)
    for shared in (shared for shard in shards for shared in shard.shared_ids):
        groups[tuple(shared.sources)].append(shared)
    found = sorted((min(s.example for s in own), sum(s.count for s in own), names) for names, own in groups.items())
    warnings = [
        f"{' and '.join(names[:4])}{' and others' * (len(names) > 4)} have the same sample id in the same region "
        f"({example}{f', and {n - 1:,} more' * (n > 1)}), and do not agree. Each source's rows count. "
        "If one supersedes another, exclude the old one by a decision, or remove it and run with --prune."
        for example, n, names in found[:_MOST_WARNINGS]
    ]
    if len(found) > _MOST_WARNINGS:
        warnings.append(f"{len(found) - _MOST_WARNINGS:,} more groups of sources share sample ids.")
    return warnings
