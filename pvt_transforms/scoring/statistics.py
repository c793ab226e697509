"""Error statistics, from partial sums that merge across shards.

A partial holds counts, means and squared deviations about those means, never raw sums of squares, and
partials merge by the rule of Chan, Golub and LeVeque. So no digit is lost to a large mean.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import polars as pl

from pvt_transforms.correlations.declaration import Correlation
from pvt_transforms.correlations.estimates import IN_RANGE, TRIED
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.quantities import ALL_REGIONS
from pvt_transforms.measurements.samples import AT_PB, BELOW_PB, filled_columns
from pvt_transforms.scoring.points import POINT

CALIBRATED = "calibrated"
SCOPES = ("all", "in_range", "below_pb", "at_pb")
# What an error is a percentage of.
Divisor = Literal["measured", "estimate"]

_LEAST_SHARE_RANKED = 0.8
_LEAST_POINTS_IN_RANGE = 5

# What became of a point, as one small number: a status, plus _STATUSES times its place, which is 0 if not known.
_NOT_TRIED, _FAILED, _SCORED, _SCORED_IN_RANGE, _STATUSES = range(5)
_BELOW, _AT = 1, 2
_CELLS = 3 * _STATUSES

_KEY = ["region", "property", "correlation"]
_SERIES = ("error", "measured", "estimate", "residual")
SUMS_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(_KEY, pl.String),
        "cell": pl.Int64,
        "n": pl.Int64,
        **{f"{series}_{moment}": pl.Float64 for series in _SERIES for moment in ("mean", "m2")},
        "abs_error_sum": pl.Float64,
        "abs_error_max": pl.Float64,
    }
)


class Scored(NamedTuple):
    """An estimate column to score, and whether it was given the value that stands at the bubble point."""

    property_name: str
    id: str
    given_bubble_point_value: bool = False

    @classmethod
    def of(cls, correlation: Correlation) -> "Scored":
        stand_in = PROPERTIES[correlation.property_name].at_bubble_point
        return cls(correlation.property_name, correlation.id, stand_in in correlation.inputs)


def error_sums(frame: pl.DataFrame, scored: Sequence[Scored], relative_to: Divisor = "measured") -> pl.DataFrame:
    """The partial sums of a frame that has points and estimates.

    polars sums a sorted group as one slice of a column, several times faster than it hashes rows into groups. So rows
    are sorted by region and place, once for a property, and each status of each model is a query of its own.
    """
    regions, filled = frame["region"].unique(maintain_order=True), filled_columns(frame)
    region = pl.col("region").cast(pl.Enum(regions)).to_physical().cast(pl.Int32)
    place = BELOW_PB.cast(pl.Int32) * _BELOW + AT_PB.cast(pl.Int32) * _AT
    frame = frame.with_columns(key=region * _CELLS + place * _STATUSES, at_pb=AT_PB)
    labels, queries = [], []
    for name in PROPERTIES:
        models = [model for model in scored if model.property_name == name]
        if models and name + POINT in filled:
            points = frame.select("key", "at_pb", pl.selectors.starts_with(f"{name}__")).rename(
                {name + POINT: "measured"}
            )
            if not points["key"].is_sorted():
                points = points.drop_nulls("measured").sort("key", maintain_order=True)
            for model in models:
                for status, rows in _statuses(points, model, relative_to).items():
                    if rows.any():
                        labels.append((name, model.id, status))
                        queries.append(_sums(points, f"{name}__{model.id}", rows, status, relative_to))
    if not queries:
        return pl.DataFrame(schema=SUMS_SCHEMA)
    sums = pl.collect_all(queries, engine="in-memory")
    of_query = pl.DataFrame(labels, schema=["property", "correlation", "status"], orient="row")
    key, n = pl.col("key"), pl.col("n")
    return (
        pl.concat(sums)
        .hstack(of_query[[at for at, groups in enumerate(sums) for _ in range(groups.height)]])
        .with_columns(estimate_mean=pl.col("measured_mean") + pl.col("residual_mean"))
        .with_columns(
            pl.col([f"{series}_m2" for series in _SERIES]) * n,
            region=pl.lit(regions).gather(key // _CELLS),
            cell=key % _CELLS + pl.col("status"),
        )
        .select(SUMS_SCHEMA.names())
        .cast(SUMS_SCHEMA)
    )


def _statuses(points: pl.DataFrame, model: Scored, relative_to: Divisor) -> dict[int, pl.Series]:
    """For each status, the points that have it."""
    column, is_point = f"{model.property_name}__{model.id}", points["measured"].is_not_null()
    counts = is_point & ~points["at_pb"] if model.given_bubble_point_value else is_point
    scored = counts & points[column].is_not_null()
    tried = scored | (counts & points[column + TRIED].fill_null(False))
    if relative_to == "estimate":
        # An estimate of no gas is physical, and no error can be a percentage of it.
        scored &= points[column].ne_missing(0)
    in_range = scored & points[column + IN_RANGE].fill_null(False)
    return {
        _NOT_TRIED: is_point ^ tried,
        _FAILED: tried ^ scored,
        _SCORED: scored ^ in_range,
        _SCORED_IN_RANGE: in_range,
    }


_MOMENTS = [
    pl.len().alias("n"),
    pl.col("error", "measured", "residual").mean().name.suffix("_mean"),
    pl.col(_SERIES).var(ddof=0).name.suffix("_m2"),
    pl.col("abs_error").sum().alias("abs_error_sum"),
    pl.col("abs_error").max().alias("abs_error_max"),
]


def _sums(points: pl.DataFrame, column: str, rows: pl.Series, status: int, relative_to: Divisor) -> pl.LazyFrame:
    chosen = points[["key", "measured", column]].lazy().filter(rows).set_sorted("key")
    # Only the counts of points that were not scored are ever read, so their moments may be any number.
    estimate, measured = pl.col(column if status >= _SCORED else "measured"), pl.col("measured")
    residual = estimate - measured
    error = 100 * pl.col("residual") / pl.col(relative_to)
    return (
        chosen.with_columns(estimate=estimate, residual=residual)
        .with_columns(error=error)
        .with_columns(abs_error=pl.col("error").abs())
        .group_by("key")
        .agg(_MOMENTS)
    )


def merge_sums(sums: Sequence[pl.DataFrame]) -> pl.DataFrame:
    merged = _merged(_in_order([pl.DataFrame(schema=SUMS_SCHEMA), *sums]), [*_KEY, "cell"])
    return merged.select(SUMS_SCHEMA.names()).collect(engine="in-memory")


def _in_order(sums: Sequence[pl.DataFrame]) -> pl.LazyFrame:
    """So that the last bits of a sum do not depend on which thread ended first. A lazy sort would be planned away."""
    return pl.concat(sums).sort("error_mean", "measured_mean").lazy()


def _merged(sums: pl.LazyFrame, by: list[str]) -> pl.LazyFrame:
    n = pl.col("n")

    def mean(series: str) -> pl.Expr:
        return (n * pl.col(f"{series}_mean")).sum() / n.sum()

    def m2(series: str) -> pl.Expr:
        return (pl.col(f"{series}_m2") + n * (pl.col(f"{series}_mean") - mean(series)) ** 2).sum()

    return sums.group_by(by).agg(
        n.sum(),
        *(mean(series).alias(f"{series}_mean") for series in _SERIES),
        *(m2(series).alias(f"{series}_m2") for series in _SERIES),
        pl.col("abs_error_sum").sum(),
        pl.col("abs_error_max").max(),
    )


def statistics_of(sums: pl.DataFrame, *, pooled: bool = True) -> pl.DataFrame:
    """The `error_statistics` table."""
    cells = _in_order([sums, sums.with_columns(region=pl.lit(ALL_REGIONS))] if pooled else [sums])
    status, place = pl.col("cell") % _STATUSES, pl.col("cell") // _STATUSES
    everywhere = pl.lit(True)
    scopes = pl.concat(
        [
            _scope("all", cells, everywhere, status >= _SCORED, status == _FAILED),
            _scope("in_range", cells, everywhere, status == _SCORED_IN_RANGE, ~everywhere),
            _scope("below_pb", cells.filter(property="rs"), place == _BELOW, status >= _SCORED, status == _FAILED),
            _scope("at_pb", cells.filter(property="rs"), place == _AT, status >= _SCORED, status == _FAILED),
        ]
    )
    n = pl.col("n")
    ranked = (
        pl.when(pl.col("scope") == "in_range")
        .then(n >= _LEAST_POINTS_IN_RANGE)
        .otherwise(n >= (_LEAST_SHARE_RANKED * pl.col("n_measured")).round(6))
    )
    # Rounded, so that the last bits of a sum, which depend on the sharding, cannot break a tie.
    rank = pl.when(ranked).then(pl.col("aae_pct").round(8)).rank("min").over("region", "property", "scope")
    return (
        scopes.select(*_KEY, "scope", "n", "n_measured", "n_failed", **_statistics())
        .with_columns(rank=rank.cast(pl.Int64))
        .sort(
            "region",
            pl.col("property").cast(pl.Enum(list(PROPERTIES))),
            pl.col("scope").cast(pl.Enum(SCOPES)),
            "rank",
            pl.col("aae_pct").round(8),
            "correlation",
            nulls_last=True,
        )
        .collect(engine="in-memory")
    )


def _scope(name: str, cells: pl.LazyFrame, counted: pl.Expr, scored: pl.Expr, failed: pl.Expr) -> pl.LazyFrame:
    n = pl.col("n")
    counts = cells.group_by(_KEY).agg(n_measured=(n * counted).sum(), n_failed=(n * (counted & failed)).sum())
    moments = _merged(cells.filter(counted & scored), _KEY)
    return counts.join(moments, on=_KEY, how="left").with_columns(n.fill_null(0), scope=pl.lit(name))


def _statistics() -> dict[str, pl.Expr]:
    n = pl.col("n")

    def spread(series: str) -> pl.Expr:
        """The squared deviations, or null where they are only the rounding of equal values."""
        m2 = pl.col(f"{series}_m2")
        return pl.when(m2 > n * (1e-13 * pl.col(f"{series}_mean")) ** 2).then(m2)

    def deviation(series: str) -> pl.Expr:
        return pl.when(n > 1).then((pl.col(f"{series}_m2") / (n - 1)).sqrt())

    ssr = pl.col("residual_m2") + n * pl.col("residual_mean") ** 2
    r2 = 1 - ssr / spread("measured")
    co_moment = (pl.col("estimate_m2") + pl.col("measured_m2") - pl.col("residual_m2")) / 2
    return {
        "ae_pct": pl.col("error_mean"),
        "aae_pct": pl.col("abs_error_sum") / n,
        "max_abs_pct": pl.col("abs_error_max"),
        "sd_pct": deviation("error"),
        "ssr": ssr,
        "rmse": (ssr / n).sqrt(),
        "r2": r2,
        "r": pl.when(r2 >= 0).then(r2.sqrt()),
        "pearson_r": (co_moment / (spread("estimate").sqrt() * spread("measured").sqrt())).clip(-1, 1),
        "estimate_sd": deviation("estimate"),
    }
