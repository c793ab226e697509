"""The links of a chain of estimates: each value with its method, its uncertainty and its flags."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import polars as pl

from pvt_transforms.measurements.rules import RULE

MEASURED = "measured"

# A link is a frame of `value`, `method`, `spread`, `is_estimate`, `is_chained` and `is_extrapolated`. The spread is the
# logarithm of the 90% interval's factor: zero for a measured or derived value, and null where evidence is lacking.
Link = pl.DataFrame
COMPANIONS = ("", "__low", "__high", "__method", "__is_chained", "__is_extrapolated")


def repeated(value: object, size: int, dtype: type[pl.DataType] = pl.Float64) -> pl.Series:
    return pl.Series([value], dtype=dtype).new_from_index(0, size)


def marked(rows: pl.Series, size: int) -> pl.Series:
    """True at the rows that are named."""
    marks = repeated(False, size, pl.Boolean)
    return marks.scatter(rows, True) if len(rows) else marks


def covering(rows: pl.Series, size: int) -> tuple[pl.Series, pl.Series]:
    """Few rows, in order, among which are all that are named; and each name's place among them."""
    first, last = rows.to_frame("row").select(first=pl.min("row"), last=pl.max("row")).row(0)
    if last - first < len(rows):
        return pl.int_range(first, last + 1, dtype=pl.UInt32, eager=True), rows - first
    marks = marked(rows, size)
    return marks.arg_true(), (marks.cum_sum() - 1)[rows]


@lru_cache(maxsize=32)
def _blank_link(size: int, method: str, is_estimate: bool) -> Link:
    """Its columns each hold one value, however long they are, so it is cheap to keep."""
    return pl.select(
        value=pl.repeat(None, size, dtype=pl.Float64),
        method=pl.lit(method, pl.Categorical),
        spread=pl.lit(None if is_estimate else 0.0, pl.Float64),
        is_estimate=is_estimate,
        is_chained=False,
        is_extrapolated=False,
    )


def nothing(size: int) -> Link:
    return _blank_link(size, MEASURED, False).clone()


def plain(values: pl.Series, method: str | pl.Series, *, is_estimate: bool = False) -> Link:
    """The link of values that follow from measurements by a rule. An estimate of this kind has no interval."""
    if isinstance(method, pl.Series):
        return plain(values, MEASURED, is_estimate=is_estimate).with_columns(method=method.cast(pl.Categorical))
    return _blank_link(len(values), method, is_estimate).clone().replace_column(0, values.alias("value"))


def measured(rows: pl.DataFrame, column: str) -> Link:
    """The link of a column as it was measured or derived."""
    rule = column + RULE
    return plain(rows[column], rows[rule].fill_null(MEASURED) if rule in rows.columns else MEASURED)


def named(link: Link, method: str) -> Link:
    return link.with_columns(method=pl.lit(method, pl.Categorical))


def only(link: Link, rows: pl.Series) -> Link:
    return link if rows.all(ignore_nulls=False) else link.with_columns(pl.when(rows).then("value"))


def either(first: Link, second: Link) -> Link:
    """Row by row, the first link if it has a value, and otherwise the second."""
    if not first["value"].has_nulls() or second["value"].null_count() == second.height:
        return first
    if first["value"].null_count() == first.height:
        return second
    has_first = first["value"].is_not_null()
    return pl.DataFrame([column.zip_with(has_first, second[column.name]) for column in first])


def patched(link: Link, wanted: pl.Series, rows: pl.DataFrame, part: Callable[[pl.DataFrame], Link]) -> Link:
    """The link with `part` of the wanted rows in their places. No work is done for the other rows."""
    if not wanted.any():
        return link
    if wanted.all(ignore_nulls=False):
        return part(rows)
    at = wanted.arg_true()
    new = part(rows.filter(wanted))
    return pl.DataFrame([column.scatter(at, new[column.name]) for column in link])


def values_where(
    wanted: pl.Series, rows: pl.DataFrame, part: Callable[[pl.DataFrame], pl.Series], others: pl.Series | None = None
) -> pl.Series:
    """`patched` for bare values. The rows that are not wanted keep their `others`, or are null."""
    values = repeated(None, rows.height) if others is None else others
    return patched(values.to_frame("value"), wanted, rows, lambda rows: part(rows).to_frame("value"))["value"]


def inheriting(link: Link, parents: Iterable[tuple[pl.Expr, Link]]) -> Link:
    """Pass on the doubts of the estimates that fed a link, each weighted by how much of its error carries over."""
    parents = [(weight, parent) for weight, parent in parents if parent["is_estimate"].any()]
    if not parents:
        return link
    inherited, chained, outside = pl.lit(0.0), pl.col("is_chained"), pl.col("is_extrapolated")
    for weight, parent in parents:
        uses = ((weight > 0) & (parent["is_estimate"] & parent["value"].is_not_null())).fill_null(False)
        # Added, not in quadrature: the estimates of one chain share their errors.
        inherited += pl.when(uses).then(weight * parent["spread"]).otherwise(0.0)
        chained |= uses
        outside |= uses & parent["is_extrapolated"].fill_null(False)
    return link.with_columns(
        spread=(pl.col("spread").pow(2) + inherited.pow(2)).sqrt(),
        is_estimate=pl.col("is_estimate") | chained,
        is_chained=chained,
        is_extrapolated=outside,
    )


def published(
    name: str, link: Link, limits: Callable[[str], tuple[float | pl.Series, float | pl.Series]]
) -> pl.DataFrame:
    """A link as a value and its five companions. The interval stays within the name's limits."""
    value, spread, gaps = pl.col("value"), pl.col("spread"), link["value"].null_count()
    ends = [pl.lit(None, pl.Float64)] * 2
    if gaps < link.height and link.select((spread > 0).any()).item():
        link = link.with_columns(
            factor=pl.when(spread > 0, spread.is_not_nan()).then(spread.clip(upper_bound=50).exp())
        )
        low, high = limits(name)
        ends = [
            (value / pl.col("factor")).clip(lower_bound=low).clip(upper_bound=value),
            (value * pl.col("factor")).clip(upper_bound=high).clip(lower_bound=value),
        ]
    has_value = pl.when(value.is_not_null() if 0 < gaps < link.height else not gaps)
    # Looking the names up is five times faster than casting them.
    method = pl.lit(pl.Categories().to_series()).gather(has_value.then(pl.col("method").to_physical()))
    columns = [value, *ends, method, has_value.then("is_chained"), has_value.then("is_extrapolated")]
    return link.select(column.alias(name + suffix) for column, suffix in zip(columns, COMPANIONS, strict=True))
