"""One oil in several sources, as when its viscosity study comes a month after its report.

Rows with one id in one region are one oil's if their sources disagree in nothing. Otherwise each source's stay apart.
"""

import polars as pl

from pvt_transforms.checks.findings import APART_NOTE, EXCLUDED, JOINED_NOTE, found, has_finding
from pvt_transforms.derived.notes import overwritten
from pvt_transforms.measurements.quantities import OF_THE_OIL, QUANTITIES
from pvt_transforms.measurements.rules import CORRECTED
from pvt_transforms.measurements.samples import EXPERIMENT, PLACES, filled_columns, filled_place, with_experiments
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID, IS_SERIAL

_ID = ["region", "sample_id"]
_OIL = [*_ID, "place"]
_OF_THE_SAMPLING = ("mud_weight_fraction", "reservoir_pressure_psia", "depth_ft")
# Two sources that give a bubble point must give it at one temperature, or one may be the other's correction.
_TEMPERATURE_OF_PB = "the temperature of Pb"
# Two printings of one value, perhaps in two units, differ by no more than this share.
_ROUNDING = 0.005
_SOURCE = pl.col("source")
_READ = "__as_read"
_COMPARED = [*_OIL, "variable", "degrees", "step"]


def delivery_findings(rows: pl.DataFrame, findings: pl.DataFrame) -> list[pl.DataFrame]:
    """A note on each row that is joined to another source's, and one on each sample that stays apart."""
    if rows["source"].n_unique() < 2:
        return []
    shared = rows.filter(pl.struct(_ID).hash().is_duplicated()).with_columns(GIVEN_ID).drop_nulls("sample_id")
    shared = shared.filter(_has_several_sources(_ID))
    if shared.is_empty():
        return []
    shared = _with_places(_with_values_as_read(shared, findings))
    shared = shared.with_columns(is_excluded=has_finding(findings.filter(check=EXCLUDED)))
    judged = _judged(shared, shared)
    if shared["is_excluded"].any():
        # What is excluded keeps no others apart.
        apart = judged.filter(pl.col("fault").is_not_null()).drop("fault")
        apart = apart.filter(~pl.col("is_excluded").all().over(*_OIL, "source"))
        judged = pl.concat(
            [judged.filter(pl.col("fault").is_null()), _judged(apart, apart.filter(~pl.col("is_excluded")))]
        )
    judged = judged.with_columns(is_joined=pl.col("fault").is_null() & _has_several_sources(_OIL))
    return [_joined_notes(judged.filter("is_joined")), _apart_notes(judged.filter(~pl.col("is_excluded")))]


def _has_several_sources(keys: list[str]) -> pl.Expr:
    return (_SOURCE.min() != _SOURCE.max()).over(keys)


def _with_values_as_read(rows: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Beside each column that a decision sets. A temperature that is set still says where the others belong."""
    corrected = findings.filter(pl.col("column") != "temperature_f", check=CORRECTED)
    corrected = corrected.drop_nulls("was") if len(corrected) else corrected
    return rows.with_columns(
        overwritten(str(name), cells["row_id"], cells["was"]).alias(f"{name}{_READ}")
        for (name,), cells in corrected.group_by("column")
    )


def _with_places(rows: pl.DataFrame) -> pl.DataFrame:
    places = (filled_place(pl.col(name).str.to_lowercase(), _ID) for name in PLACES)
    return rows.with_columns(place=pl.concat_str((place.fill_null("") for place in places), separator="\n"))


def _judged(rows: pl.DataFrame, evidence: pl.DataFrame) -> pl.DataFrame:
    """Add `fault`: why the row's oil is not joined, or null."""
    comparisons = _comparisons(evidence)
    if as_read := {name.removesuffix(_READ): name for name in evidence.columns if name.endswith(_READ)}:
        # A decision may end a disagreement. It starts none, since it may be about only one of an oil's temperatures.
        before = _comparisons(evidence.with_columns(**as_read)).select(*_COMPARED, differed="differs")
        comparisons = comparisons.join(before, _COMPARED, "left", nulls_equal=True)
        comparisons = comparisons.with_columns(pl.col("differs") & pl.col("differed"))
    verdicts = comparisons.group_by(_OIL).agg(differing=pl.col("variable").filter("differs").min())
    rows = rows.join(verdicts.with_columns(is_compared=True), _OIL, "left", maintain_order="left")
    is_unproven = (
        IS_SERIAL & pl.col("is_compared").is_null() & (pl.col("well").count().over(_OIL) < pl.len().over(_OIL))
    )
    unproven = pl.when(is_unproven).then(pl.lit("the id is a bare number, and no value shows them to be one oil"))
    fault = pl.coalesce("they differ in " + pl.col("differing"), unproven)
    return rows.with_columns(fault=fault).drop("differing", "is_compared")


def _comparisons(rows: pl.DataFrame) -> pl.DataFrame:
    """Each value that several sources give of one oil at the same conditions, and whether it `differs`."""
    temperature, variable = pl.col("temperature_f"), pl.col("variable")
    rows = with_experiments(rows.lazy(), _OIL).collect()
    filled = filled_columns(rows) - {"temperature_f", "pressure_psia", "oil_rate_stb_d"}
    columns = [column for column in (*QUANTITIES, *_OF_THE_SAMPLING) if column in filled]
    values = rows.select(
        *(*_OIL, "source", *columns),
        pl.when(pl.col("pb_psia").is_not_null()).then(temperature).alias(_TEMPERATURE_OF_PB),
        degrees=EXPERIMENT,
        step=pl.col("pressure_psia").round(),
    ).unpivot(index=[*_OIL, "source", "degrees", "step"])
    of_steps = [name for name, quantity in QUANTITIES.items() if quantity.level == "step"]
    conditions = [
        pl.when(~variable.is_in([*OF_THE_OIL, *_OF_THE_SAMPLING, _TEMPERATURE_OF_PB])).then("degrees"),
        pl.when(variable.is_in(of_steps)).then("step"),
    ]
    # A source may have several of one value, as of several separator tests. So it is their ranges that must meet.
    by_source = values.drop_nulls("value").with_columns(conditions).group_by(*_COMPARED, "source")
    ranges = by_source.agg(low=pl.min("value"), high=pl.max("value"))
    differs = pl.max("low") > (1 + _ROUNDING) * pl.min("high")
    return ranges.group_by(_COMPARED).agg(pl.len(), differs=differs).filter(pl.col("len") > 1)


def _with_sources(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    named = rows.group_by(keys).agg(sources=_SOURCE.unique().sort().head(4).str.join(" and "))
    return rows.join(named, keys, maintain_order="left")


def _joined_notes(rows: pl.DataFrame) -> pl.DataFrame:
    text = "The rows of this id in {} disagree in nothing, and are taken as one oil's."
    return found(_with_sources(rows, _OIL), JOINED_NOTE, None, pl.format(text, "sources"))


def _apart_notes(rows: pl.DataFrame) -> pl.DataFrame:
    is_one_delivery = (pl.col("is_joined").all() & (pl.col("place").n_unique() == 1)).over(_ID)
    apart = _with_sources(rows.filter(_has_several_sources(_ID), ~is_one_delivery), _ID)
    firsts = apart.unique([*_ID, "source"], keep="first", maintain_order=True)
    why = pl.col("fault").fill_null("they name different wells or fields")
    text = "This id stands in {}, whose rows stay apart because {}. If one supersedes another, exclude the old one."
    return found(firsts, APART_NOTE, None, pl.format(text, "sources", why))
