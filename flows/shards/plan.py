"""Deciding which shards still stand, and what goes into each new one."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from flows.fingerprints import digest
from flows.shards.recipe import Recipe
from flows.shards.slots import Span, spans
from flows.sources.inventory import Content
from flows.sources.versions import Dropped
from flows.store.manifest import STORED, Notice, SetAside, Shard, SourceEntry, TableFile
from flows.store.workspace import Workspace
from pvt_transforms.measurements.regions import region_key

if TYPE_CHECKING:
    from flows.shards.staging import Piece

# A shard has a fixed cost, so many small sources share one. Up to this many get one each, unless they have
# only a few rows, so that a change to one of them later leaves the files of the others alone.
_MOST_UNPACKED = 16
# Past that, a night's new shard takes in the smallest of the earlier ones, once there are this many under half full.
_MOST_UNFILLED = 4
# Computing this many rows again costs less than having a shard for them.
_FEW_ROWS = 2_000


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
    set_aside: list[SetAside]
    dropped: list[Dropped]
    waiting: list[Notice]
    regions: list[str]
    # By fingerprint.
    fresh: dict[str, Fresh]
    pieces: "list[Piece]"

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
    # With `(n, of)`, only the nth share of its oils.
    share: tuple[int, int] | None = None

    @classmethod
    def of(cls, shard: Shard, renamed: dict[str, str], share: tuple[int, int] | None = None) -> "StoredRows":
        return cls({table: file for table, file in shard.files.items() if table in STORED}, renamed, share)


class Group(NamedTuple):
    """The rows of one new shard."""

    rows: Sequence[StagedRows | StoredRows]
    # As in Shard.
    sources: dict[str, str]


@dataclass(frozen=True)
class ShardJob:
    space: Workspace
    recipe: Recipe
    number: int
    group: Group
    # Those of all decisions, about whichever rows.
    rulings: pl.DataFrame

    def __str__(self) -> str:
        return ", ".join(self.group.sources.values())


class _Load(NamedTuple):
    """Rows that go into a shard together."""

    rows: StagedRows | StoredRows
    size: int
    # As in Shard.
    sources: dict[str, str]


def plan_shards(
    rows: Rows, earlier: list[Shard], current: Collection[str], shard_rows: int
) -> tuple[list[Shard], list[Group]]:
    """The earlier shards that stand as they are, and the groups in which all other rows are computed.

    `current` names the earlier shards that are whole, and were computed as this run would.
    """
    owners = rows.owners
    standing: list[tuple[Shard, _Load]] = []
    loads: list[_Load] = []
    for shard in earlier:
        if not (kept := _kept(shard, owners, rows.fresh)):
            continue
        load = _stored_load(shard, kept, owners)
        if kept == shard.sources and shard.name in current:
            standing.append((shard, load))
        else:
            loads.append(load)
    loads += _staged_loads(rows, shard_rows)

    merged: dict[str, _Load] = {}
    if loads and max(len(loads), len(owners)) > _MOST_UNPACKED:
        merged = _to_merge(standing, sum(load.size for load in loads), shard_rows)
        groups = _packed([*loads, *merged.values()], shard_rows)
    else:
        groups = _packed(loads, min(shard_rows, _FEW_ROWS))
    return [shard for shard, _ in standing if shard.name not in merged], list(map(_group, groups))


def all_rows(rows: Rows, earlier: list[Shard], shard_rows: int) -> dict[str, Sequence[StagedRows | StoredRows]]:
    """In groups that fit in memory. That of an earlier shard has its name."""
    owners, groups = rows.owners, dict[str, Sequence[StagedRows | StoredRows]]()
    for shard in earlier:
        if kept := _kept(shard, owners, rows.fresh):
            groups[shard.name] = [_stored_load(shard, kept, owners).rows]
    staged = _packed(list(_staged_loads(rows, shard_rows)), shard_rows)
    return groups | {f"staged {number}": _group(loads).rows for number, loads in enumerate(staged)}


def digest_of_rulings(rulings: pl.DataFrame) -> str | None:
    return digest(rulings.rows()) if len(rulings) else None


def _kept(shard: Shard, owners: dict[str, SourceEntry], fresh: Collection[str]) -> dict[str, str]:
    """Its sources whose stored rows stay, by fingerprint, with the names that they have now."""
    return {key: owners[key].source for key in shard.sources if key in owners and key not in fresh}


def _stored_load(shard: Shard, kept: dict[str, str], owners: dict[str, SourceEntry]) -> _Load:
    stored = StoredRows.of(shard, {shard.sources[key]: name for key, name in kept.items()})
    # A large source has rows in other shards too.
    size = min(sum(owners[key].rows_read for key in kept), sum(file.rows for file in stored.files.values()))
    return _Load(stored, size, kept)


def _staged_loads(rows: Rows, shard_rows: int) -> Iterator[_Load]:
    pieces = defaultdict(list)
    for piece in rows.pieces:
        for key in piece.keys:
            pieces[key].append((piece.path, piece.kind))
    spelt, owners = {region_key(name): name for name in rows.regions}, rows.owners
    for fingerprint, fresh in rows.fresh.items():
        owner = owners[fingerprint]
        spellings = {name: spelt[region_key(name)] for name in fresh.rows_by_region if name != spelt[region_key(name)]}
        for span in spans(fresh.rows_by_region, owner.rows_rejected, shard_rows):
            share = StagedRows(fresh.key, owner.source, owner.row_ids[0], pieces[fresh.key], spellings, span)
            yield _Load(share, span.rows, {fingerprint: owner.source})


def _to_merge(standing: list[tuple[Shard, _Load]], new_rows: int, shard_rows: int) -> dict[str, _Load]:
    """By the shard's name. One is taken only if it is of the size of those before it, so a night stays short."""
    unfilled = sorted((pair for pair in standing if 2 * pair[1].size < shard_rows), key=lambda pair: pair[1].size)
    merged: dict[str, _Load] = {}
    for shard, load in unfilled if len(unfilled) >= _MOST_UNFILLED else ():
        if load.size > max(2 * new_rows, _FEW_ROWS):
            break
        merged[shard.name] = load
        new_rows += load.size
    return merged


def _packed(loads: list[_Load], shard_rows: int) -> list[list[_Load]]:
    """In their order, as many to a shard as fit."""
    groups: list[list[_Load]] = []
    size = 0
    for load in loads:
        if not groups or size + load.size > shard_rows:
            groups.append([])
            size = 0
        groups[-1].append(load)
        size += load.size
    return groups


def _group(loads: list[_Load]) -> Group:
    return Group([load.rows for load in loads], {key: name for load in loads for key, name in load.sources.items()})
