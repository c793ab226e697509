"""The public functions that move fluids."""

import random
import warnings
from typing import get_args

import polars as pl

from pvt_transforms.api import Frame, fitted, prepared, without_excluded
from pvt_transforms.black_oil import tables as black_oil
from pvt_transforms.calibration.record import Calibration
from pvt_transforms.checks.findings import without_values
from pvt_transforms.correlations import select
from pvt_transforms.fitting.options import Options
from pvt_transforms.fluid.columns import numbered
from pvt_transforms.fluid.fluids import MAIN_ESTIMATES, Fluids
from pvt_transforms.measurements.quantities import NUMBERS
from pvt_transforms.moves.cases import Case, case_of, realisations_of
from pvt_transforms.moves.frames import as_frame
from pvt_transforms.moves.inputs import given_input, with_other_inputs
from pvt_transforms.moves.mud import without_mud


def moved(
    frame: Frame,
    calibration: Calibration | None = None,
    *,
    rsb_scf_stb: float | pl.Expr | None = None,
    pb_psia: float | pl.Expr | None = None,
    api: float | pl.Expr | None = None,
    gas_gravity: float | pl.Expr | None = None,
    remove_mud: bool = False,
    case: Case = "base",
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
) -> pl.DataFrame:
    """Each fluid of the frame with some inputs changed, as a frame of measurements whose values all have a `__method`.

    The mud goes first, then the inputs change, and then the `case` is taken. An input is a number, or an expression
    of the fluid's own values, such as `1.2 * pl.col("rsb_scf_stb")`; where that is null, the fluid keeps its own.
    A fluid that cannot be moved is left out, with a warning.
    """
    if case not in get_args(Case):
        raise ValueError(f"case cannot be {case!r}. The choices are: {', '.join(get_args(Case))}.")
    fluids = _fluids_to_move(frame, calibration, keep_suspect, separator_pressure, findings)
    fluids = without_mud(fluids) if remove_mud else fluids
    named = {"api": api, "gas_gravity": gas_gravity, "rsb_scf_stb": rsb_scf_stb, "pb_psia": pb_psia}
    inputs = {column: value for column, value in named.items() if value is not None}
    values = fluids.samples.with_columns(**inputs)
    for quantity in (NUMBERS[column] for column in inputs):
        if not values[quantity.column].is_between(quantity.low, quantity.high).all():
            raise ValueError(f"{quantity.column} must be from {quantity.low:g} to {quantity.high:g} {quantity.unit}.")
    fluids = with_other_inputs(fluids, {column: given_input(values[column]) for column in inputs})
    if case != "base":
        fluids = case_of(fluids, numbered(len(fluids.given)), case)
    return _whole_fluids(fluids).drop("fluid")


def realisations(
    frame: Frame,
    count: int,
    calibration: Calibration | None = None,
    *,
    seed: int = 0,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
) -> pl.DataFrame:
    """`count` fluids for each of the frame's, with its estimates drawn from their intervals, as `moved` gives them.

    Each has its `realisation`, from 1, and that number after its `sample_id`, as in `B-2207#12`.
    """
    if count < 1:
        raise ValueError("count must be at least 1.")
    fluids = _fluids_to_move(frame, calibration, keep_suspect, separator_pressure, findings)
    rows = _whole_fluids(realisations_of(fluids, numbered(len(fluids.given)), count, random.Random(seed)))
    rows = rows.with_columns(realisation=(pl.col("fluid") % count + 1).cast(pl.Int64)).drop("fluid")
    return rows.with_columns(sample_id=pl.format("{}#{}", "sample_id", "realisation"))


def _fluids_to_move(
    frame: Frame,
    calibration: Calibration | None,
    keep_suspect: bool,
    separator_pressure: float | None,
    findings: Frame | None,
) -> Fluids:
    rows, suspect_findings = prepared(
        without_excluded(frame), keep_suspect, separator_pressure, findings, with_ids=True
    )
    if rows.is_empty():
        raise ValueError("The frame has no rows, and so no fluid to move.")
    calibration = calibration or fitted(rows, suspect_findings, select(), 0, Options())
    # A fluid of one row may come back as several, which only an id holds together.
    rows = rows.with_columns(sample_id=pl.coalesce("sample_id", pl.format("row {}", "row_id")))
    return black_oil.fluids_for_tables(without_values(rows, suspect_findings), calibration)


def _whole_fluids(fluids: Fluids) -> pl.DataFrame:
    is_whole = fluids.samples.select(pl.all_horizontal(pl.col("api", *MAIN_ESTIMATES).is_not_null())).to_series()
    if len(lost := fluids.given["sample_id"].filter(~is_whole)):
        warnings.warn(
            f"{len(lost):,} of the fluids are left out, since they lack an input or would be no black oil, such as: "
            f"{', '.join(lost.unique(maintain_order=True).head(10))}",
            stacklevel=3,
        )
    return as_frame(fluids).filter(is_whole[fluids.index])
