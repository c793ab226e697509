"""The job's steps as Prefect tasks."""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Failed
from rich.console import Console

from flows.errors import explained, is_transient
from flows.orchestration.dask_cluster import Cluster
from flows.runner import SHARDS_AT_ONCE, Item, Result, Runner
from flows.terminal import Progress, say

SECONDS_BEFORE_RETRIES = (2.0, 8.0, 20.0)


class TaskRunner(Runner):
    """Prefect sees a step's name, its states and the sentence on its fault, and never what goes in or comes out.

    Every task is tracked from this process, also when a Dask worker does the computing. So workers need neither a
    route to the Prefect server nor its credentials, and a worker that dies leaves no task running for ever.
    """

    def __init__(self, masked: Callable[[str], str], cluster: Cluster | None = None) -> None:
        self._console = Console(stderr=True)
        super().__init__(Progress(self._console))
        self._masked = masked
        self._cluster = cluster
        self.task_names: list[str] = []

    def call(self, name: str, work: Callable[[], Result]) -> Result:
        return self._as_task(name, name, work, threading.Event())

    def map(self, name: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        compute = partial(self._cluster.compute, work) if self._cluster else work
        flow_context = contextvars.copy_context()
        given_up = threading.Event()

        def one(number: int, item: Item) -> Result:
            run_name = f"{name} ({number} of {len(items)})"
            return flow_context.copy().run(self._as_task, name, run_name, lambda: compute(item), given_up)

        with ThreadPoolExecutor(self._cluster.slots() if self._cluster else SHARDS_AT_ONCE) as pool:
            try:
                yield from pool.map(one, range(1, len(items) + 1), items)
            finally:
                given_up.set()

    def _as_task(self, name: str, run_name: str, work: Callable[[], Result], given_up: threading.Event) -> Result:
        run_name = self._masked(run_name)
        results: list[Result] = []
        faults: list[Exception] = []

        def attempt() -> State[Any] | None:
            if not (faults and given_up.is_set()):
                try:
                    results.append(work())
                    return None
                except Exception as error:  # noqa: BLE001 (raised below, where Prefect cannot log a driver's words)
                    faults.append(error)
            return Failed(message=self._masked(explained(faults[-1])))

        def worth_retrying(*_: object, **__: object) -> bool:
            if given_up.is_set() or not is_transient(faults[-1]):
                return False
            fault, seconds = self._masked(explained(faults[-1])), SECONDS_BEFORE_RETRIES[len(faults) - 1]
            say(self._console, f"{run_name}: {fault} Trying again in {seconds:g} s.", "yellow")
            return True

        self.task_names.append(run_name)
        task(
            name=self._masked(name),
            # A function, because Prefect takes a string for a template.
            task_run_name=lambda: run_name,
            retries=len(SECONDS_BEFORE_RETRIES),
            retry_delay_seconds=list(SECONDS_BEFORE_RETRIES),
            retry_condition_fn=worth_retrying,
            cache_policy=NO_CACHE,
            persist_result=False,
        )(attempt)(return_state=True)
        if results:
            return results[0]
        raise faults[-1]
