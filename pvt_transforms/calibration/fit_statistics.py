"""Score each region's refits and its recommended model like published correlations."""

import polars as pl

from pvt_transforms.calibration.apply import inputs_of, with_results
from pvt_transforms.calibration.record import RESULT, Calibration
from pvt_transforms.correlations.estimates import IN_RANGE, TRIED
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.scoring.points import POINT
from pvt_transforms.scoring.statistics import Divisor, Scored, error_sums, merge_sums, statistics_of

_FITS = {
    **dict.fromkeys(("region", "property", "model"), pl.String),
    "is_recommended": pl.Boolean,
    "cv_aae_pct": pl.Float64,
    "refusal": pl.String,
}


def fit_estimates(rows: pl.DataFrame, calibration: Calibration, property_name: str) -> pl.DataFrame:
    """For each row, and each refit or recommended model of its region: `index`, `model` and `estimate`.

    `index` is the row's place in `rows`. The estimate is null where the model has no physical result.
    """
    found = _estimated(rows, calibration, property_name)
    return found.select("index", "model", estimate=RESULT) if found.width else _NO_ESTIMATES


_NO_ESTIMATES = pl.DataFrame(schema={"index": pl.UInt32, "model": pl.String, "estimate": pl.Float64})


def scored_fits(sample: pl.DataFrame, calibration: Calibration, relative_to: Divisor) -> pl.DataFrame:
    """The `fit_statistics` table of rows that have their points."""
    sums, fits = [], []
    for name in PROPERTIES:
        points = sample.drop_nulls(name + POINT)
        found = _estimated(points, calibration, name)
        if not found.width:
            continue
        # Each region's model is summed as if it were a region, so that one pass serves any number of them.
        column = f"{name}__fit"
        scored = found.with_columns(
            points[name + POINT][found["index"]],
            pl.col(RESULT).alias(column),
            pl.col(TRIED).alias(column + TRIED),
            pl.lit(False).alias(column + IN_RANGE),
            region=pl.col("fit").cast(pl.String),
        )
        named = found.group_by("fit").agg(pl.first(*_FITS)).with_columns(pl.col("fit").cast(pl.String))
        by_fit = error_sums(scored, [Scored(name, "fit")], relative_to).rename({"region": "fit"})
        by_model = by_fit.drop("correlation").join(named.select("fit", "region", correlation="model"), on="fit")
        sums.append(by_model.select(merge_sums([]).columns))
        fits.append(named.drop("fit"))
    statistics = statistics_of(merge_sums(sums), pooled=False).rename({"correlation": "model"})
    comparable = (pl.col("scope") == "all") & (relative_to == calibration.error_relative_to)
    return (
        statistics.filter(pl.col("scope") != "in_range")
        .join(pl.concat([pl.DataFrame(schema=_FITS), *fits]), on=list(_FITS)[:3], how="left", maintain_order="left")
        .with_columns(pl.when(comparable).then("cv_aae_pct"))
    )


def _estimated(rows: pl.DataFrame, calibration: Calibration, name: str) -> pl.DataFrame:
    """A row's inputs, once for each fit of its region, with that fit's number and result. Empty with no fit."""
    models, fits = [], []
    for region in rows["region"].unique().sort():
        choice = calibration.choice(region, name)
        is_known = calibration.region_for(region) != ALL_REGIONS
        for at, candidate in enumerate(choice.scored if choice else ()):
            if at == 0 or candidate.model.is_refit:
                held_out = candidate.cv_aae_pct if is_known else None
                models.append(candidate.model)
                fits.append((region, name, candidate.model.name, at == 0, held_out, candidate.refusal))
    if not models:
        return pl.DataFrame()
    numbered = pl.DataFrame(fits, schema=_FITS, orient="row").with_row_index("fit")
    pairs = rows.select("region").with_row_index().join(numbered, on="region", maintain_order="left_right")
    inputs = inputs_of(rows)[pairs["index"]]
    return with_results(inputs, PROPERTIES[name], models, pairs["fit"], calibration.formulas).hstack(pairs)
