"""The data that the page's scripts read: an index, and each region's details packed within a budget of bytes."""

import base64
import gzip
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from flows.report.contents import Contents
from flows.report.formulas import EXAMPLE, PRESSURE_BELOW_PB, symbols
from flows.report.labels import (
    PLAIN_PROPERTIES,
    SHORT_PROPERTIES,
    SHORT_QUANTITIES,
    clipped,
    correlation_label,
    region_label,
)
from flows.report.plots import DIGITS, FEWEST_POINTS, REFIT, WORST, Plotted, histograms_of, inputs_of, points_of
from flows.report.recommendations import Recommendation
from flows.report.units import unit_of
from flows.report.wording import percent, verdict
from pvt_transforms.algebra.text import spreadsheet_text
from pvt_transforms.calibration.record import NAMED, OWN_FIT
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, NUMBERS
from pvt_transforms.scoring.statistics import CALIBRATED

LONGEST_REGION = 80
MOST_POINTS = 500

# Measured on packed data, with a margin. They only choose the number of points; the packed size has the last word.
_BYTES_A_NUMBER = 3.9
_BYTES_A_STATISTIC = 42
_BYTES_A_REGION = 4_500

# As the page shows them, so that nothing is rounded twice.
_FIGURES = (
    pl.col("correlation", "scope", "n", "n_measured", "n_failed"),
    pl.col("ae_pct", "aae_pct", "max_abs_pct", "sd_pct").round(2),
    pl.col("r2", "pearson_r").round(3),
    # This one may be converted first.
    pl.col("rmse").round_sig_figs(7),
)


@dataclass(frozen=True)
class Details:
    # JSON, for the first of the regions asked for: as many as fit.
    packed: list[str]
    points_a_plot: int


def index_of(contents: Contents, regions: Sequence[str]) -> dict[str, Any]:
    """Names, units, correlations and the heat maps. A region is known by its place in `regions`."""
    overall = contents.statistics.filter(pl.col("region").is_in(regions), scope="all")
    return {
        "regions": [clipped(region_label(region), LONGEST_REGION) for region in regions],
        "properties": [
            _property(name, contents, overall.filter(property=name), regions)
            for name in PROPERTIES
            if name in overall["property"]
        ],
        "quantities": {column: _quantity(column) for column in NUMBERS},
        "units": contents.units,
        "worst": WORST,
        "error_relative_to": contents.error_relative_to,
        "symbols": symbols(),
        "results": {name: _result(name) for name in PROPERTIES},
    }


def _quantity(column: str) -> dict[str, Any]:
    description = NUMBERS[column].description
    units = {system: unit_of(column, system)._asdict() for system in ("field", "metric")}
    names = {"short": SHORT_QUANTITIES.get(column, description), "description": description}
    return names | units | {"example": EXAMPLE.get(column)}


def _result(name: str) -> dict[str, Any]:
    """What a copied formula needs to know of its property."""
    estimated = PROPERTIES[name]
    pressure = PRESSURE_BELOW_PB if estimated.rows == "not above Pb" else EXAMPLE["pressure_psia"]
    return {"title": estimated.title, "column": estimated.measured, "example_pressure": pressure}


def _property(name: str, contents: Contents, overall: pl.DataFrame, regions: Sequence[str]) -> dict[str, Any]:
    models = {c.id: _published(c) for c in contents.correlations if c.property_name == name}
    if contents.calibration:
        label = correlation_label(name, CALIBRATED) if contents.applies_approved else "Recommended model"
        models[CALIBRATED] = {"label": label}
    return {
        "name": name,
        "title": PROPERTIES[name].title,
        "short": SHORT_PROPERTIES[name],
        "plain": PLAIN_PROPERTIES[name],
        "column": PROPERTIES[name].measured,
        "inputs": list(inputs_of(name)),
        "models": models,
        "heat": _heat(overall, regions),
    }


def _published(correlation: Correlation) -> dict[str, Any]:
    study, evidence = correlation.study, correlation.evidence
    return {
        "label": correlation_label(correlation.property_name, correlation.id),
        "equation": "\n".join(correlation.equation.lines()),
        "formula": spreadsheet_text(correlation.equation.tree),
        "inputs": correlation.inputs,
        "about": f"{study.citation}. Oils: {study.origin}. {correlation.notes}",
        "evidence": f"Transcription {evidence.replace('_', ' ')}: {EVIDENCE[evidence]}",
    }


def _heat(overall: pl.DataFrame, regions: Sequence[str]) -> dict[str, Any]:
    """The correlations, best over all regions first, and for each region their errors and ranks in that order."""
    scored = overall.drop_nulls("aae_pct")
    pooled_first = scored.sort(pl.col("region") != ALL_REGIONS, "rank", "aae_pct", "correlation", nulls_last=True)
    order = pooled_first["correlation"].unique(maintain_order=True).to_list()
    place = {correlation: at for at, correlation in enumerate(order)}
    points = dict(overall.select("region", "n_measured").iter_rows())
    rows: dict[str, dict[str, Any]] = {
        region: {"region": at, "points": points[region], "aae_pct": [None] * len(order), "rank": [None] * len(order)}
        for at, region in enumerate(regions)
        if region in points
    }
    for region, correlation, error, rank in scored.select("region", "correlation", "aae_pct", "rank").iter_rows():
        rows[region]["aae_pct"][place[correlation]] = round(error, None if error >= 100 else 1 if error >= 10 else 2)
        rows[region]["rank"][place[correlation]] = rank
    return {"correlations": order, "rows": list(rows.values())}


def details_of(contents: Contents, plotted: Mapping[str, Plotted], budget: int) -> Details:
    regions = contents.regions_with_pooled
    statistics = contents.statistics.filter(pl.col("region").is_in(regions))
    fits = _fits(contents)
    most = _points_that_fit(pl.concat([statistics, fits], how="diagonal"), budget - _BYTES_A_REGION * len(regions))
    points = points_of(contents, plotted, most, MOST_POINTS)
    histograms = histograms_of(contents.sample, regions)
    figures = _as_json(statistics.select("region", pl.struct("property", "rank", *_FIGURES)))
    is_first = pl.struct("region", "property", "model").is_first_distinct()
    words = (pl.col("label", "refusal"), pl.when(is_first, ~pl.col("is_recommended")).then("equation"))
    fitted = _as_json(fits.select("region", pl.struct("property", pl.col("cv_aae_pct").round(2), *words, *_FIGURES)))
    range_figures = pl.struct("quantity", "n", pl.col("min", "mean", "max").round_sig_figs(DIGITS + 3))
    ranges = _as_json(contents.ranges.select("region", range_figures))
    recommended: dict[str, dict[str, object]] = {region: {} for region in regions}
    for one in contents.recommendations:
        if one.region in recommended:
            recommended[one.region][one.property_name] = _advice(one)

    def text_of(region: str) -> str:
        lists = ",".join(f'"{name}":{text}' for name, text in points[region].items())
        return (
            f'{{"statistics":[{figures.get(region, "")}],"ranges":[{ranges.get(region, "")}],"points":{{{lists}}},'
            f'"fits":[{fitted.get(region, "")}],"histograms":{json.dumps(histograms[region], sort_keys=True)},'
            f'"advice":{json.dumps(recommended[region])}}}'
        )

    return Details(packed(map(text_of, regions), budget), most)


def packed(texts: Iterable[str], budget: int, besides: Sequence[int] = ()) -> list[str]:
    """Each gzipped and in base64, for as many as fit. `besides` are the bytes that each takes elsewhere in the page."""
    kept: list[str] = []
    for text in texts:
        one = base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()
        # The tags around it count too.
        budget -= len(one) + 100 + (besides[len(kept)] if besides else 0)
        if budget < 0:
            break
        kept.append(one)
    return kept


def _fits(contents: Contents) -> pl.DataFrame:
    """The fits' statistics under their ids in the page, without a recommended one that is listed as published."""
    plotted = pl.when("is_recommended").then(pl.lit(CALIBRATED)).otherwise(REFIT + pl.col("model"))
    listed = contents.statistics.select("region", "property", model="correlation")
    fits = contents.fit_statistics.join(listed, on=listed.columns, how="anti", maintain_order="left")
    return fits.with_columns(correlation=plotted)


def _advice(one: Recommendation) -> dict[str, object]:
    return {
        "model": one.plotted,
        "label": one.label,
        "verdict": verdict(one),
        "equation": one.equation,
        "fitted_here": [score.id for score in one.fitted_here],
        "scope": one.evidence.scope,
        "without_bob": one.without_bob and one.without_bob._asdict(),
        "is_fitted": one.basis in (OWN_FIT, NAMED),
        "held_out": one.held_out_pct and f"held-out AAE {percent(one.held_out_pct)}",
    }


def _as_json(records: pl.DataFrame) -> dict[str, str]:
    """From a region and a struct: each region's structs as JSON, with commas between."""
    encoded = records.select("region", pl.nth(1).struct.json_encode())
    return dict(encoded.group_by("region").agg(pl.nth(1).str.join(",")).iter_rows())


def _points_that_fit(statistics: pl.DataFrame, budget: int) -> int:
    # Besides its estimates, a point has four inputs, its measurement, the fitted model's estimate and an id.
    plots = (
        statistics.filter(scope="all")
        .group_by("region", "property")
        .agg(points=pl.max("n_measured"), numbers=(pl.col("n") > 0).sum() + 8)
    )
    room = (budget - _BYTES_A_STATISTIC * len(statistics)) / _BYTES_A_NUMBER
    for most in range(MOST_POINTS, FEWEST_POINTS, -10):
        if (plots["points"].clip(upper_bound=most) * plots["numbers"]).sum() <= room:
            return most
    return FEWEST_POINTS
