"""The points and histograms that the page draws, from the run's seeded sample."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flows.report.contents import Contents
from pvt_transforms.calibration.apply import with_calibrated
from pvt_transforms.calibration.fit_statistics import fit_estimates
from pvt_transforms.correlations.estimates import IN_RANGE, with_estimates
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS, QUANTITIES
from pvt_transforms.measurements.samples import AT_PB, filled_columns
from pvt_transforms.scoring.data_ranges import counted_once
from pvt_transforms.scoring.points import POINT
from pvt_transforms.scoring.sampling import ANY_ROW, points_a_region
from pvt_transforms.scoring.statistics import CALIBRATED, Scored

DIGITS = 5
BINS = 20
# Before the name of a refit, to make its id in the page.
REFIT = "refit_"

_LONGEST_ID = 60
_GROUP = "__plotted_in"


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
        [own.with_columns(pl.col("region").alias(_GROUP)), pooled.with_columns(pl.lit(ALL_REGIONS).alias(_GROUP))]
    )


def _drawn_a_region(sample: pl.DataFrame) -> int:
    return points_a_region(sample["region"].n_unique())


def points_of(contents: Contents, regions: Sequence[str], most: int, most_pooled: int) -> dict[str, dict[str, str]]:
    """By region and property, as JSON: a list for each of `id`, `measured`, the inputs and each model's estimates.

    Beside a model's estimates stand its range flags, a character for each point: 1 in range, 0 out, ? not known.
    """
    most_pooled = min(most_pooled, _drawn_a_region(contents.sample))
    numbered = contents.sample.select("region", pl.selectors.ends_with(POINT)).with_row_index()
    chosen = {name: _first_rows(numbered.drop_nulls(name + POINT), regions, most, most_pooled) for name in PROPERTIES}
    # Most rows serve several properties, so each is estimated once.
    needed = pl.concat(rows["index"] for rows in chosen.values()).unique().sort()
    estimated = _estimated(contents.sample[needed], contents)
    points: dict[str, dict[str, str]] = {region: {} for region in regions}
    for name, places in chosen.items():
        if places.is_empty():
            continue
        own = estimated.select(*QUANTITIES, "sample_id", "region", pl.selectors.starts_with(f"{name}__"))
        rows = own[needed.search_sorted(places["index"])].with_columns(places[_GROUP])
        filled = filled_columns(rows)
        ids = [*(c.id for c in contents.correlations if c.property_name == name), CALIBRATED]
        models = [model for model in ids if f"{name}__{model}" in filled]
        refits = _refits(rows, contents, name)
        numbers = (
            {"measured": pl.col(name + POINT)}
            | inputs_of(name)
            | {model: pl.col(f"{name}__{model}") for model in models}
            | refits
        )
        flags = {model + IN_RANGE: pl.col(f"{name}__{model}{IN_RANGE}") for model in models}
        lists = (
            rows.select(
                _GROUP,
                pl.col("sample_id").str.head(_LONGEST_ID).alias("id"),
                # The shortest text of a Float32 has no tail of rounding digits.
                *(number.round_sig_figs(DIGITS).cast(pl.Float32).alias(key) for key, number in numbers.items()),
                *(flag.cast(pl.UInt8).cast(pl.String).fill_null("?").alias(key) for key, flag in flags.items()),
            )
            .group_by(_GROUP)
            .agg("id", *numbers, *(pl.col(key).str.join() for key in flags))
        )
        for region, text in lists.select(_GROUP, pl.struct(pl.exclude(_GROUP)).struct.json_encode()).iter_rows():
            points[region][name] = text
    return points


def _refits(rows: pl.DataFrame, contents: Contents, name: str) -> dict[str, pl.Expr]:
    """Each region's refits on its own rows. The recommended model is plotted as CALIBRATED."""
    if not contents.calibration:
        return {}
    own = rows.with_row_index("place").filter(pl.col(_GROUP) != ALL_REGIONS)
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
    key, value, low, high = [_GROUP, "variable"], pl.col("value"), pl.col("low"), pl.col("high")
    viscosities = [column for column, quantity in QUANTITIES.items() if quantity.dimension == "viscosity"]
    is_log = pl.col("variable").is_in(viscosities) & (high > 30 * low)
    share = pl.when(is_log).then((value / low).log() / (high / low).log()).otherwise((value - low) / (high - low))
    counts = (
        rows.lazy()
        .unpivot(list(QUANTITIES), index=_GROUP)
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
