"""Printing text that users wrote, as text: no markup, and no control character that a terminal would obey."""

import io
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def as_text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", text), style)


def say(console: Console, text: str = "", style: str = "") -> None:
    """Lines are not wrapped, so that a path can be copied and a log can be searched."""
    for line in text.split("\n"):
        console.print(as_text(line, style), soft_wrap=True)


class _Lossy(io.FileIO):
    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except OSError:
            return memoryview(data).nbytes


def outlast_the_log() -> None:
    """A log on a full disk, or a pipe that is closed, must not stop a run or change its exit status."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            lossy = io.BufferedWriter(_Lossy(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(lossy, stream.encoding, stream.errors, line_buffering=True))


def aligned(rows: Iterable[Sequence[str]], sides: str) -> list[str]:
    """Rows as lines. `sides` has a `<` or a `>` for each column."""
    cells = [[_CONTROL.sub(" ", cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        room = " " * (width - cell_len(cell))
        return cell + room if side == "<" else room + cell

    return ["  ".join(map(padded, row, widths, sides)).rstrip() for row in cells]
