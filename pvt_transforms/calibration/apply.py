"""Apply each region's recommended model, so that it can be scored like a published correlation."""

import polars as pl

from pvt_transforms.calibration.evaluation import by_row, choices_of, in_range, physical, regions_of, results
from pvt_transforms.calibration.model import needs_of
from pvt_transforms.calibration.record import RESULT, Calibration
from pvt_transforms.correlations.estimates import IN_RANGE, TRIED
from pvt_transforms.measurements.properties import PROPERTIES, Property
from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.samples import AT_PB, ON_ROWS, filled_columns, with_inputs
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS
from pvt_transforms.scoring.statistics import CALIBRATED, Scored

_DERIVED = (LOCAL_RS, BUBBLE_POINT_VISCOSITY)


def scored_models(calibration: Calibration) -> list[Scored]:
    covered = {choice.property_name for choice in calibration.choices}
    return [Scored(name, CALIBRATED) for name in PROPERTIES if name in covered]


def with_calibrated(measurements: pl.DataFrame, calibration: Calibration) -> pl.DataFrame:
    """Add `<property>__calibrated` with its IN_RANGE and TRIED columns, for every property.

    A model that is given Rsb has no Rs at the bubble point, where it would be scored on its own input.
    """
    frame, filled = with_inputs(measurements.lazy(), _DERIVED, filled_columns(measurements))
    derived = (pl.col(name) if name in filled else pl.lit(None, pl.Float64).alias(name) for name in _DERIVED)
    rows = frame.select(*QUANTITIES, *derived).collect()
    regions, which = regions_of(measurements, calibration)
    columns = []
    for estimated in PROPERTIES.values():
        name = f"{estimated.name}__{CALIBRATED}"
        estimates = _estimates(rows, calibration, regions, which, estimated)
        columns += [c.alias(name + suffix) for c, suffix in zip(estimates, ("", IN_RANGE, TRIED), strict=True)]
    return measurements.with_columns(columns)


def _estimates(
    rows: pl.DataFrame, calibration: Calibration, regions: list[str], which: pl.Series, estimated: Property
) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    rungs = [choice.rung for choice in choices_of(calibration, regions, estimated.name)]
    if not rungs:
        return pl.lit(None, pl.Float64), pl.lit(None, pl.Boolean), pl.lit(False)
    models = [rung.model for rung in rungs]
    given = (estimated.at_bubble_point in needs_of(model, calibration.formulas) for model in models)
    counts = ON_ROWS[estimated.rows] & ~(by_row(given, which, pl.Boolean) & AT_PB)
    bare = pl.lit(results(rows, models, which, calibration.formulas))
    rows = rows.with_columns(
        pl.when(counts).then(physical(estimated, bare)).alias(RESULT), (counts & bare.is_not_null()).alias(TRIED)
    )
    return pl.lit(rows[RESULT]), pl.lit(in_range(rows, rungs, which)), pl.lit(rows[TRIED])
