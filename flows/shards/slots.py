"""Where a staged row is filed, and how a large source is cut into shards.

A row's slot is made of its source, its region and a hash of its sample's id, in that order. So a range of slots holds
whole samples, and as few regions as it can: a new model of one region leaves the shards of the others as they are.
"""

import math
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pvt_transforms.measurements.regions import region_key

SLOTS_A_REGION = 2**20
SLOTS_A_SOURCE = 2**40
# Fewer rows than this share of a shard are not worth a shard of their own.
_LEAST_SHARE = 0.1


class Span(NamedTuple):
    """A half-open range of a source's slots, and about how many rows it holds."""

    start: int
    stop: int
    rows: int


def first_slot(region: str) -> int:
    """The same for every spelling of a region. Two regions may share their slots, and rejected rows take the first."""
    return zlib.crc32(region_key(region).encode()) * SLOTS_A_REGION % SLOTS_A_SOURCE


def spans(rows_by_region: Mapping[str, int], rejected: int, shard_rows: int) -> Iterator[Span]:
    """They cover all of a source's slots. Small regions share one, and a large region is divided evenly."""
    counts = Counter({0: rejected})
    for region, rows in rows_by_region.items():
        counts[first_slot(region)] += rows
    start = held = 0
    for first, rows in sorted(counts.items()):
        if held + rows > shard_rows and held >= _LEAST_SHARE * shard_rows:
            yield Span(start, first, held)
            start, held = first, 0
        held += rows
        if held > shard_rows:
            shares = math.ceil(held / shard_rows)
            for share in range(1, shares + 1):
                stop = first + SLOTS_A_REGION * share // shares
                yield Span(start, stop, math.ceil(held / shares))
                start = stop
            held = 0
    if held:
        yield Span(start, SLOTS_A_SOURCE, held)
