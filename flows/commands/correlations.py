"""`pvt correlations`: the catalogue at a terminal."""

import math
from collections.abc import Iterable
from typing import Annotated

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Argument

from flows.errors import UsageError
from pvt_transforms.algebra.text import number_text
from pvt_transforms.algebra.tree import names_in
from pvt_transforms.correlations import CATALOGUE, select
from pvt_transforms.correlations.declaration import EVIDENCE, Bound, Correlation
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.symbols import SYMBOLS, symbols_behind

_EVIDENCE_STYLES = {"unverified": "yellow", "misprinted": "red"}


def command(name: Annotated[str | None, Argument(help="pb__standing, standing or pb.")] = None) -> None:
    """List the catalogue, or show one entry with its equation."""

    if name is None:
        show_catalogue(Console())
    else:
        show_correlation(name, Console())


def show_catalogue(console: Console) -> None:
    _show_lists(PROPERTIES.values(), console)


def show_correlation(name: str, console: Console) -> None:
    """Show `pb__standing`, every correlation with the id `standing`, or the list of a property such as `pb`."""
    name = name.strip().lower()
    if name in PROPERTIES:
        _show_lists([PROPERTIES[name]], console)
        return
    try:
        chosen = select(name)
    except ValueError as error:
        raise UsageError(str(error)) from None
    for at, correlation in enumerate(chosen):
        if at:
            console.print()
        _show_entry(correlation, console)


def correlations_of(estimated: Property) -> list[Correlation]:
    return [correlation for correlation in CATALOGUE.values() if correlation.property_name == estimated.name]


def symbols_of(correlation: Correlation) -> list[str]:
    used = names_in(correlation.equation.tree)
    return [symbol for symbol in SYMBOLS if symbol in used]


def range_lines(correlation: Correlation) -> list[str]:
    """The bounds behind `in_range`, a line for each class of oil."""
    classes, lines, heavier = correlation.study.ranges, [], ""
    for ranges in classes:
        bounds = ", ".join(bound_text(*held) for held in correlation.held_bounds(ranges).items()) or "not known"
        if ranges.highest_api == math.inf:
            lines.append(f"above {heavier}: {bounds}" if heavier else bounds)
        else:
            heavier = f"{ranges.highest_api:g} °API"
            lines.append(f"up to {heavier}: {bounds}")
    if heavier and classes[-1].highest_api != math.inf:
        lines.append(f"above {heavier}: not known")
    return lines or ["not known"]


def bound_text(symbol: str, bound: Bound) -> str:
    low = "up" if bound.low == -math.inf else number_text(bound.low)
    return f"{symbol} {'about ' if bound.approximate else ''}{low} to {number_text(bound.high)}"


def _show_lists(properties: Iterable[Property], console: Console) -> None:
    for estimated in properties:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        # A name is there to be copied, so it is never cut or folded.
        table.add_column("Name", no_wrap=True)
        table.add_column("Evidence", no_wrap=True)
        table.add_column("Inputs", overflow="fold")
        table.add_column("Origin", overflow="fold")
        for correlation in correlations_of(estimated):
            evidence = Text(correlation.evidence, _EVIDENCE_STYLES.get(correlation.evidence, ""))
            table.add_row(correlation.name, evidence, " ".join(symbols_of(correlation)), Text(correlation.study.origin))
        console.print(Text(f"{estimated.title}, {estimated.unit}", "bold"), table, "", sep="")
    console.print(Text("`pvt correlations NAME` shows an equation with its symbols, ranges and notes."))


def _show_entry(correlation: Correlation, console: Console) -> None:
    estimated = PROPERTIES[correlation.property_name]
    console.print(Text.assemble((correlation.name, "bold"), f": {estimated.title}, {estimated.unit}\n"))
    for line in correlation.equation.lines():
        # Unbroken, so that it can be pasted.
        console.print(Text(f"    {line}"), soft_wrap=True)
    behind = symbols_behind(correlation.equation.tree)
    evidence = f"{correlation.evidence}. {EVIDENCE[correlation.evidence]}"
    facts = {
        "Where": Text("\n".join(f"{name}: {symbol.meaning}" for name, symbol in SYMBOLS.items() if name in behind)),
        "Citation": Text(correlation.study.citation),
        "Origin": Text(correlation.study.origin),
        "Evidence": Text(evidence, _EVIDENCE_STYLES.get(correlation.evidence, "")),
        "Ranges": Text("\n".join(range_lines(correlation))),
        "Notes": Text(correlation.notes),
    }
    if "log(" in "".join([*correlation.equation.lines(), facts["Where"].plain]):
        facts["Where"].append("\nlog: to base 10")
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, fact in facts.items():
        if fact:
            grid.add_row(label, fact)
    console.print()
    console.print(grid)
