"""Tables in the format that was asked for: on standard output, in a file, or as a folder of realisations."""

import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path

from rich.console import Console

from flows.errors import PvtError
from flows.export import cases
from flows.export.eclipse import include_file
from flows.export.files import write_file
from flows.export.fluid_table import FluidTable
from flows.export.header import wrapped
from flows.export.text import as_csv, as_text
from flows.export.units import Units
from flows.terminal import say


class Format(StrEnum):
    text = "text"
    csv = "csv"
    xlsx = "xlsx"
    eclipse = "eclipse"


SUFFIXES = {Format.text: ".txt", Format.csv: ".csv", Format.xlsx: ".xlsx", Format.eclipse: ".INC"}


def deliver(tables: Sequence[FluidTable], form: Format, units: Units, to: Path | None) -> None:
    content = _content(tables, form, units)
    if to:
        write_file(to, content)
        _tell([f"Wrote {to}."])
    elif form == Format.text:
        sys.stdout.write(content.decode())
    else:
        # A file is UTF-8, whatever the terminal's encoding.
        sys.stdout.buffer.write(content)
    if form == Format.csv:
        # A CSV file has no place for a header.
        _tell(wrapped(line for table in tables for line in (f"Black-oil table of {table.name}", *table.header.lines())))
    elif to:
        _tell(_cautions(tables))


def deliver_realisations(
    realisations: Sequence[Sequence[FluidTable]], form: Format, units: Units, folder: Path
) -> None:
    """Each realisation has a table for each PVT region. Files of an earlier, larger set would pass for this one's."""
    names = cases.file_names(len(realisations), SUFFIXES[form])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for stale in cases.listed_in(folder) - set(names):
            (folder / stale).unlink(missing_ok=True)
        (folder / cases.LISTING).unlink(missing_ok=True)
    except OSError as error:
        raise PvtError(f"The folder {folder} cannot be written: {error.strerror}.") from None
    for name, tables in zip(names, realisations, strict=True):
        write_file(folder / name, _content(tables, form, units))
    # Last, so that a folder without it is known to be unfinished.
    write_file(folder / cases.LISTING, cases.listing(names, realisations, units).encode(errors="backslashreplace"))
    _tell([f"Wrote {len(names):,} realisations to {folder}, and their list to {folder / cases.LISTING}."])
    in_all = set.intersection(*(set(_cautions(tables)) for tables in realisations))
    _tell(caution for caution in _cautions(realisations[0]) if caution in in_all)


def _content(tables: Sequence[FluidTable], form: Format, units: Units) -> bytes:
    if form == Format.xlsx:
        from flows.export.workbook import as_workbook

        return as_workbook(tables, units)
    writer = {Format.text: as_text, Format.csv: as_csv, Format.eclipse: include_file}[form]
    return writer(tables, units).encode(errors="backslashreplace")


def _cautions(tables: Sequence[FluidTable]) -> list[str]:
    return [f"Caution, {table.name}: {caution}" for table in tables for caution in table.header.cautions]


def _tell(lines: Iterable[str]) -> None:
    console = Console(stderr=True)
    for line in lines:
        say(console, line)
