"""Writing the file that `--to` names: whole or not at all, and never over what it was made from."""

from collections.abc import Iterable
from pathlib import Path

from flows.errors import PvtError, UsageError
from flows.store.files import flush, written


def check_not_over(to: Path | None, kept: Iterable[Path], what: str) -> None:
    """`kept` are files and folders, under whatever name or link `to` reaches them."""
    if to is None:
        return
    reached = [path for path in (to.resolve(), *to.resolve().parents) if path.exists()]
    for path in kept:
        if path.exists() and any(map(path.samefile, reached)):
            raise UsageError(f"--to {to} would write over {what} ({path}). Choose another name.")


def write_file(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        raise UsageError(f"{path} is not a file. --to takes a file's name.")
    temporary = None
    try:
        with written(path.resolve()) as temporary:
            temporary.write_bytes(content)
            flush(temporary)
    except OSError as error:
        raise PvtError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        if temporary and temporary.exists():
            temporary.unlink()
