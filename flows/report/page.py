"""Assemble `report.html`: one file, with its scripts, styles and data inside it."""

import json
import re
from collections.abc import Mapping
from functools import partial
from importlib.resources import files
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

from flows.report import quality, wording
from flows.report.contents import Contents
from flows.report.curves import curves_of
from flows.report.fields import fields_of
from flows.report.labels import PLAIN_PROPERTIES, clipped
from flows.report.page_data import details_of, index_of
from flows.report.plots import Plotted
from flows.report.recommendations import FEW_OILS, Recommendation
from flows.wording import counted
from pvt_transforms.checks.findings import CHECKS
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, NUMBERS
from pvt_transforms.measurements.rules import UNADJUSTED

MOST_BYTES = 9_500_000

# In the order in which they run. They share one scope.
_SCRIPTS = (
    *("elements", "view", "units", "figures", "charts", "formulas", "heat_maps", "statistics_table", "ranges"),
    *("overview", "cross_plots", "explorer", "curves", "fields", "start"),
)
# Shares of what the page's text leaves. The curves take what the other two do not.
_FOR_FIELDS, _FOR_REGIONS = 0.05, 0.8
_PLACES = re.compile(rb"<!-- (fields|curves|details) -->")


def page_of(contents: Contents, plotted: Mapping[str, Plotted]) -> bytes:
    regions = contents.regions_with_pooled
    frame = _frame(contents, regions)
    # Less the few lines that say what was cut.
    budget = MOST_BYTES - len(frame) - 8_000
    fields = _rendered("fields.html", fields=fields_of(contents, int(_FOR_FIELDS * budget)))
    found = details_of(contents, plotted, int(_FOR_REGIONS * budget))
    details = _rendered("details.html", details=found, region_count=len(regions))
    held = curves_of(contents, budget - len(fields) - len(details))
    curves = _rendered("curves.html", curves=held, has_models=bool(contents.calibration))
    parts = {b"fields": fields, b"curves": curves, b"details": details}
    return _PLACES.sub(lambda place: parts[place[1]], frame)


def _rendered(template: str, **values: object) -> bytes:
    return _templates().get_template(template).render(**values).encode(errors="replace")


def _frame(contents: Contents, regions: list[str]) -> bytes:
    advice = {region: list(group) for region, group in groupby(contents.recommendations, lambda one: one.region)}
    return _rendered(
        "report.html",
        contents=contents,
        manifest=contents.manifest,
        groups=[(at, advice.get(region, [])) for at, region in enumerate(regions) if region != ALL_REGIONS],
        fallbacks=_fallbacks(contents.recommendations),
        index=index_of(contents, regions),
        style=_asset("templates/report.css") + _asset("templates/print.css"),
        licences=_asset("vendor/LICENSE.txt"),
        library=_asset("vendor/plot.min.js"),
        script="\n".join(_asset(f"scripts/{name}.js") for name in _SCRIPTS),
    )


def _fallbacks(advice: list[Recommendation]) -> list[list[Recommendation]]:
    """Those for a region and property with no data, grouped where they say the same."""
    alike: dict[object, list[Recommendation]] = {}
    for one in sorted(advice, key=lambda one: list(PROPERTIES).index(one.property_name)):
        if not one.has_own_data and one.region != ALL_REGIONS:
            alike.setdefault((one.property_name, one.model, one.basis, one.is_new_region), []).append(one)
    return list(alike.values())


def _asset(path: str) -> str:
    return files("flows.report").joinpath(path).read_text(encoding="utf-8")


def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("flows.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_function"] = partial(json.dumps, separators=(",", ":"), allow_nan=False)
    templates.filters.update(percent=wording.percent, counted=counted, clipped=clipped, thousands="{:,}".format)
    templates.filters["assumed_units"] = quality.assumed_units
    templates.globals.update(
        wording=wording,
        quality=quality,
        CHECKS=CHECKS,
        UNADJUSTED=UNADJUSTED,
        FEW_OILS=FEW_OILS,
        PLAIN_PROPERTIES=PLAIN_PROPERTIES,
        NUMBERS=NUMBERS,
    )
    return templates
