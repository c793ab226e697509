"""One run at a time in an output folder. The lock is the operating system's, so it dies with its process."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from flows.errors import PvtError
from flows.store.manifest import PRIVATE
from flows.store.runs import Run, leave_note


@contextmanager
def locked(folder: Path, run: Run) -> Iterator[None]:
    lock = _acquired(folder, run)
    try:
        (folder / PRIVATE / "owner").write_text(
            f"run {run.id} (process {os.getpid()} on {socket.gethostname()}, "
            f"started {run.started_at:%Y-%m-%d %H:%M:%S} UTC)",
            encoding="utf-8",
        )
        yield
    finally:
        lock.release()


def refuse_if_locked(folder: Path) -> None:
    """For use before slow preparations. Only `locked` keeps a second run out."""
    if (folder / PRIVATE).is_dir():
        _acquired(folder, Run.begin()).release()


def _acquired(folder: Path, run: Run) -> FileLock:
    (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / PRIVATE / "lock")
    try:
        # A moment's patience outlasts another command's `refuse_if_locked`.
        lock.acquire(timeout=0.2)
    except Timeout:
        owner = "another run"
        with suppress(OSError):
            owner = (folder / PRIVATE / "owner").read_text(encoding="utf-8") or owner
        message = f"{folder} is in use by {owner}. Wait for it to end, or choose another --out."
        with suppress(OSError):
            leave_note(folder, run.failed(message))
        raise PvtError(message) from None
    return lock
