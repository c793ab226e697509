"""`pvt check`."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import polars as pl
from rich.console import Console
from typer import Argument, Exit, Option

from flows.commands import flags
from flows.decks.comparison import Comparison
from flows.decks.faults import faults_of, notes_on
from flows.decks.keywords import read_deck
from flows.decks.tables import Fault, Tables, tables_of
from flows.errors import UsageError
from flows.export.chosen import Request
from flows.export.files import check_not_over, write_file
from flows.export.fluid_table import table_of
from flows.export.moves import cleaned
from flows.export.samples import Run
from flows.export.text import csv_of
from flows.export.units import Units
from flows.terminal import say
from flows.wording import counted


class Format(StrEnum):
    text = "text"
    csv = "csv"


_BROKEN = 3
_AS_READ = ("pvt_region", "rs_scf_stb", "pressure_psia", "bo_rb_stb", "viscosity_cp", "is_saturated")


def command(
    deck: Annotated[Path, Argument(help="A whole deck, or an include file.", show_default=False)],
    units: Annotated[flags.Units | None, Option(help="Those of an include file that states none.")] = None,
    out: Annotated[Path | None, Option(help="The output folder that holds the sample.", metavar="DIR")] = None,
    sample: Annotated[str | None, Option(help="Compare the deck with this sample.", metavar="ID")] = None,
    fluid: Annotated[str | None, Option(help="In place of --sample: a fluid_id.", metavar="ID")] = None,
    remove_mud: Annotated[bool, Option("--remove-mud", help="With the sample cleaned of its mud.")] = False,
    pvt_region: Annotated[int, Option(help="The deck's region to compare, or to draw.", metavar="N", min=1)] = 1,
    form: Annotated[Format, Option("--format", help="csv prints the PVTO as read, in field units.")] = Format.text,
    to: Annotated[Path | None, Option(help="Draw the deck, over the lab's points.", metavar="FILE.xlsx")] = None,
) -> None:
    """Check the PVTO and PVDG of a simulator's deck against the rules, and against a sample.

    The exit status is 0 if all rules hold, 3 if one is broken, and 1 if the deck cannot be read.

    \b
    pvt check MODEL.DATA
    pvt check PVT.INC --units metric --out out --sample B-2207 --to check.xlsx
    """
    if sum(map(bool, (sample, fluid))) != bool(out) or (remove_mud and not out):
        raise UsageError("To compare with a sample, give --out DIR, and either --sample ID or --fluid ID.")
    if to and to.suffix.lower() != ".xlsx":
        raise UsageError("--to writes a workbook, so its name must end in .xlsx.")
    tables = tables_of(read_deck(deck), units)
    check_not_over(to, tables.deck.files, "the deck")
    oil = tables.oil.filter(pvt_region=pvt_region)
    if oil.is_empty():
        raise UsageError(f"{deck} has no PVT region {pvt_region}. Its last is {tables.oil['pvt_region'][-1]}.")
    comparison = None
    if out:
        run = Run(out, None, keep_suspect=False)
        run.check_not_over(to)
        chosen = run.sample(sample, None, None, tables.units) if sample else run.fluid(str(fluid))
        chosen = cleaned(chosen, tables.units) if remove_mud else chosen
        comparison = Comparison(chosen, table_of(chosen, Request(tables.units)), oil)

    faults, console = faults_of(tables), Console(stderr=form == Format.csv)
    if form == Format.csv:
        sys.stdout.write(csv_of(tables.oil.select(_AS_READ), Units(is_metric=False, digits=10)))
    lines = [*_what_was_read(tables), *(f"Note: {note}" for note in notes_on(tables)), *_verdict(faults)]
    say(console, "\n".join([*lines, *(_compared(comparison, pvt_region, tables.units) if comparison else [])]))
    if to:
        from flows.decks.workbook import as_workbook

        write_file(to, as_workbook(f"PVT region {pvt_region} of {deck.name}", oil, comparison, tables.units))
        say(Console(stderr=True), f"Wrote {to}.")
    if faults:
        raise Exit(_BROKEN)


def _what_was_read(tables: Tables) -> Iterator[str]:
    yield f"{tables.deck.files[0]}, in {tables.system} units"
    for name, rows in tables.rows.items():
        counts = [(rows["pvt_region"].n_unique(), "region"), (rows["record"].n_unique(), "record"), (len(rows), "row")]
        told = (counted(count, what) for count, what in counts if name == "PVTO" or what != "record")
        yield f"  {name}: {', '.join(told)} ({tables.deck.keywords[name].place})"
    if unread := sorted(tables.deck.seen & {"PVTG", "PVTW", "DENSITY"}):
        yield f"  Not tested: {', '.join(unread)}"


def _verdict(faults: Sequence[Fault]) -> Iterator[str]:
    yield from (f"{fault.place}: {fault.text}." for fault in faults)
    yield f"{counted(len(faults), 'fault')}." if faults else "All rules hold."


def _compared(comparison: Comparison, region: int, units: Units) -> Iterator[str]:
    yield from ("", f"PVT region {region} against {comparison.table.name}")
    numbers = pl.col("rs_scf_stb", "pressure_psia", "bo_rb_stb", "viscosity_cp")
    if not comparison.oil.select(pl.all_horizontal(numbers.is_finite().fill_null(False)).all()).item():
        yield "They cannot be compared while a number of the deck is missing."
        return
    yield from comparison.lines(replace(units, digits=5))
    yield from (f"Caution: {caution}" for caution in comparison.table.header.cautions)
