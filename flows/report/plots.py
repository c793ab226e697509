"""The points and histograms that the page draws, from the run's seeded sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from flows.report.contents import Contents
from flows.report.far_points import far_rows
from pvt_transforms.calibration.apply import with_calibrated
from pvt_transforms.calibration.fit_statistics import fit_estimates
from pvt_transforms.correlations.estimates import IN_RANGE, with_estimates
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.samples import AT_PB, BELOW_PB, filled_columns
from pvt_transforms.scoring.data_ranges import counted_once
from pvt_transforms.scoring.points import POINT
from pvt_transforms.scoring.sampling import ANY_ROW, points_a_region
from pvt_transforms.scoring.statistics import CALIBRATED, Scored

DIGITS = 5
BINS = 20
# Before the name of a refit, to make its id in the page.
REFIT = "refit_"

# A model's worst points, which are listed beside its plot.
WORST = 5
# With fewer a plot shows nothing, so rather than go lower the smallest regions lose their plots.
FEWEST_POINTS = 30
# Of each property, over all regions.
_MOST_ESTIMATED = 20_000
_LONGEST_ID = 60
GROUP = "__plotted_in"


def inputs_of(name: str) -> dict[str, pl.Expr]:
    """What a property's error is plotted against: its own API, temperature, GOR and pressure, by quantity."""
    estimated = PROPERTIES[name]
    if estimated.level == "separator":
        columns = ["api", "separator_temperature_f", "separator_gor_scf_stb", "separator_pressure_psia"]
    else:
        gor = "rs_scf_stb" if estimated.rows == "not above Pb" else "rsb_scf_stb"
        columns = ["api", "temperature_f", gor, "pressure_psia" if estimated.level == "step" else "pb_psia"]
    at_bubble_point = {"rs_scf_stb": pl.when(AT_PB).then("rsb_scf_stb"), "pressure_psia": pl.col("pb_psia")}
    return {column: pl.coalesce(column, at_bubble_point.get(column)) for column in columns}


def _first_rows(rows: pl.DataFrame, regions: Sequence[str], most: int, most_pooled: int) -> pl.DataFrame:
    """Each region's first rows. The first of them all are a fair draw too, until a region's own draw runs out."""
    own = rows.filter(pl.col("region").is_in(regions), pl.int_range(pl.len()).over("region") < most)
    pooled = rows.head(most_pooled if ALL_REGIONS in regions else 0)
    return pl.concat(
        [own.with_columns(pl.col("region").alias(GROUP)), pooled.with_columns(pl.lit(ALL_REGIONS).alias(GROUP))]
    )


def _drawn_a_region(sample: pl.DataFrame) -> int:
    return points_a_region(sample["region"].n_unique())


@dataclass(frozen=True)
class Plotted:
    """A property's points that may be plotted, in each GROUP, with each model's estimates.

    `turn` is a point's place in the group's fair draw, and null for one that is there only because it lies far off.
    """

    name: str
    rows: pl.DataFrame
    models: list[str]

    def chosen(self, most: int, most_pooled: int, divisor: str) -> pl.DataFrame:
        """Each group's first points, and as many as half as many again that are among some model's worst."""
        point, most_here = (
            pl.col(self.name + POINT),
            pl.when(pl.col(GROUP) == ALL_REGIONS).then(most_pooled).otherwise(most),
        )
        is_drawn = (pl.col("turn") < most_here).fill_null(False)
        if self.rows.select(is_drawn.all()).item():
            return self.rows
        estimates = (pl.col(f"{self.name}__{model}") for model in self.models)
        errors = (((each - point) / (point if divisor == "measured" else each)).abs() for each in estimates)
        rank = pl.min_horizontal(None, *(error.rank("ordinal", descending=True).over(GROUP) for error in errors))
        rows = self.rows.with_columns(worst=pl.when(~is_drawn & (rank <= WORST)).then(rank))
        return rows.filter(is_drawn | (pl.col("worst").rank("ordinal").over(GROUP) <= most_here // 2))


def plotted_of(contents: Contents) -> dict[str, Plotted]:
    """By property."""
    sample, regions = contents.sample, contents.regions_with_pooled
    most = min(max(_MOST_ESTIMATED // max(len(regions), 1), FEWEST_POINTS), _drawn_a_region(sample))
    turn = pl.int_range(pl.len()).over(GROUP)
    drawn = {name: _first_rows(sample.drop_nulls(name + POINT), regions, most, most) for name in PROPERTIES}
    drawn = {name: rows.with_columns(turn=turn) for name, rows in drawn.items() if len(rows)}
    counts = (
        contents.statistics.filter(scope="all")
        .group_by("property")
        .agg(pl.col("n_measured").filter(pl.col("region") != ALL_REGIONS).max())
    )
    far = far_rows(
        contents.tables,
        sample,
        [name for name, count in counts.sort("property").rows() if name in drawn and (count or 0) > most],
    )
    for name, rows in far.items():
        rows = _first_rows(rows, regions, len(rows), len(rows)).join(drawn[name], ["row_id", GROUP], "anti")
        drawn[name] = pl.concat(
            [drawn[name], rows.select(pl.selectors.by_name(sample.columns, GROUP, require_all=False))], how="diagonal"
        )
    if not drawn:
        return {}
    # Most rows serve several properties, so each is estimated once.
    every = (
        pl.concat(rows.select(sample.columns) for rows in drawn.values()).unique("row_id", keep="first").sort("row_id")
    )
    estimated, plotted = _estimated(every, contents), {}
    for name, rows in drawn.items():
        own = estimated.select(
            "row_id", "source", *QUANTITIES, "sample_id", "region", pl.selectors.starts_with(f"{name}__")
        )
        own = own[estimated["row_id"].search_sorted(rows["row_id"])].with_columns(
            rows.select(GROUP, "turn", name + POINT)
        )
        ids, filled = (
            [*(c.id for c in contents.correlations if c.property_name == name), CALIBRATED],
            filled_columns(own),
        )
        plotted[name] = Plotted(name, own, [model for model in ids if f"{name}__{model}" in filled])
    return plotted


def point_name() -> pl.Expr:
    return pl.coalesce(pl.col("sample_id").str.head(_LONGEST_ID), pl.format("row_id {}", "row_id"))


def points_of(
    contents: Contents, of_properties: Mapping[str, Plotted], most: int, most_pooled: int
) -> dict[str, dict[str, str]]:
    """By region and property, as JSON: a list for each of `id`, `measured`, the inputs and each model's estimates.

    Beside a model's estimates stand its range flags, a character for each point: 1 in range, 0 out, ? not known.
    `at_pb` and `below_pb` are such flags too.
    """
    points: dict[str, dict[str, str]] = {region: {} for region in contents.regions_with_pooled}
    for name, plotted in of_properties.items():
        rows = plotted.chosen(most, most_pooled, contents.error_relative_to)
        numbers = (
            {"measured": pl.col(name + POINT)}
            | inputs_of(name)
            | {model: pl.col(f"{name}__{model}") for model in plotted.models}
            | _refits(rows, contents, name)
        )
        flags = {model + IN_RANGE: pl.col(f"{name}__{model}{IN_RANGE}") for model in plotted.models}
        flags |= {"at_pb": AT_PB, "below_pb": BELOW_PB} if name == "rs" else {}
        lists = (
            rows.select(
                GROUP,
                point_name().alias("id"),
                # The shortest text of a Float32 has no tail of rounding digits.
                *(number.round_sig_figs(DIGITS).cast(pl.Float32).alias(key) for key, number in numbers.items()),
                *(flag.cast(pl.UInt8).cast(pl.String).fill_null("?").alias(key) for key, flag in flags.items()),
            )
            .group_by(GROUP)
            .agg("id", *numbers, *(pl.col(key).str.join() for key in flags))
        )
        for region, text in lists.select(GROUP, pl.struct(pl.exclude(GROUP)).struct.json_encode()).iter_rows():
            points[region][name] = text
    return points


def _refits(rows: pl.DataFrame, contents: Contents, name: str) -> dict[str, pl.Expr]:
    """Each region's refits on its own rows. The recommended model is plotted as CALIBRATED."""
    if not contents.calibration:
        return {}
    own = rows.with_row_index("place").filter(pl.col(GROUP) != ALL_REGIONS)
    listed = contents.fit_statistics.filter(property=name, is_recommended=False).select("region", "model").unique()
    estimates = fit_estimates(own, contents.calibration, name)
    estimates = estimates.hstack(own.select("place", "region")[estimates["index"]]).join(listed, on=listed.columns)
    blank = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
    return {
        f"{REFIT}{model}": pl.lit(blank.clone().scatter(found["place"], found["estimate"]))
        for (model,), found in sorted(estimates.sort("place").partition_by("model", as_dict=True).items())
    }


def _estimated(rows: pl.DataFrame, contents: Contents) -> pl.DataFrame:
    filled = filled_columns(rows)
    correlations = [c for c in contents.correlations if c.property_name + POINT in filled]
    rows = with_estimates(rows, correlations)
    if contents.calibration:
        rows = with_calibrated(rows, contents.calibration)
    # As in the statistics, a correlation gets no credit for a value that it was given.
    given = [correlation.name for correlation in correlations if Scored.of(correlation).given_bubble_point_value]
    return rows.with_columns(pl.when(~AT_PB).then(column) for column in given)


def histograms_of(sample: pl.DataFrame, regions: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By region and quantity: the ends, whether the bins are even in logarithms, and the count in each."""
    drawn = _drawn_a_region(sample)
    rows = _first_rows(counted_once(sample.drop_nulls(ANY_ROW)), regions, drawn, drawn)
    key, value, low, high = [GROUP, "variable"], pl.col("value"), pl.col("low"), pl.col("high")
    viscosities = [column for column, quantity in QUANTITIES.items() if quantity.dimension == "viscosity"]
    is_log = pl.col("variable").is_in(viscosities) & (high > 30 * low)
    share = pl.when(is_log).then((value / low).log() / (high / low).log()).otherwise((value - low) / (high - low))
    counts = (
        rows.lazy()
        .unpivot(list(QUANTITIES), index=GROUP)
        .drop_nulls()
        .with_columns(low=value.min().over(key), high=value.max().over(key))
        .filter(high > low * (1 + 1e-4))
        .group_by(*key, low, high, is_log=is_log, bin=(share * BINS).cast(pl.Int64).clip(0, BINS - 1))
        .len()
        .collect()
    )
    histograms: dict[str, dict[str, Any]] = {region: {} for region in regions}
    for region, quantity, lowest, highest, in_logs, at, count in counts.iter_rows():
        empty = {"low": lowest, "high": highest, "is_log": in_logs, "counts": [0] * BINS}
        histograms[region].setdefault(quantity, empty)["counts"][at] = count
    return histograms
