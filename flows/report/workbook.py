"""`summary.xlsx`: the recommendations, the statistics of each property, and the rows that need a look."""

from collections.abc import Iterator
from io import BytesIO

import polars as pl
from xlsxwriter import Workbook

from flows.export.sheets import Column, Sheet, add_sheet
from flows.report import quality, wording
from flows.report.contents import Contents
from flows.report.labels import SHORT_PROPERTIES, UNVERIFIED, correlation_label, region_label
from flows.report.recommendations import Recommendation
from flows.store.manifest import Manifest
from flows.wording import counted
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES

# Over all sheets. It is enough for 200 regions that measure everything, and keeps the file quick to write and open.
MOST_STATISTICS = 45_000

_COUNT, _PERCENT, _RATIO = "#,##0", "#,##0.00", "0.0000"
_ANY_SIZE = "[=0]0;[<0.01]0.000E+00;#,##0.000"
_NOT_OF_A_FIT = ("region", "label", "rank", "correlation")
_REGION = Column("Region", 20)
_PLACE = [Column("File", 36), Column("Sheet", 12), Column("Row", 9, "0")]


def workbook_of(contents: Contents) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        published = contents.manifest.published_at.replace(tzinfo=None)
        book.set_properties({"title": "PVT correlations by region", "created": published})
        for sheet in (
            _recommendations(contents),
            *_statistics(contents),
            *_fits(contents),
            _ranges(contents),
            _rejected(contents.quality),
            _suspect(contents.quality, contents.manifest),
            *_decisions(contents.quality),
            _sources(contents.manifest),
        ):
            add_sheet(book, sheet)
    return content.getvalue()


def _cut(shown: int, total: int, what: str, table: str) -> str:
    return f"Cut to {shown:,} of {total:,} {what}; the {table} table has them all. " if shown < total else ""


def _largest(shown: int, contents: Contents, table: str) -> str:
    return _cut(shown, len(contents.all_regions), "regions, the largest", table)


def _error(contents: Contents) -> str:
    return f"Error = 100 (estimate − measured) / {contents.error_relative_to}."


def _recommendations(contents: Contents) -> Sheet:
    def row(one: Recommendation) -> tuple[object, ...]:
        evidence = one.evidence
        best, standing = evidence.best_published, evidence.standing
        return (
            *(region_label(one.region), PROPERTIES[one.property_name].title, one.label, one.held_out_pct),
            *(one.score and one.score.aae_pct, best and best.label, best and best.aae_pct),
            *(standing and standing.aae_pct, evidence.points, evidence.oils),
            *(wording.caution(one), ". ".join(wording.conditions(one))),
            *(one.basis, one.pooled_held_out_pct, one.model, one.equation),
        )

    if contents.calibration is None:
        errors = "No fit was made, so no error is held-out."
    elif contents.applies_approved:
        errors = "Held-out errors are those of the approved calibration, from when it was fitted."
    else:
        errors = "A held-out error is on oils kept out of the fitting and the choosing; the others are on all points."
    columns = [
        *(_REGION, Column("Property", 34), Column("Use", 32), Column("Held-out AAE (%)", 11, _PERCENT)),
        *(Column("AAE on all points (%)", 11, _PERCENT), Column("Best published", 26)),
        *(Column("Best published AAE (%)", 11, _PERCENT), Column("Standing AAE (%)", 11, _PERCENT)),
        *(Column("Points", 11, _COUNT), Column("Oils, at least", 9, _COUNT), Column("Caution", 34)),
        *(Column("Conditions", 44), Column("Basis", 26), Column("Held-out AAE over all regions (%)", 14, _PERCENT)),
        *(Column("Model id", 24), Column("Equation, in field units", 80)),
    ]
    note = f"{_largest(len(contents.regions), contents, 'calibrations')}{errors} {UNVERIFIED} Unverified correlation."
    measured_first = sorted(contents.recommendations, key=lambda one: not one.evidence.points)
    return Sheet("Recommendations", "Which correlation to use", note, columns, map(row, measured_first), 2)


def _statistics(contents: Contents) -> Iterator[Sheet]:
    order = [ALL_REGIONS, *contents.regions]
    rows = contents.statistics.filter(pl.col("n") + pl.col("n_failed") > 0).with_columns(
        place=pl.col("region").cast(pl.Enum(order)).to_physical()
    )
    rows = rows.sort("place", maintain_order=True)
    regions = len(contents.regions)
    if len(rows) > MOST_STATISTICS:
        regions = rows["place"][MOST_STATISTICS] - 1
        rows = rows.filter(pl.col("place") <= regions)
    note = (
        f"{_largest(regions, contents, 'error_statistics')}{_error(contents)} "
        f"Rank is blank where too few points were scored, and a correlation with none is not listed. "
        f"{UNVERIFIED} Unverified correlation."
    )
    for name, estimated in PROPERTIES.items():
        own = rows.filter(property=name)
        if own.is_empty():
            continue
        labels = {model: correlation_label(name, model) for model in own["correlation"].unique()}
        own = own.with_columns(
            pl.col("region").replace(ALL_REGIONS, region_label(ALL_REGIONS)),
            label=pl.col("correlation").replace(labels),
        )
        columns = _statistics_columns(estimated.unit)
        title = f"{estimated.title}: error statistics"
        yield Sheet(SHORT_PROPERTIES[name], title, note, list(columns.values()), own.select(*columns).iter_rows(), 2)


def _fits(contents: Contents) -> Iterator[Sheet]:
    fits = contents.fit_statistics
    if fits.is_empty():
        return
    rows = fits.head(MOST_STATISTICS).with_columns(
        title=pl.col("property").replace(SHORT_PROPERTIES),
        unit=pl.col("property").replace({name: estimated.unit for name, estimated in PROPERTIES.items()}),
        use=pl.when("is_recommended").then(pl.lit("Recommended")).otherwise("Refused: " + pl.col("refusal")),
    )
    figures = {name: column for name, column in _statistics_columns("its unit").items() if name not in _NOT_OF_A_FIT}
    columns = {
        **{"region": _REGION, "title": Column("Property", 22), "label": Column("Model", 30)},
        **{"use": Column("Use", 30), "cv_aae_pct": Column("Held-out AAE (%)", 11, _PERCENT), **figures},
        **{"unit": Column("Unit", 9), "model": Column("Id", 24), "equation": Column("Equation, in field units", 80)},
    }
    cut = _largest(len(contents.regions), contents, "fit_statistics") + _cut(
        len(rows), len(fits), "rows", "fit_statistics"
    )
    note = f"{cut}{_error(contents)} Only the held-out AAE is on oils that the model was not fitted to."
    title = "Fitted models: error statistics"
    yield Sheet("Fits", title, note, list(columns.values()), rows.select(*columns).iter_rows(), 3)


def _statistics_columns(unit: str) -> dict[str, Column]:
    return {
        "region": _REGION,
        "label": Column("Correlation", 30),
        "scope": Column("Scope", 10),
        "rank": Column("Rank", 8, "0"),
        "n": Column("Points scored", 11, _COUNT),
        "n_measured": Column("Points measured", 11, _COUNT),
        "n_failed": Column("Points failed", 9, _COUNT),
        "aae_pct": Column("AAE (%)", 10, _PERCENT),
        "ae_pct": Column("Bias (%)", 10, _PERCENT),
        "sd_pct": Column("SD (%)", 10, _PERCENT),
        "max_abs_pct": Column("Largest error (%)", 11, _PERCENT),
        "rmse": Column(f"RMSE ({unit})", 14, _ANY_SIZE),
        "r2": Column("R²", 11, _RATIO),
        "r": Column("√R²", 9, _RATIO),
        "pearson_r": Column("Pearson's r", 11, _RATIO),
        "ssr": Column(f"SSR ({unit})²", 12, "0.000E+00"),
        "estimate_sd": Column(f"SD of estimates ({unit})", 14, _ANY_SIZE),
        "correlation": Column("Id", 26),
    }


def _ranges(contents: Contents) -> Sheet:
    ranges = contents.tables["data_ranges"].filter(pl.col("region").is_in([ALL_REGIONS, *contents.regions]))
    rows = (
        (region_label(region), QUANTITIES[quantity].description, *figures)
        for region, quantity, *figures in ranges.select("region", "quantity", "unit", "n", "min", "mean", "max")
        .collect()
        .iter_rows()
    )
    columns = [_REGION, Column("Quantity", 32), Column("Unit", 10), Column("Values", 11, _COUNT)]
    columns += [
        Column(heading, 16, "[<-0.01]-#,##0.000;[<0.01]0.000E+00;#,##0.000")
        for heading in ("Minimum", "Mean", "Maximum")
    ]
    note = f"{_largest(len(contents.regions), contents, 'data_ranges')}A value that a sample repeats counts once."
    return Sheet("Data ranges", "Data ranges", note, columns, rows, 2)


def _rejected(found: quality.Quality) -> Sheet:
    note = f"{_cut(len(found.rejected), found.rejected_count, 'rows', 'rejected')}These rows are in no result."
    columns = [*_PLACE, Column("Reason", 70), Column("The row as read", 100)]
    title = counted(found.rejected_count, "rejected row")
    return Sheet("Rejected rows", title, note, columns, found.rejected.iter_rows(), 3)


def _suspect(found: quality.Quality, manifest: Manifest) -> Sheet:
    fate = "kept in" if manifest.settings.get("keep_suspect") else "left out of"
    cut = _cut(len(found.suspect), found.suspect_count, "findings", "findings")
    columns = [
        *_PLACE,
        _REGION,
        Column("Sample", 16),
        Column("Check", 22),
        Column("Column", 16),
        Column("Finding", 120),
        Column("Decision to paste", 60),
    ]
    rows = found.suspect.select(
        "source", "source_sheet", "source_row", "region", "sample_id", "check", "column", "message", "decision"
    )
    title = counted(manifest.rows_suspect, "suspect row")
    return Sheet("Suspect rows", title, f"{cut}They are {fate} statistics and fits.", columns, rows.iter_rows(), 3)


def _decisions(found: quality.Quality) -> Iterator[Sheet]:
    columns = {
        **{"number": Column("No.", 7, "0"), "status": Column("Status", 11), "sample_id": Column("Sample", 16)},
        **{"source": Column("File", 30), "pressure_psia": Column("Step (psia)", 11, "#,##0.0")},
        **{"action": Column("Action", 9), "column": Column("Column or check", 24), "was": Column("Was", 12, _ANY_SIZE)},
        **{"value": Column("Is", 12, _ANY_SIZE), "reason": Column("Reason", 70), "by": Column("By", 18)},
        "date": Column("Date", 12),
    }
    if found.decision_count:
        note = f"{_cut(len(found.decisions), found.decision_count, 'rows', 'decisions')}Values are in field units."
        rows = found.decisions.with_columns(pl.col("date").cast(pl.String)).select(*columns).iter_rows()
        yield Sheet("Decisions", "What engineers have settled", note, list(columns.values()), rows, 3)


def _sources(manifest: Manifest) -> Sheet:
    sources = quality.troubled_first(manifest.sources)[: quality.MOST_ROWS]
    rows = (
        (
            *(source.source, quality.status_of(source), source.rows_accepted, source.rows_rejected),
            *("; ".join(quality.assumed_units(source)), " ".join(quality.remarks_on(source))),
        )
        for source in sources
    )
    columns = [Column("File", 44), Column("Status", 30), Column("Rows accepted", 11, _COUNT)]
    columns += [Column("Rows rejected", 11, _COUNT), Column("Units assumed", 50), Column("Remarks", 100)]
    cut = f"Cut to {len(sources):,}; manifest.json has them all. " if len(sources) < len(manifest.sources) else ""
    note = f"{cut}Run {manifest.run_id}, {manifest.published_at:%Y-%m-%d %H:%M} UTC."
    return Sheet("Sources", counted(len(manifest.sources), "source"), note, columns, rows)
