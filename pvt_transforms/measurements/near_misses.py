"""Tell a user whose frame says `API` or `Pb` what the column must be called."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterator, Sequence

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
    yield from ((column, column) for column in (*QUANTITIES, *IDENTITY))


_COLUMNS = {_stem(name): column for name, column in _spellings()}
# Without one of these most results are blank.
_MAIN = {"temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia", "pressure_psia"}


def check_names(schema: pl.Schema, uses: Sequence[Collection[str]], measured: Collection[str] = ()) -> None:
    """Object if a column that would be used is absent, and one with another name seems to be meant for it.

    `uses` are the columns of each correlation, and `measured` those that they are scored on. It is an error if the
    column is a main one, or if no correlation can do without it. Otherwise it is a warning.
    """
    used = {*measured, *(column for columns in uses for column in columns)}
    needed = (_MAIN & used) | ({"bob_rb_stb"} & set(measured)) | {c for c in used if all(c in each for each in uses)}
    needed |= set(measured) if len(measured) == 1 else set()
    meant = {column: name for name in reversed(schema) if (column := _meant_by(name, schema))}
    meant = {column: name for column, name in meant.items() if column in used or (measured and column in IDENTITY)}
    if meant:
        units = {column: f" ({QUANTITIES[column].unit})" if column in QUANTITIES else "" for column in meant}
        renames = ", ".join(f"{name!r} to {column!r}{units[column]}" for column, name in reversed(meant.items()))
        message = f"The frame lacks a column that it seems to hold under another name. Rename {renames}, "
        message += "and convert values that are in another unit. If a column means something else, drop it."
        if needed & meant.keys():
            raise ValueError(message)
        warnings.warn(message, stacklevel=3)


def _meant_by(name: str, schema: pl.Schema) -> str | None:
    # Estimates and best estimates have two underscores in their names, or in those of their companions.
    if name in QUANTITIES or name in IDENTITY or "__" in name or any(c.startswith(f"{name}__") for c in schema):
        return None
    stem = _stem(name)
    if stem in ("rs", "bo") and not any(_stem(other) in ("p", "pressure") for other in schema):
        # With no pressure, a row stands at its bubble point.
        stem += "b"
    # A short name that is one letter away from another is another quantity, and no slip.
    close = [stem] if stem in _COLUMNS or len(stem) < 6 else difflib.get_close_matches(stem, _COLUMNS, 1, 0.88)
    column = _COLUMNS.get(close[0]) if close else None
    return column if column not in schema and (column in IDENTITY or schema[name].is_numeric()) else None
