"""`summary.xlsx`: the recommendations, the statistics of each property, and the rows that need a look."""

from collections.abc import Iterator, Mapping
from io import BytesIO
from itertools import starmap

import polars as pl
from xlsxwriter import Workbook

from flows.export.sheets import ANY_SIZE, COUNT, PERCENT, Column, Sheet, add_sheet
from flows.report import wording
from flows.report.calculator import CALCULATOR, add_calculator
from flows.report.contents import Contents
from flows.report.cross_plots import add_cross_plots
from flows.report.labels import SHORT_PROPERTIES, UNVERIFIED, correlation_label, region_label
from flows.report.plots import Plotted
from flows.report.quality_sheets import cut_note, quality_sheets
from flows.report.recommendations import Recommendation
from flows.report.units import unit_of
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.symbols import SYMBOLS

# Over all sheets. It is enough for 200 regions that measure everything, and keeps the file quick to write and open.
MOST_STATISTICS = 45_000

_RATIO = "0.0000"
_NOT_OF_A_FIT = ("region", "label", "rank", "correlation")
_REGION = Column("Region", 20)


def workbook_of(contents: Contents, plotted: Mapping[str, Plotted]) -> bytes:
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        published = contents.manifest.published_at.replace(tzinfo=None)
        book.set_properties({"title": "PVT correlations by region", "created": published})
        add_sheet(book, _recommendations(contents))
        calibration = contents.calibration if contents.regions else None
        calculator = book.add_worksheet(CALCULATOR) if calibration else None
        add_cross_plots(book, contents, plotted)
        for sheet in (
            *_statistics(contents),
            *_fits(contents),
            _ranges(contents),
            *quality_sheets(contents),
            _symbols(),
        ):
            add_sheet(book, sheet)
        if calibration:
            add_calculator(book, calculator, calibration, contents.regions_with_pooled, contents.units)
    return content.getvalue()


def _symbols() -> Sheet:
    rows = ((name, symbol.meaning) for name, symbol in SYMBOLS.items())
    note = "Equations are in field units, whatever the workbook's are. The page copies any model as one formula."
    return Sheet(
        "Symbols", "The symbols of the equations", note, [Column("Symbol", 10), Column("Stands for", 110)], rows
    )


def _largest(shown: int, contents: Contents, table: str) -> str:
    return cut_note(shown, len(contents.all_regions), "regions, the largest", table)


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
            *(one.basis, one.pooled_held_out_pct, one.model, one.equation, wording.verdict(one)),
        )

    if contents.calibration is None:
        errors = "No fit was made, so no error is held-out."
    elif contents.applies_approved:
        errors = "Held-out errors are those of the approved calibration, from when it was fitted."
    else:
        errors = "A held-out error is on oils kept out of the fitting and the choosing; the others are on all points."
    columns = [
        *(_REGION, Column("Property", 34), Column("Use", 32), Column("Held-out AAE (%)", 11, PERCENT)),
        *(Column("AAE on all points (%)", 11, PERCENT), Column("Best published", 26)),
        *(Column("Best published AAE (%)", 11, PERCENT), Column("Standing AAE (%)", 11, PERCENT)),
        *(Column("Points", 11, COUNT), Column("Oils, at least", 9, COUNT), Column("Caution", 34)),
        *(Column("Conditions", 44), Column("Basis", 26), Column("Held-out AAE over all regions (%)", 14, PERCENT)),
        *(Column("Model id", 24), Column("Equation, in field units", 80), Column("Why", 160)),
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
        unit = unit_of(estimated.measured, contents.units)
        own, columns = _scaled(own, pl.lit(unit.scale)), _statistics_columns(unit.name)
        title = f"{estimated.title}: error statistics"
        yield Sheet(SHORT_PROPERTIES[name], title, note, list(columns.values()), own.select(*columns).iter_rows(), 2)


def _fits(contents: Contents) -> Iterator[Sheet]:
    fits = contents.fit_statistics
    if fits.is_empty():
        return
    units = {name: unit_of(estimated.measured, contents.units) for name, estimated in PROPERTIES.items()}
    scale = pl.col("property").replace_strict({name: unit.scale for name, unit in units.items()})
    rows = _scaled(fits.head(MOST_STATISTICS), scale).with_columns(
        title=pl.col("property").replace(SHORT_PROPERTIES),
        unit=pl.col("property").replace({name: unit.name for name, unit in units.items()}),
        use=pl.when("is_recommended").then(pl.lit("Recommended")).otherwise("Refused: " + pl.col("refusal")),
    )
    figures = {name: column for name, column in _statistics_columns("its unit").items() if name not in _NOT_OF_A_FIT}
    columns = {
        **{"region": _REGION, "title": Column("Property", 22), "label": Column("Model", 30)},
        **{"use": Column("Use", 30), "cv_aae_pct": Column("Held-out AAE (%)", 11, PERCENT), **figures},
        **{"unit": Column("Unit", 9), "model": Column("Id", 24), "equation": Column("Equation, in field units", 80)},
    }
    cut = _largest(len(contents.regions), contents, "fit_statistics") + cut_note(
        len(rows), len(fits), "rows", "fit_statistics"
    )
    note = f"{cut}{_error(contents)} Only the held-out AAE is on oils that the model was not fitted to."
    title = "Fitted models: error statistics"
    yield Sheet("Fits", title, note, list(columns.values()), rows.select(*columns).iter_rows(), 3)


def _scaled(statistics: pl.DataFrame, scale: pl.Expr) -> pl.DataFrame:
    """With the figures that have the property's unit in another."""
    return statistics.with_columns(pl.col("rmse", "estimate_sd") * scale, pl.col("ssr") * scale * scale)


def _statistics_columns(unit: str) -> dict[str, Column]:
    return {
        "region": _REGION,
        "label": Column("Correlation", 30),
        "scope": Column("Scope", 10),
        "rank": Column("Rank", 8, "0"),
        "n": Column("Points scored", 11, COUNT),
        "n_measured": Column("Points measured", 11, COUNT),
        "n_failed": Column("Points failed", 9, COUNT),
        "aae_pct": Column("AAE (%)", 10, PERCENT),
        "ae_pct": Column("Bias (%)", 10, PERCENT),
        "sd_pct": Column("SD (%)", 10, PERCENT),
        "max_abs_pct": Column("Largest error (%)", 11, PERCENT),
        "rmse": Column(f"RMSE ({unit})", 14, ANY_SIZE),
        "r2": Column("R²", 11, _RATIO),
        "r": Column("√R²", 9, _RATIO),
        "pearson_r": Column("Pearson's r", 11, _RATIO),
        "ssr": Column(f"SSR ({unit})²", 12, "0.000E+00"),
        "estimate_sd": Column(f"SD of estimates ({unit})", 14, ANY_SIZE),
        "correlation": Column("Id", 26),
    }


def _ranges(contents: Contents) -> Sheet:
    def row(region: str, quantity: str, count: int, *figures: float) -> tuple[object, ...]:
        unit = unit_of(quantity, contents.units)
        return region_label(region), QUANTITIES[quantity].description, unit.name, count, *map(unit.of, figures)

    rows = starmap(row, contents.ranges.select("region", "quantity", "n", "min", "mean", "max").iter_rows())
    columns = [_REGION, Column("Quantity", 32), Column("Unit", 10), Column("Values", 11, COUNT)]
    columns += [
        Column(heading, 16, "[<-0.01]-#,##0.000;[<0.01]0.000E+00;#,##0.000")
        for heading in ("Minimum", "Mean", "Maximum")
    ]
    note = f"{_largest(len(contents.regions), contents, 'data_ranges')}A value that a sample repeats counts once."
    return Sheet("Data ranges", "Data ranges", note, columns, rows, 2)
