"""`pvt inspect`: find the sources as a run would, and show how each is read."""

import tempfile
from pathlib import Path

from rich.console import Console

from flows.commands.inspect import show
from flows.errors import PvtError, SourceError
from flows.readers.jobs import Source
from flows.settings import Settings
from flows.sources.discovery import find_files
from flows.sources.identity import databases, identify_files, take_snapshot
from flows.sources.inventory import absent_sources
from flows.terminal import say


def inspect_sources(settings: Settings, console: Console) -> None:
    search = find_files(settings)
    refusals = []
    with tempfile.TemporaryDirectory() as scratch:
        sources = [
            *identify_files(search.found, settings),
            *(take_snapshot(source, table) for source, table in databases(settings, Path(scratch))),
            *absent_sources(search.absent, []),
        ]
        for source in sources:
            say(console, source.place, "bold")
            try:
                if source.error:
                    raise SourceError(source.error)
                show(Source(source.file, source.options, 0), console)
            except SourceError as error:
                refusals.append(f"{source.place}: {error}")
            say(console)
    for path in search.skipped:
        say(console, f"Skipped {path}: not a table.")
    if refusals or not sources:
        raise PvtError("\n".join(refusals) or "No table was found.")
