"""The shards' partial results, merged a few at a time so that memory does not grow with their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import polars as pl

from flows.store.manifest import Shard
from flows.store.workspace import Workspace
from pvt_transforms.scoring.sampling import merge_draws

_PARTIALS_AT_ONCE = 8


@dataclass
class Shards:
    space: Workspace
    all: list[Shard]

    @property
    def names(self) -> list[str]:
        """A shard that is computed again gets a new name, so these stand for all the rows and their results."""
        return [shard.name for shard in self.all]

    def merged(self, kind: str, merge: Callable[[Sequence[pl.DataFrame]], pl.DataFrame]) -> pl.DataFrame:
        # Read through a file object, which polars cannot take for a glob.
        partials = (pl.read_parquet(self.space.partial(name, kind).read_bytes()) for name in self.names)
        total = merge([])
        while some := list(islice(partials, _PARTIALS_AT_ONCE)):
            total = merge([total, *some])
        return total

    @cached_property
    def sample(self) -> pl.DataFrame:
        return self.merged("sample", merge_draws)
