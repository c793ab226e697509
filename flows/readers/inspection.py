"""What `pvt inspect` shows."""

from rich.console import Console

from flows.readers.reading import Batch, ReadJob, Source, conclude, read


def show(source: Source, console: Console) -> None:
    parts = [item for item in read(ReadJob((source,))) if not isinstance(item, Batch)]
    console.print(conclude(parts), markup=False)
