"""Writing files so that a crash leaves each one whole or absent."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def written(path: Path) -> Iterator[Path]:
    """Yields a temporary name beside `path`, and renames it. Two workers may write the same path at once."""
    temporary = path.with_name(f"{secrets.token_hex(8)}.partial")
    try:
        yield temporary
    except Exception as error:
        # polars passes on a full disk as one of its own errors, or as an OSError with no number.
        for number in (errno.ENOSPC, errno.EFBIG):
            if os.strerror(number) in str(error):
                raise OSError(number, os.strerror(number), str(path.parent)) from error
        raise
    patiently(lambda: temporary.replace(path))


def write_text(path: Path, text: str) -> None:
    with written(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
        flush(temporary)


def flush(path: Path) -> None:
    """Have a file, or the names in a folder, reach the disk. Windows has no such call for a folder."""
    is_folder = path.is_dir()
    if not (is_folder and os.name == "nt"):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def uncache(path: Path) -> None:
    """For a large file that the run will not read again, so that the next one is written into the same memory."""
    if hasattr(os, "posix_fadvise"):
        flush(path)
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def patiently(action: Callable[[], object]) -> None:
    """Windows will not replace or remove a file while a reader or a virus scanner has it open."""
    for pause in (0.1, 0.5, 2.0):
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()
