"""The sheet `Cross plots`: the recommended models against the measurements, as the workbook's own charts."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import polars as pl
from xlsxwriter import Workbook

from flows.export.charts import BLUE, GREY
from flows.export.sheets import ANY_SIZE, HEADER_ROW, Column, Sheet, add_sheet
from flows.report.contents import Contents
from flows.report.labels import SHORT_PROPERTIES, clipped
from flows.report.plots import GROUP, Plotted, point_name
from flows.report.recommendations import Recommendation
from flows.report.units import unit_of
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.scoring.points import POINT

_NAME = "Cross plots"
_MOST_CHARTS, _MOST_POINTS = 48, 100
_SIDE, _ABREAST = 380, 3


class _Plot(NamedTuple):
    advice: Recommendation
    unit: str
    # Each point's name, and its measured and estimated values.
    points: list[tuple[str, float, float]]

    @property
    def ends(self) -> tuple[float, float]:
        """Those of its diagonal."""
        values = [value for _, *pair in self.points for value in pair]
        return min(values), max(values)


def add_cross_plots(book: Workbook, contents: Contents, plotted: Mapping[str, Plotted]) -> None:
    plots = list(islice(_plots(contents, plotted), _MOST_CHARTS))
    if not plots:
        return
    columns = [Column("Region", 18), Column("Property", 22), Column("Sample", 16)]
    columns += [Column("Measured", 12, ANY_SIZE), Column("Estimated", 12, ANY_SIZE), Column("Unit", 9)]
    rows = (
        (plot.advice.region, SHORT_PROPERTIES[plot.advice.property_name], *point, plot.unit)
        for plot in plots
        for point in plot.points
    )
    note = (
        f"Up to {_MOST_CHARTS} charts, the largest regions first. Each has a seeded sample of up to "
        f"{_MOST_POINTS} points, and the worst. Sorting these rows would spoil them."
    )
    page = add_sheet(book, Sheet(_NAME, "The recommended models against the measurements", note, columns, rows, 0))
    first, faint = HEADER_ROW + 1, book.add_format({"font_color": GREY, "num_format": ANY_SIZE})
    for number, plot in enumerate(plots):
        place = {"x_offset": number % _ABREAST * (_SIDE + 10), "y_offset": number // _ABREAST * (_SIDE + 10)}
        page.write_column(2 * number + HEADER_ROW + 1, len(columns), plot.ends, faint)
        page.insert_chart(
            HEADER_ROW + 1, len(columns) + 1, _chart(book, plot, first, number), place | {"object_position": 3}
        )
        first += len(plot.points)


def _plots(contents: Contents, plotted: Mapping[str, Plotted]) -> Iterator[_Plot]:
    for one in contents.recommendations:
        name, own = one.property_name, plotted.get(one.property_name)
        if one.region == ALL_REGIONS or not one.evidence.points or own is None or one.plotted not in own.models:
            continue
        unit, estimate = unit_of(PROPERTIES[name].measured, contents.units), f"{name}__{one.plotted}"
        own = Plotted(name, own.rows.filter(pl.col(GROUP) == one.region).drop_nulls(estimate), [one.plotted])
        rows = own.chosen(_MOST_POINTS, _MOST_POINTS, contents.error_relative_to)
        if len(rows):
            yield _Plot(one, unit.name, rows.select(point_name(), pl.col(name + POINT, estimate) * unit.scale).rows())


def _scale(low: float, high: float) -> dict[str, object]:
    """One for both axes, between round numbers."""
    look = {"num_format": "0.0E+00" if high < 0.01 else "General"}
    if 0 < 50 * low < high:
        decades = {"min": 10.0 ** math.floor(math.log10(low)), "max": 10.0 ** math.ceil(math.log10(high))}
        return {**look, **decades, "log_base": 10, "crossing": "min"}
    step = 10.0 ** math.floor(math.log10(high - low or high or 1))
    return {**look, "min": step * math.floor(low / step), "max": step * (math.floor(high / step) + 1)}


def _chart(book: Workbook, plot: _Plot, first: int, number: int) -> Any:
    last, short = first + len(plot.points) - 1, SHORT_PROPERTIES[plot.advice.property_name]
    measured, estimated = ([_NAME, first, column, last, column] for column in (3, 4))
    chart = book.add_chart({"type": "scatter"})
    dot = {"type": "circle", "size": 4, "fill": {"color": BLUE}, "border": {"color": BLUE}}
    chart.add_series({"name": plot.advice.label, "categories": measured, "values": estimated, "marker": dot})
    ends = [_NAME, 2 * number + HEADER_ROW + 1, 6, 2 * number + HEADER_ROW + 2, 6]
    line = {"line": {"color": GREY, "width": 1}, "marker": {"type": "none"}}
    chart.add_series({"name": "Estimate = measured", "categories": ends, "values": ends, **line})
    axis: dict[str, object] = {
        "label_position": "low",
        "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}},
    }
    axis |= _scale(*plot.ends)
    chart.set_x_axis(axis | {"name": f"{short}, measured ({plot.unit})"})
    chart.set_y_axis(axis | {"name": f"{short}, estimated ({plot.unit})"})
    # XlsxWriter would take a title with "North!A1" in it for a reference to a cell.
    region = clipped(plot.advice.region, 40).replace("!", "!\u200b")
    chart.set_title({"name": f"{short} in {region}", "name_font": {"size": 11}})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": _SIDE, "height": _SIDE})
    return chart
