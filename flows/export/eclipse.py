"""An include file of PVTO and PVDG, or else PVDO, with PVTW and DENSITY. Each has a table for every PVT region."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from flows.export.fluid_table import FluidTable
from flows.export.header import wrapped
from flows.export.units import Units

_OF_OIL = ("pressure_psia", "bo_rb_stb", "viscosity_cp")
_OF_GAS = ("pressure_psia", "bg_rb_mscf", "gas_viscosity_cp")
_OF_WATER = ("pressure_psia", "bw_rb_stb", "cw_1_psi", "viscosity_cp")
_DENSITY = "density_lb_ft3"
# Marks a saturated Bo under 1 as meant.
COLD_OIL = "cold oil"


def include_file(tables: Sequence[FluidTable], units: Units) -> str:
    def names(columns: Iterable[str]) -> list[str]:
        return [units.of(column).name for column in columns]

    keywords = {
        "PVDO": (names(_OF_OIL), _pvdo),
        "PVTO": (["sm3/sm3" if units.is_metric else "Mscf/STB", *names(_OF_OIL)], _pvto),
        "PVDG": (names(_OF_GAS), _pvdg),
        "PVTW": (names([*_OF_WATER, "viscosibility_1_psi"]), _pvtw),
        "DENSITY": ([f"{phase}, {units.of(_DENSITY).name}" for phase in ("oil", "water", "gas")], _density),
    }
    # A deck has one kind of oil. So beside a live oil, a dead one is given records too.
    is_dead = all(table.is_dead for table in tables)
    for keyword in ("PVTO", "PVDG") if is_dead else ("PVDO",):
        del keywords[keyword]
    lines = _comments(_needs(tables, units, is_dead=is_dead))
    for number, table in enumerate(tables, 1):
        lines += ["--", *_comments([f"PVT region {number}: {table.name}", *table.header.lines()])]
    for keyword, (headings, body) in keywords.items():
        lines += ["", keyword, "--" + _row(headings)[2:]]
        for number, table in enumerate(tables, 1):
            if len(tables) > 1:
                lines += _comments([f"PVT region {number}: {table.name}"])
            lines += body(table, units)
    return "\n".join(lines) + "\n"


def _needs(tables: Sequence[FluidTable], units: Units, *, is_dead: bool) -> list[str]:
    records = 0 if is_dead else max(table.records["curve"].n_unique() for table in tables)
    rows = max(table.rows.height for table in tables)
    return [
        f"Black-oil tables from pvt-pipeline, in {'METRIC' if units.is_metric else 'FIELD'} units.",
        f"The deck must name those units, and {'OIL and WATER' if is_dead else 'OIL, WATER, GAS and DISGAS'}.",
        # In lower case, since res2df takes the word for the keyword even in a comment.
        f"In tabdims, item 2 (PVT tables) must be {len(tables)}, item 4 (pressure rows) at least {max(rows, records)}"
        + ("." if is_dead else f", and item 6 (Rs records) at least {records}."),
    ]


def _comments(lines: Iterable[str]) -> list[str]:
    return [f"-- {line}".rstrip() for line in wrapped(lines)]


def _row(cells: Iterable[str]) -> str:
    return "".join(f" {cell:>14}" for cell in cells)


def _pvto(table: FluidTable, units: Units) -> Iterator[str]:
    ends = pl.col("is_saturated").shift(-1, fill_value=True).alias("ends")
    rows = table.records.select("is_saturated", "is_extension", ends, "rs_scf_stb", *_OF_OIL).rows()
    for starts, is_extension, is_last, rs, pressure, bo, viscosity in rows:
        first = units.text("rs_scf_stb", rs / (1 if units.is_metric else 1000)) if starts else ""
        marks = ["extension above Pb"] * is_extension + [COLD_OIL] * (bo < 1)
        mark = f"  -- {', '.join(marks)}" if starts and marks else ""
        yield _row([first, *map(units.text, _OF_OIL, (pressure, bo, viscosity))]) + mark + " /" * is_last
    yield "/"


def _pvdo(table: FluidTable, units: Units) -> Iterator[str]:
    return _columns(table, _OF_OIL, units)


def _pvdg(table: FluidTable, units: Units) -> Iterator[str]:
    return _columns(table, _OF_GAS, units)


def _columns(table: FluidTable, columns: Sequence[str], units: Units) -> Iterator[str]:
    for row in table.rows.select(columns).rows():
        yield _row(map(units.text, columns, row))
    yield "/"


def _pvtw(table: FluidTable, units: Units) -> Iterator[str]:
    yield _row([*(units.text(column, getattr(table.brine, column)) for column in _OF_WATER), "0"]) + " /"


def _density(table: FluidTable, units: Units) -> Iterator[str]:
    yield _row(units.text(_DENSITY, density) for density in table.surface_densities) + " /"
