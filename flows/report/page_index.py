"""What the page's scripts know before any region is unpacked: names, units, correlations and the heat maps."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flows.report.contents import Contents
from flows.report.labels import (
    PLAIN_PROPERTIES,
    SHORT_PROPERTIES,
    SHORT_QUANTITIES,
    clipped,
    correlation_label,
    region_label,
)
from flows.report.plotted import inputs_of
from pvt_transforms.correlations.declaration import EVIDENCE, Correlation
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.symbols import SYMBOLS
from pvt_transforms.scoring.statistics import CALIBRATED

LONGEST_REGION = 80


def index_of(contents: Contents, statistics: pl.DataFrame, regions: Sequence[str]) -> dict[str, Any]:
    """A region is known to the scripts by its place in `regions`, and a property only if something measures it."""
    overall = statistics.filter(pl.col("region").is_in(regions), scope="all")
    return {
        "regions": [clipped(region_label(region), LONGEST_REGION) for region in regions],
        "properties": [
            _property(name, contents, overall.filter(property=name), regions)
            for name in PROPERTIES
            if name in overall["property"]
        ],
        "quantities": {
            column: {"short": SHORT_QUANTITIES.get(column, q.description), "description": q.description, "unit": q.unit}
            for column, q in QUANTITIES.items()
        },
        "symbols": {name: symbol.meaning for name, symbol in SYMBOLS.items()},
    }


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
        "unit": PROPERTIES[name].unit,
        "inputs": list(inputs_of(name)),
        "models": models,
        "heat": _heat(overall, regions),
    }


def _published(correlation: Correlation) -> dict[str, str]:
    study, evidence = correlation.study, correlation.evidence
    return {
        "label": correlation_label(correlation.property_name, correlation.id),
        "equation": "\n".join(correlation.equation.lines()),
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
