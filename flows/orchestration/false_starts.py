"""A run that cannot reach its Prefect server or its cluster is a failed run, and monitoring must see it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flows.errors import PvtError
from flows.store.publishing import opened


@contextmanager
def recorded_if_failing(folder: Path) -> Iterator[None]:
    """For what comes before the job, which adds its own row to `runs`."""
    try:
        yield
    except PvtError as error:
        with suppress(PvtError, OSError), opened(folder, documents=[]):
            raise error
        raise
