"""The `fluids` table: a row for each fluid, with what it is called and its seven main values."""

from typing import Any

import polars as pl

from pvt_transforms.checks.findings import EXCLUDED, has_finding
from pvt_transforms.fluid.best_estimates import gravity_to_publish
from pvt_transforms.fluid.columns import numbered
from pvt_transforms.fluid.estimates import Estimates, as_published, measured
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.fluid.samples import fluids_of
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.quantities import DESCRIPTIONS, IDENTITY, INPUT_SCHEMA, NUMBERS

FLUID_STATUSES = ("ok", "suspect", EXCLUDED)
MAIN_VALUES = ("api", *MAIN_ESTIMATES)
_CONDITIONS = ("depth_ft", "temperature_f", "reservoir_pressure_psia", "mud_weight_fraction")
_DESCRIBED = ("row_id", "source", *IDENTITY, *DESCRIPTIONS, *_CONDITIONS)


def _columns_of(name: str) -> dict[str, tuple[Any, str]]:
    quantity = NUMBERS[name]
    columns: dict[str, tuple[Any, str]] = {name: (pl.Float64, f"{quantity.description}, {quantity.unit}")}
    if name in MAIN_ESTIMATES:
        columns[f"{name}__low"] = pl.Float64, "Lower end of an estimate's 90% interval"
        columns[f"{name}__high"] = pl.Float64, "Upper end of an estimate's 90% interval"
    if name in MAIN_VALUES:
        columns[f"{name}__method"] = pl.String, "`measured`, `corrected`, or the name of the rule or model"
    return columns


FLUIDS_COLUMNS: dict[str, tuple[Any, str]] = {
    FLUID_ID: (pl.String, "Its lasting key"),
    "row_id": (pl.Int64, "Its first row of `measurements` that is not excluded, if it has one"),
    "source": (pl.String, "That row's source"),
    **{name: (INPUT_SCHEMA[name], text) for name, text in (IDENTITY | DESCRIPTIONS).items()},
    **{name: column for condition in _CONDITIONS for name, column in _columns_of(condition).items()},
    "status": (pl.String, "`suspect` if any of its rows is, and `excluded` if all are"),
    **{name: column for value in MAIN_VALUES for name, column in _columns_of(value).items()},
}


def register(stored: pl.DataFrame, findings: pl.DataFrame, rows: pl.DataFrame, fluids: Fluids | None) -> pl.DataFrame:
    """`rows` are the `stored` ones as the fluid takes them. Without `fluids`, nothing is estimated."""
    index, given = (fluids.index, fluids.given) if fluids else fluids_of(rows)
    best = {name: measured(given, column) for column, name in MAIN_ESTIMATES.items()}
    if fluids:
        best = dict(fluids.estimates)
        best["gas_gravity"] = gravity_to_publish(best["gas_gravity"], best["rsb"])
    values = [_published("api", "api", measured(given, "api"), None)]
    values += [_published(column, name, best[name], fluids) for column, name in MAIN_ESTIMATES.items()]
    return pl.concat([_described(stored, findings, index), *values], how="horizontal").select(*FLUIDS_COLUMNS)


def _published(column: str, name: str, estimates: Estimates, fluids: Fluids | None) -> pl.DataFrame:
    return as_published(
        column, estimates, lambda _: fluids.limits(numbered(len(estimates)), name) if fluids else (0, 0)
    )


def _described(stored: pl.DataFrame, findings: pl.DataFrame, index: pl.Series) -> pl.DataFrame:
    is_suspect, is_excluded = (has_finding(findings.filter(severity=kind)) for kind in FLUID_STATUSES[1:])
    rows = stored.select(FLUID_ID, *_DESCRIBED, fluid=index, is_suspect=is_suspect, is_excluded=is_excluded)
    if index[-1] + 1 < len(index):
        by_fluid = rows.sort("is_excluded", maintain_order=True).group_by("fluid")
        rows = by_fluid.agg(
            pl.col(FLUID_ID, *_DESCRIBED).first(ignore_nulls=True), pl.any("is_suspect"), pl.all("is_excluded")
        ).sort("fluid")
    status = pl.when("is_excluded").then(pl.lit(EXCLUDED)).when("is_suspect").then(pl.lit("suspect"))
    return rows.with_columns(status=status.otherwise(pl.lit("ok")))
