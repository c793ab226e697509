"""The catalogue of published correlations."""

import difflib
import json
import math
from collections.abc import Iterable

import polars as pl

from pvt_transforms.correlations import bob, co, pb, rs, separator, viscosity
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.symbols import SYMBOLS

CATALOGUE: dict[str, Correlation] = {
    correlation.name: correlation
    for module in (pb, bob, rs, co, separator, viscosity)
    for correlation in module.CORRELATIONS
}


def select(names: Iterable[str] | str | None = None) -> list[Correlation]:
    """The correlations named, in catalogue order; by default all that are not misprinted.

    A name is `pb__standing`, a whole property (`pb`), or an id in every property that has it (`standing`).
    """
    if names is None:
        return [correlation for correlation in CATALOGUE.values() if correlation.evidence != "misprinted"]
    chosen: set[str] = set()
    for name in [names] if isinstance(names, str) else names:
        found = [c.name for c in CATALOGUE.values() if name in (c.name, c.id)]
        found += [c.name for c in select() if c.property_name == name]
        if not found:
            known = {*CATALOGUE, *PROPERTIES, *(c.id for c in CATALOGUE.values())}
            close = difflib.get_close_matches(name.lower(), known, n=3)
            hint = f" Did you mean {' or '.join(close)}?" if close else ""
            raise ValueError(f"No correlation is called {name!r}.{hint} `pvt correlations` lists them.")
        chosen.update(found)
    return [correlation for name, correlation in CATALOGUE.items() if name in chosen]


def catalogue() -> pl.DataFrame:
    """The `correlations` table: one row for each correlation."""
    return pl.DataFrame(
        {
            "property": correlation.property_name,
            "correlation": correlation.id,
            "citation": correlation.study.citation,
            "origin": correlation.study.origin,
            "evidence": correlation.evidence,
            "inputs": ", ".join(correlation.inputs),
            "ranges": json.dumps(held_ranges(correlation)),
            "equation": "\n".join(correlation.equation.lines()),
            "notes": correlation.notes or None,
        }
        for correlation in CATALOGUE.values()
    )


def held_ranges(correlation: Correlation) -> list[dict[str, object]]:
    """The bounds behind `in_range`, as plain data. An open end is None."""
    result = PROPERTIES[correlation.property_name].measured
    return [
        {
            "symbol": symbol,
            "column": SYMBOLS[symbol].column if symbol in SYMBOLS else result,
            "low": _finite(bound.low),
            "high": _finite(bound.high),
            "approximate": bound.approximate,
            "up_to_api": _finite(ranges.highest_api),
        }
        for ranges in correlation.study.ranges
        for symbol, bound in correlation.held_bounds(ranges).items()
    ]


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
