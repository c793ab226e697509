"""Tell a user whose frame says `API` or `Pb` what the column must be called."""

import difflib
import re
from collections.abc import Iterator

import polars as pl

from pvt_transforms.measurements.quantities import IDENTITY, QUANTITIES
from pvt_transforms.measurements.symbols import SYMBOLS

# What engineers call a column, beside its symbol and its own name without the unit.
_ALSO = {
    "temperature_f": "temp tr tres reservoir_temperature",
    "api": "api_gravity oil_gravity oil_api",
    "gas_gravity": "gas_sg sg_gas sgg gas_specific_gravity gamma_g",
    "rsb_scf_stb": "gor rsi solution_gor",
    "pb_psia": "psat pbub bubble_point bubble_point_pressure saturation_pressure",
    "bob_rb_stb": "boi",
    "viscosity_cp": "visc mu muo uo oil_viscosity",
    "dead_oil_viscosity_cp": "uod",
    "bubble_point_viscosity_cp": "uob",
}
_UNIT = re.compile(r"(_(deg|deg_?[fcr]|[fckr]|psi[ag]?|bar[ag]?|[km]pa|scf|s?m3|stb|rb|bbl|cp|d|1|lb|ft3|air))+$")


def _stem(name: str) -> str:
    """The letters and digits of a name, without its unit."""
    words = re.sub(r"[^a-z0-9]+", "_", re.sub(r"[(\[].*", "", name.lower())).strip("_")
    return _UNIT.sub("", words).replace("_", "")


def _spellings() -> Iterator[tuple[str, str]]:
    yield from ((name, column) for column, names in _ALSO.items() for name in names.split())
    yield from ((name, SYMBOLS[name].column) for name in SYMBOLS if name not in ("dp", "go"))
    yield from ((column, column) for column in QUANTITIES)


_COLUMNS = {_stem(name): column for name, column in _spellings()}


def refuse_near_misses(schema: pl.Schema, needed: set[str]) -> None:
    """Raise if a needed column is absent, and a column of numbers with another name seems to be meant for it."""
    misses: dict[str, str] = {}
    for name, dtype in schema.items():
        if name in QUANTITIES or name in IDENTITY or "__" in name or not dtype.is_numeric():
            continue
        stem = _stem(name)
        # A short name that is a letter away from another is another quantity, not a slip.
        close = [stem] if stem in _COLUMNS or len(stem) < 6 else difflib.get_close_matches(stem, _COLUMNS, 1, 0.88)
        column = _COLUMNS.get(close[0]) if close else None
        if column and column in needed and column not in schema:
            misses.setdefault(column, name)
    if misses:
        renames = ", ".join(f"{name!r} to {column!r} ({QUANTITIES[column].unit})" for column, name in misses.items())
        raise ValueError(
            f"The frame has no column {' or '.join(map(repr, misses))}. Rename {renames}, and convert the values if "
            "they are in another unit. If a column means something else, drop it."
        )
