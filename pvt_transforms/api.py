"""The public functions. Each does for a frame in memory what a run does shard by shard."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial

import polars as pl

from pvt_transforms.black_oil import tables as black_oil
from pvt_transforms.calibration.fit_statistics import scored_fits
from pvt_transforms.calibration.record import Calibration, Loss
from pvt_transforms.checks import block_findings
from pvt_transforms.checks.findings import (
    EXCLUDED,
    FINDINGS_SCHEMA,
    IS_EXCLUDED,
    found,
    gathered,
    has_finding,
    out_of_use,
    without_values,
)
from pvt_transforms.correlations import select
from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.correlations.estimates import with_estimates
from pvt_transforms.decisions.applying import as_notes
from pvt_transforms.derived import as_the_fluid_takes_them, check_and_derive, with_fluid_ids, with_rules
from pvt_transforms.fitting.options import Models, Options
from pvt_transforms.fluid import best_estimates as best
from pvt_transforms.fluid.estimates import MEASURED
from pvt_transforms.measurements.fluid_ids import FLUID_ID
from pvt_transforms.measurements.near_misses import check_names
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, IDENTITY, NUMBERS
from pvt_transforms.measurements.rules import METHOD, RULE
from pvt_transforms.measurements.samples import as_measurements, has_values
from pvt_transforms.measurements.unnamed_steps import OF_AN_EXPERIMENT, first_rows_of_samples
from pvt_transforms.scoring.points import with_points
from pvt_transforms.scoring.sampling import draw
from pvt_transforms.scoring.statistics import Divisor, Scored, error_sums, statistics_of

Frame = pl.DataFrame | pl.LazyFrame

_OWN_KEYS = pl.selectors.by_name("row_id", FLUID_ID, require_all=False)


def error_statistics(
    frame: Frame,
    correlations: Iterable[str] | None = None,
    *,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
    error_relative_to: Divisor = "measured",
) -> pl.DataFrame:
    """The `error_statistics` table of a frame of measurements.

    As in a run, a measurement counts once, and rows that the lab checks find suspect are left out unless
    `keep_suspect`. A column that the frame lacks counts as blank, and a blank is derived where it can be.
    The `measurements` of a run or of `flows.read` come with `findings`. Give those too, or derived values are taken
    for measured, and a doubt that a decision has accepted is raised again.
    """
    chosen = select(correlations)
    Options(error_relative_to=error_relative_to).check(chosen)
    points = _points(*prepared(frame, keep_suspect, separator_pressure, findings, chosen))
    return statistics_of(error_sums(with_estimates(points, chosen), [Scored.of(c) for c in chosen], error_relative_to))


def fit(
    frame: Frame,
    correlations: Iterable[str] | None = None,
    seed: int = 0,
    *,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
    models: Models | None = None,
    loss: Loss = "robust",
    error_relative_to: Divisor = "measured",
) -> Calibration:
    """Fit and choose a model for each region and property of a frame of measurements.

    The points are those of `error_statistics`, of which a bounded sample is drawn. `models` names the models to
    recommend, for all regions or for one: `{"pb": "standing_form", "North Sea": {"pb": "glaso"}}`.
    """
    chosen = select(correlations)
    rows, suspect_findings = prepared(frame, keep_suspect, separator_pressure, findings, chosen)
    return fitted(rows, suspect_findings, chosen, seed, Options(models or {}, loss, error_relative_to))


def fit_statistics(
    frame: Frame,
    calibration: Calibration,
    *,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
) -> pl.DataFrame:
    """The `fit_statistics` table: a calibration's refits and recommended models, scored on every point of a frame."""
    points = _points(*prepared(frame, keep_suspect, separator_pressure, findings))
    return scored_fits(points, calibration, calibration.error_relative_to)


def best_estimates(
    frame: Frame,
    calibration: Calibration | None = None,
    *,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
) -> pl.DataFrame:
    """The `best_estimates` table, a row for each of the frame's, in order.

    With no calibration, one is fitted on the whole frame, so a sample's estimates depend on the other samples.
    `row_id` is the frame's own if it has one, and otherwise the row's number from 0. A suspect value is replaced
    by an estimate unless `keep_suspect`. `findings` are as in `error_statistics`.
    """
    given = frame.lazy().collect()
    rows, unused = prepared(given, keep_suspect, separator_pressure, findings, with_ids=True)
    calibration = calibration or fitted(rows, unused, select(), 0, Options())
    table = best.best_estimates(as_the_fluid_takes_them(rows, unused), calibration)
    return table.with_columns(given.select(_OWN_KEYS))


def black_oil_tables(
    frame: Frame,
    calibration: Calibration | None = None,
    *,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
) -> pl.DataFrame:
    """The `black_oil_tables` table: each fluid of the frame, at pressures from one atmosphere up.

    The arguments and `row_id` are as in `best_estimates`. A fluid with no lawful table is left out, with a warning.
    """
    given = without_excluded(frame)
    rows, suspect_findings = prepared(given, keep_suspect, separator_pressure, findings, with_ids=True)
    calibration = calibration or fitted(rows, suspect_findings, select(), 0, Options())
    table, notes = black_oil.joined(black_oil.black_oil_tables(without_values(rows, suspect_findings), calibration))
    if len(refused := notes.filter(check=black_oil.NO_TABLE)):
        first = refused.head(10).select("row_id", "message").rows()
        causes = [f"{rows['sample_id'][row] or f'Row {row}'}: {message}" for row, message in first]
        warnings.warn("\n".join([f"No table for {len(refused):,} of the fluids, such as:", *causes]), stacklevel=2)
    return table.with_columns(column[table["row_id"]] for column in given.select(_OWN_KEYS))


def fitted(
    rows: pl.DataFrame, suspect_findings: pl.DataFrame, chosen: Sequence[Correlation], seed: int, options: Options
) -> Calibration:
    # Imported here, so that importing the library does not load NumPy.
    from pvt_transforms.fitting.calibrate import calibrate

    sample = draw(without_values(_points(rows, suspect_findings), suspect_findings), seed)
    return calibrate(sample, chosen, seed, options=options)


def _points(rows: pl.DataFrame, suspect_findings: pl.DataFrame) -> pl.DataFrame:
    if (rows["region"] == ALL_REGIONS).any():
        raise ValueError(f"{ALL_REGIONS!r} is the name of all regions pooled, and cannot be a region. Rename it.")
    return with_points(rows, has_finding(suspect_findings))


def prepared(
    frame: Frame,
    keep_suspect: bool = False,
    separator_pressure: float | None = None,
    findings: Frame | None = None,
    correlations: Sequence[Correlation] | None = None,
    *,
    with_ids: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The frame as a run would score it, with its derived values, and the findings that take values out of use.

    `row_id` is the row's number from 0. Steps with no id that form a sample are named after their first row.
    `findings` are those of the run that the frame is from.
    """
    chosen = correlations or select()
    measured = {PROPERTIES[correlation.property_name].measured for correlation in chosen}
    given = frame.lazy().collect_schema()
    check_names(given, [correlation.inputs for correlation in chosen], measured)
    measurements = as_measurements(frame.lazy())
    source = pl.col("source").cast(pl.String) if "source" in given else pl.lit("")
    rows = measurements.select(
        pl.int_range(pl.len()).alias("row_id"),
        pl.int_range(pl.len()).alias("source_row"),
        source.alias("source"),
        *IDENTITY,
        *(pl.when(pl.col(column).is_finite()).then(column) if column in given else column for column in NUMBERS),
    ).collect()
    is_experiment = any(has_values(rows, column) for column in OF_AN_EXPERIMENT)
    if (first := first_rows_of_samples(rows, ["source"], is_experiment=is_experiment)).count():
        rows = rows.with_columns(sample_id=pl.coalesce("sample_id", "row " + pl.lit(first).cast(pl.String)))
    earlier = _earlier_findings(frame.lazy(), findings)
    # The first two cannot be told from the rows.
    made = [earlier.filter(check=EXCLUDED), earlier.filter(check="recognised_text")]
    made += [] if keep_suspect else [block_findings(rows, "source")]
    settled = partial(as_notes, earlier.filter(severity="note"))
    rows, checked = check_and_derive(
        rows, gathered(made), separator_pressure=separator_pressure, keep_suspect=keep_suspect, settled=settled
    )
    if findings is not None:
        rows = _with_stated(rows, with_rules(rows.select("row_id"), earlier).select(pl.selectors.ends_with(RULE)))
    if methods := {column + RULE: pl.col(column + METHOD) for column in NUMBERS if column + METHOD in given}:
        rules = frame.lazy().select(**{name: pl.when(own != MEASURED).then(own) for name, own in methods.items()})
        rows = _with_stated(rows, rules.cast(pl.String).collect())
    if with_ids:
        rows = with_fluid_ids(rows, checked, keep_suspect)
    return rows, out_of_use(checked, keep_suspect)


def without_excluded(frame: Frame) -> pl.DataFrame:
    rows = frame.lazy().collect()
    return rows.remove(IS_EXCLUDED) if IS_EXCLUDED in rows else rows


def _earlier_findings(frame: pl.LazyFrame, findings: Frame | None) -> pl.DataFrame:
    """With each row's number from 0 as its `row_id`. A row that the frame marks as excluded has one that says so."""
    columns, position, earlier = frame.collect_schema(), pl.int_range(pl.len()), []
    if findings is not None:
        if "row_id" not in columns:
            raise ValueError("The findings name their rows by row_id, which the frame lacks.")
        placed = findings.lazy().join(frame.select("row_id", position=position), on="row_id")
        earlier.append(placed.with_columns(row_id="position").select(*FINDINGS_SCHEMA).collect())
    if IS_EXCLUDED in columns:
        excluded = frame.select(IS_EXCLUDED, row_id=position).filter(IS_EXCLUDED).collect()
        earlier.append(found(excluded, EXCLUDED, None, pl.lit("Excluded.")))
    return gathered(earlier)


def _with_stated(rows: pl.DataFrame, rules: pl.DataFrame) -> pl.DataFrame:
    """With what the caller says of where its values are from."""
    return rows.with_columns(rule.fill_null(rows[rule.name]) if rule.name in rows else rule for rule in rules)
