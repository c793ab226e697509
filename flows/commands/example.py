"""`pvt example`."""

from pathlib import Path
from typing import Annotated

from rich.console import Console
from typer import Argument, Option

from flows.example import DEFAULT_SAMPLES, write_example
from flows.terminal import say


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to write in.")],
    samples: Annotated[int, Option(help="How many samples.", metavar="N")] = DEFAULT_SAMPLES,
    seed: Annotated[int, Option(min=0, help="Another seed gives other oils.", metavar="N")] = 0,
) -> None:
    """Write synthetic tables, two lab reports and a simulator's deck, to try a run on."""

    written = write_example(folder, samples, seed)
    say(Console(), f"Wrote synthetic data to {folder}: {', '.join(path.name for path in written)}")
    say(Console(), f'Next: pvt run "{folder}" --out out')
