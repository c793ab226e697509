"""Apply each region's recommended model, so that it can be scored like a published correlation."""

from collections.abc import Mapping, Sequence

import polars as pl

from pvt_transforms.algebra.evaluation import as_expression
from pvt_transforms.calibration.evaluation import by_row, choices_of, in_range, regions_of, results
from pvt_transforms.calibration.model import Formula, Model, needs_of
from pvt_transforms.calibration.record import RESULT, Calibration
from pvt_transforms.correlations.estimates import IN_RANGE, TRIED, is_physical
from pvt_transforms.correlations.sour import FRACTIONS, pb_factor
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.samples import AT_PB, ON_ROWS, filled_columns, with_inputs
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, in_columns
from pvt_transforms.scoring.statistics import CALIBRATED, Scored

_DERIVED = (LOCAL_RS, BUBBLE_POINT_VISCOSITY)


def scored_models(calibration: Calibration) -> list[Scored]:
    covered = {choice.property_name for choice in calibration.choices}
    return [Scored(name, CALIBRATED) for name in PROPERTIES if name in covered]


def with_calibrated(measurements: pl.DataFrame, calibration: Calibration) -> pl.DataFrame:
    """Add `<property>__calibrated` with its IN_RANGE and TRIED columns, for every property."""
    rows = inputs_of(measurements)
    regions, which = regions_of(measurements, calibration)
    columns = []
    for estimated in PROPERTIES.values():
        estimates = pl.lit(None, pl.Float64), pl.lit(None, pl.Boolean), pl.lit(False)
        if ranking := [choice.ranked for choice in choices_of(calibration, regions, estimated.name)]:
            found = with_results(rows, estimated, [ranked.model for ranked in ranking], which, calibration.formulas)
            estimates = pl.lit(found[RESULT]), pl.lit(in_range(found, ranking, which)), pl.lit(found[TRIED])
        name = f"{estimated.name}__{CALIBRATED}"
        columns += [c.alias(name + suffix) for c, suffix in zip(estimates, ("", IN_RANGE, TRIED), strict=True)]
    return measurements.with_columns(columns)


def inputs_of(measurements: pl.DataFrame) -> pl.DataFrame:
    """The columns that a model may read."""
    frame, filled = with_inputs(measurements.lazy(), _DERIVED, filled_columns(measurements))
    derived = (pl.col(name) if name in filled else pl.lit(None, pl.Float64).alias(name) for name in _DERIVED)
    return frame.select(*QUANTITIES, *derived).collect()


def with_results(
    rows: pl.DataFrame, estimated: Property, models: Sequence[Model], which: pl.Series, formulas: Mapping[str, Formula]
) -> pl.DataFrame:
    """Add RESULT, the physical result of `models[which]` on each row, and TRIED.

    A model that is given Rsb has no Rs at the bubble point, where it would be scored on its own input.
    """
    given = (estimated.at_bubble_point in needs_of(model, formulas) for model in models)
    counts = ON_ROWS[estimated.rows] & ~(by_row(given, which, pl.Boolean) & AT_PB)
    bare = pl.lit(results(as_sweet(rows, estimated), models, which, formulas))
    if estimated.name == "pb" and _is_sour(rows):
        bare *= pb_factor()
    return rows.with_columns(
        pl.when(counts).then(_physical(estimated, bare)).alias(RESULT), (counts & bare.is_not_null()).alias(TRIED)
    )


def _physical(estimated: Property, result: pl.Expr) -> pl.Expr:
    """The result, or null where it is not physical."""
    test = in_columns(is_physical(estimated, RESULT))
    return pl.when(as_expression(test, lambda name: result if name == RESULT else pl.col(name))).then(result)


def as_sweet(rows: pl.DataFrame, estimated: Property, *also: str) -> pl.DataFrame:
    """Models of Pb and Rs are those of a sweet oil, so they see pressures without Glaso's factors."""
    if estimated.name not in ("pb", "rs") or not _is_sour(rows):
        return rows
    factor = rows.select(pb_factor()).to_series()
    return rows.with_columns(pl.col("pb_psia", "pressure_psia", *also) / factor)


def _is_sour(rows: pl.DataFrame) -> bool:
    return any(rows[column].count() for column in FRACTIONS.values())
