"""How a job's steps get run. This one runs them in the process; Prefect and Dask override two methods."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from flows.terminal import Advance, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# polars uses every core within a shard. A second shard fills the gaps while the first is planned or written.
SHARDS_AT_ONCE = 2


class Runner:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()

    def step(self, name: str, work: Callable[[Advance], Result]) -> Result:
        """One step, in this process. It may be tried again after a transient fault."""
        with self.progress.of(name) as advance:
            return self.call(name, lambda: work(advance))

    def each(self, name: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The same step for each item, on any machine.

        `work` is a module's function that can safely be run twice. Items and results are small and picklable.
        """
        results: list[Result] = []
        if items:
            with self.progress.of(name) as advance:
                for result in self.map(name, work, items):
                    results.append(result)
                    advance(len(results), len(items))
        return results

    def call(self, name: str, work: Callable[[], Result]) -> Result:
        return work()

    def map(self, name: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yields in the items' order. After a fault it starts nothing more, and raises that fault itself."""
        with ThreadPoolExecutor(SHARDS_AT_ONCE) as pool:
            yield from pool.map(work, items)
