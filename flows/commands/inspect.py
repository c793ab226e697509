"""`pvt inspect`: how each source would be read. Every text from the source is printed as text, never as markup."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from flows.commands.flags import AssumedUnits, Config, Query, Region, Samples, Sources, TableName
from flows.errors import DamagedError, PvtError, SourceError, UsageError
from flows.readers.jobs import Batch, Part, ReadJob, Source, conclude, read
from flows.settings import load_settings
from flows.sources.buckets import find_sources
from flows.sources.discovery import UNFINISHED
from flows.sources.inventory import present_sources
from flows.sources.skipped_pdfs import is_skipped_if_no_report
from flows.terminal import as_text, say
from flows.wording import counted
from pvt_transforms.measurements.quantities import INPUT_SCHEMA

_ROWS_SHOWN = 5


def command(
    sources: Sources = None,
    config: Config = None,
    region: Region = None,
    units: AssumedUnits = None,
    samples: Samples = None,
    query: Query = None,
    table: TableName = None,
) -> None:
    """Show how a source would be read. Writes nothing."""
    flags = dict(locals())

    if not sources and not config:
        raise UsageError("Name a source to inspect.")
    settings, console = load_settings(**flags), Console()
    refusals = []
    with tempfile.TemporaryDirectory() as scratch:
        search = find_sources(settings, Path(scratch))
        found = present_sources(settings, search, Path(scratch))
        for source in found:
            say(console, source.place, "bold")
            try:
                if source.error:
                    raise SourceError(source.error)
                show(Source(source.file, source.options, 0), console)
            except SourceError as error:
                if is_skipped_if_no_report(source, settings) and not (source.error or isinstance(error, DamagedError)):
                    say(console, f"Skipped: {error}")
                else:
                    refusals.append(f"{source.place}: {error}")
            say(console)
    for path in search.skipped:
        say(console, f"Skipped {path}: {UNFINISHED if path in search.unfinished else 'not a table.'}")
    if refusals or not found:
        raise PvtError("\n".join(refusals) or "No table was found.")


def _text(cell: object, style: str = "") -> Text:
    shown = "" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell)
    return as_text(shown, style)


def _grid(console: Console, title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for head in heads:
        table.add_column(_text(head), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    if table.row_count:
        console.print()
        console.print(_text(title, "bold"))
        console.print(table)


def _facts(console: Console, facts: dict[str, object]) -> None:
    for name, fact in facts.items():
        if fact:
            console.print(_text(f"{name + ':':<17}{fact}"), soft_wrap=True)


def _place(block: dict[str, Any]) -> str:
    return "!".join(filter(None, (block["sheet"], block["cells"])))


def _show_block(console: Console, block: dict[str, Any]) -> None:
    columns = [(c["at"], c["header"], c["column"], _unit(c)) for c in block["columns"]]
    columns += [(c["at"], c["header"], f"not read: {c['why']}", "") for c in block["ignored"]]
    _grid(console, f"{_place(block)}, {block['taken_for']}", ["", "header", "read as", "unit"], columns)
    filled, joined = block.get("rows_filled_down"), block.get("rows_joined_to_others")
    facts = {
        "Header row": ", ".join(map(str, block["header_rows"])),
        "Decimal mark": "," in block.get("decimal", "")
        and block["decimal"].replace(".", "point").replace(",", "comma"),
        "Filled down": filled and f"{filled:,} steps",
        "Joined": joined and f"{joined:,} samples, into their steps",
    }
    _facts(console, facts if columns else {})
    _grid(console, "Not data", ["row", "text"], (row.values() for row in block.get("first_rows_not_data", [])))


def _show_blocks(console: Console, blocks: Sequence[dict[str, Any]]) -> None:
    listed = ((_place(b), b["title"], b["taken_for"], ", ".join(b.get("samples", [])[:_ROWS_SHOWN])) for b in blocks)
    _grid(console, "Blocks", ["cells", "title", "taken for", "sample"], listed if len(blocks) > 1 else ())
    for block in blocks:
        _show_block(console, block)


def _unit(column: dict[str, Any]) -> str | None:
    return f"{column['unit']} (assumed)" if column["is_assumed"] else column["unit"] or None


def _show_description(console: Console, found: dict[str, Any]) -> None:
    guessed = " (guessed)" if found.get("encoding_is_guessed") else ""
    _facts(
        console,
        {
            "Format": found["format"],
            "Encoding": "encoding" in found and found["encoding"] + guessed,
            "Delimiter": {"\t": "tab", ",": "comma", ";": "semicolon"}.get(found.get("delimiter", ""))
            or found.get("delimiter"),
            "Sheets not read": ", ".join(f"{name} ({why})" for name, why in found.get("sheets_not_read", {}).items()),
        },
    )
    _show_blocks(console, found["blocks"])
    _grid(console, "Constants", ["column", "value", "unit"], (constant.values() for constant in found["constants"]))
    if "samples" in found:
        console.print()
        console.print(_text(f"Samples from {found['samples']['file']}", "bold"))
        _show_description(console, found["samples"])


def _show_rows(console: Console, rows: pl.DataFrame) -> None:
    """On its side: twenty columns do not fit a terminal."""
    filled = [name for name in ("source_sheet", *INPUT_SCHEMA) if rows[name].count()]
    heads = ["", *(f"row {row}" for row in rows["source_row"])]
    _grid(console, "First rows, in field units", heads, ([name, *rows[name]] for name in filled))


def show(source: Source, console: Console) -> None:
    """Raises SourceError if the source is refused, after showing all that could be made of it."""
    parts: list[Part] = []
    accepted = rejected = pl.DataFrame()
    for item in read(ReadJob((source,))):
        if isinstance(item, Batch):
            accepted = pl.concat([accepted, item.accepted.head(_ROWS_SHOWN)], how="diagonal").head(_ROWS_SHOWN)
            rejected = pl.concat([rejected, item.rejected.head(_ROWS_SHOWN)], how="diagonal").head(_ROWS_SHOWN)
        else:
            parts.append(item)
    if parts[0].description:
        _show_description(console, parts[0].description)
    if not accepted.is_empty():
        _show_rows(console, accepted)
    if not rejected.is_empty():
        _grid(console, "First rejected rows", ["row", "reason"], rejected.select("source_row", "reason").iter_rows())
    console.print()
    reading = conclude(parts)
    for warning in reading.warnings:
        console.print(_text(warning, "yellow"), soft_wrap=True)
    _facts(console, {"Assumed units": "; ".join(reading.description["assumed_units"])})
    console.print(_text(f"{counted(reading.accepted, 'row')} would be accepted, and {reading.rejected:,} rejected."))
