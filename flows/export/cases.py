"""A fluid's low and high cases, and its realisations with the file that lists them."""

import csv
import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from flows.export.chosen import Chosen, Fact, Request
from flows.export.fluid_table import FluidTable, table_of, varied_tables
from flows.export.text import csv_of
from flows.export.units import Units
from pvt_transforms.fluid.columns import numbered
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.moves.cases import Case, case_of, realisations_of, varied_values

LISTING = "realisations.csv"
_OIL_IN_PLACE = "oil_in_place_against_base"
_LISTED = (
    *("pb_psia", "rsb_scf_stb", "bob_rb_stb", "bubble_point_viscosity_cp", "dead_oil_viscosity_cp", "gas_gravity"),
    *("co_1_psi", _OIL_IN_PLACE, "sample_id"),
)
_OURS = re.compile(r"PVT-\d+\.\w+")


def case_table(chosen: Chosen, case: Case, request: Request) -> FluidTable:
    """The base table is made first, so a fluid that has none is refused for its own fault."""
    base = table_of(chosen, request)
    if case == "base":
        return base
    end = {"low": "poor", "high": "good"}[case]
    title = Fact(
        "Case",
        case,
        f"each estimate is at the {end} end of its interval, or as near as the sample's own steps and a lawful table "
        "allow",
    )
    (table,) = varied_tables(_with_caution(chosen), case_of(chosen.fluids, chosen.which, case), [title], request)
    return table


def realisation_tables(
    chosen: Chosen, count: int, generator: random.Random, seed: int, request: Request
) -> list[FluidTable]:
    """Each one's sample also says how much oil it puts in place."""
    table_of(chosen, replace(request, with_records=False))
    drawn = realisations_of(chosen.fluids, chosen.which, count, generator)
    how = f"each estimate is drawn from its interval, with the seed {seed}"
    titles = [Fact("Realisation", f"{number} of {count}", how) for number in range(1, count + 1)]
    tables = varied_tables(_with_caution(chosen), drawn, titles, request)
    shares = _bo_in_the_reservoir(chosen.fluids)[chosen.number] / _bo_in_the_reservoir(drawn)
    return [replace(one, sample=one.sample | {_OIL_IN_PLACE: share}) for one, share in zip(tables, shares, strict=True)]


def _bo_in_the_reservoir(fluids: Fluids) -> pl.Series:
    """At Pb, where the reservoir's pressure is not known."""
    return fluids.at(numbered(len(fluids.given)), fluids.given["reservoir_pressure_psia"])["bo_rb_stb"]


def _with_caution(chosen: Chosen) -> Chosen:
    values = varied_values(chosen.fluids)
    if any(values[column].spread[chosen.number] for column in MAIN_ESTIMATES):
        return chosen
    caution = "None of its main values is an estimate with an interval, so they are the same in every case."
    return replace(chosen, cautions=[*chosen.cautions, caution])


def file_names(count: int, suffix: str) -> list[str]:
    return [f"PVT-{number:0{max(3, len(str(count)))}}{suffix}" for number in range(1, count + 1)]


def listing(names: Sequence[str], realisations: Iterable[Sequence[FluidTable]], units: Units) -> str:
    """A row for each file and PVT region."""
    rows = [
        {"realisation": number, "file": name, "pvt_region": region, **{c: table.sample[c] for c in _LISTED}}
        for number, (name, tables) in enumerate(zip(names, realisations, strict=True), 1)
        for region, table in enumerate(tables, 1)
    ]
    return csv_of(pl.DataFrame(rows, infer_schema_length=None), units)


def listed_in(folder: Path) -> set[str]:
    """The files that an earlier command wrote there."""
    if not (folder / LISTING).is_file():
        return set()
    rows = csv.DictReader((folder / LISTING).read_text("utf-8", errors="replace").splitlines())
    return {name for row in rows if _OURS.fullmatch(name := row.get("file") or "")}
