"""What a run is doing: a bar at a terminal, and plain lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

Advance = Callable[[int, int], None]

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """Writes to standard error, so that standard output holds only the result."""

    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console(stderr=True)

    @contextmanager
    def of(self, step: str) -> Iterator[Advance]:
        """Yields a function that takes how much is done, and of how much."""
        with (self._bar if self._console.is_terminal else self._lines)(step) as advance:
            yield advance

    @contextmanager
    def _bar(self, step: str) -> Iterator[Advance]:
        from rich import progress

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=self._console, transient=True) as bar:
            task = bar.add_task(step, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)

    @contextmanager
    def _lines(self, step: str) -> Iterator[Advance]:
        def say(text: str) -> float:
            self._console.out(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}", highlight=False)
            return time.monotonic()

        last = say(step)

        def advance(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = say(f"{step}: {done:,} of {total:,}")

        yield advance
