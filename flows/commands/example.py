"""`pvt example`."""

from pathlib import Path
from typing import Annotated

from rich.console import Console
from typer import Argument, Option

from flows.example import DEFAULT_SAMPLES, write_example
from flows.terminal import say


def command(
    folder: Annotated[Path, Argument(metavar="DIR")],
    samples: Annotated[int | None, Option(help="How many samples.", metavar="N")] = None,
    seed: Annotated[int, Option(min=0, metavar="N")] = 0,
) -> None:
    """Write seeded synthetic tables to try a run on."""

    written = write_example(folder, DEFAULT_SAMPLES if samples is None else samples, seed)
    say(Console(), f"Wrote synthetic data to {folder}: {', '.join(path.name for path in written)}")
    say(Console(), f'Next: pvt run "{folder}" --out out')
