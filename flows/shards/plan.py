"""Deciding which shards still stand, and what goes into each new one."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from flows.shards.recipe import Recipe
from flows.shards.slots import Span, spans
from flows.sources.inventory import Content
from flows.store.manifest import SetAside, Shard, SourceEntry, TableFile
from flows.store.workspace import PARTIALS, Workspace
from pvt_transforms.measurements.regions import region_key

if TYPE_CHECKING:
    from flows.shards.staging import Piece

# The tables that hold what was read. All the others can be computed from them.
STORED = ("measurements", "rejected", "findings")
# A shard has a fixed cost, so many small sources share one. Up to this many get one each, so that a change
# to one of them later leaves the files of the others alone.
_MOST_UNPACKED = 16


@dataclass(frozen=True)
class Fresh:
    """A source whose rows lie in staged pieces, under `key`."""

    key: int
    content: Content
    rows_by_region: dict[str, int]


@dataclass(frozen=True)
class Rows:
    """All that the tables are to hold: the rows that this run has staged, and those of earlier shards."""

    sources: list[SourceEntry]
    skipped: list[str]
    warnings: list[str]
    regions: list[str]
    # By fingerprint.
    fresh: dict[str, Fresh] = field(default_factory=dict)
    pieces: "list[Piece]" = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)

    @property
    def owners(self) -> dict[str, SourceEntry]:
        """The sources whose rows the tables hold, by fingerprint."""
        return {source.fingerprint: source for source in self.sources if source.fingerprint and not source.duplicate_of}


@dataclass(frozen=True)
class StagedRows:
    """A span of a source that this run has read."""

    key: int
    source: str
    first_row_id: int
    pieces: list[tuple[Path, str]]
    spellings: dict[str, str]
    span: Span


@dataclass(frozen=True)
class StoredRows:
    """The rows of an earlier shard whose source is in `renamed`, which gives its name now."""

    files: dict[str, TableFile]
    renamed: dict[str, str]


@dataclass
class ShardJob:
    space: Workspace
    recipe: Recipe
    number: int
    rows: list[StagedRows | StoredRows] = field(default_factory=list)
    size: int = 0
    # As in Shard.
    sources: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(self.sources.values())


def plan_shards(
    rows: Rows, earlier: list[Shard], recipe: Recipe, space: Workspace, shard_rows: int
) -> tuple[list[Shard], list[ShardJob]]:
    """The earlier shards that stand as they are, and the jobs for all other rows."""
    owners = rows.owners
    standing: list[Shard] = []
    loads: list[tuple[StagedRows | StoredRows, int, dict[str, str]]] = []
    for shard in earlier:
        kept = {key: owners[key].source for key in shard.sources if key in owners and key not in rows.fresh}
        if kept == shard.sources and shard.recipe == recipe.fingerprint and _is_whole(shard, space):
            standing.append(shard)
        elif kept:
            files = {table: file for table, file in shard.files.items() if table in STORED}
            size = min(sum(owners[key].rows_read for key in kept), sum(file.rows for file in files.values()))
            loads.append((StoredRows(files, {shard.sources[key]: name for key, name in kept.items()}), size, kept))

    pieces = defaultdict(list)
    for piece in rows.pieces:
        for key in piece.keys:
            pieces[key].append((piece.path, piece.kind))
    spelt = {region_key(name): name for name in rows.regions}
    for fingerprint, fresh in rows.fresh.items():
        owner = owners[fingerprint]
        spellings = {name: spelt[region_key(name)] for name in fresh.rows_by_region if name != spelt[region_key(name)]}
        for span in spans(fresh.rows_by_region, owner.rows_rejected, shard_rows):
            share = StagedRows(fresh.key, owner.source, owner.row_ids[0], pieces[fresh.key], spellings, span)
            loads.append((share, span.rows, {fingerprint: owner.source}))

    jobs: list[ShardJob] = []
    for load, size, sources in loads:
        if len(loads) <= _MOST_UNPACKED or not jobs or jobs[-1].size + size > shard_rows:
            jobs.append(ShardJob(space, recipe, len(jobs)))
        jobs[-1].rows.append(load)
        jobs[-1].size += size
        jobs[-1].sources |= sources
    return standing, jobs


def _is_whole(shard: Shard, space: Workspace) -> bool:
    partials = (space.partial(shard.name, kind) for kind in PARTIALS)
    return all(map(space.is_intact, shard.files.values())) and all(map(Path.is_file, partials))
