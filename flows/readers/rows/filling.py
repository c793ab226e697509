"""A sample's values often stand on one of its steps. The others take them from the row above, or by their id."""

from collections.abc import Sequence

import polars as pl

from flows.readers.formats.grid import FAULT
from flows.readers.rows.pieces import any_given, is_any
from flows.readers.rows.table import AT_ANY_TEMPERATURE, FILLED, PIECE, SET_APART
from pvt_transforms.measurements.quantities import ABOUT_A_SAMPLE, IDENTITY, columns_at

_PLACE = "place"
_OF_A_TEST = ("api", "gas_gravity", "rsb_scf_stb", "bob_rb_stb")
_PRESSURES = ("pressure_psia", "separator_pressure_psia")


def _among(rows: pl.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in rows]


def _gappy(rows: pl.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in _among(rows, names) if 0 < rows[name].count() < len(rows)]


def _changes(rows: pl.DataFrame, names: Sequence[str]) -> pl.Expr:
    return is_any([pl.col(name) != pl.col(name).forward_fill().shift() for name in _among(rows, names)])


def _runs(rows: pl.DataFrame) -> pl.DataFrame:
    """For each row: whether it takes values from above, and the first row of its sample and of its experiment."""
    sample_id = pl.col("sample_id") if "sample_id" in rows else pl.lit(None, pl.String)
    is_bare = sample_id.is_null() & ~any_given(rows, columns_at("sample"))
    # Against the id of the last row that was not bare, which is None if that row had values and no id.
    last_id = pl.when(~is_bare).then(sample_id.fill_null("")).forward_fill().shift()
    is_apart = [_changes(rows, [PIECE, "region", "field", "well"])]
    is_apart += [pl.col(SET_APART) & sample_id.is_null()] if SET_APART in rows else []
    is_apart += [pl.col(FAULT).is_not_null().shift()] if FAULT in rows else []
    # A step whose pressure is missing takes nothing, and does not cut off the steps after it.
    goes_on = (is_bare | (sample_id == last_id).fill_null(False)) & ~is_any(is_apart)
    place, has_separator = pl.int_range(pl.len(), dtype=pl.UInt32), any_given(rows, columns_at("separator"))
    return rows.select(
        takes=goes_on & any_given(rows, _PRESSURES),
        sample=pl.when(~goes_on).then(place).forward_fill().fill_null(0),
        test=pl.when(~goes_on | _changes(rows, ["temperature_f"])).then(place).forward_fill().fill_null(0),
        is_plain_step=is_bare & ~has_separator,
        has_separator=has_separator,
        is_test=has_separator & ~any_given(rows, ["pressure_psia"]),
    )


def fill_down(rows: pl.DataFrame) -> pl.DataFrame:
    """Give a sample's values to those of its steps that leave them blank. Adds FILLED if it fills any."""
    gaps, of_separator = (
        _gappy(rows, [*IDENTITY, *columns_at("sample"), *ABOUT_A_SAMPLE]),
        _among(rows, columns_at("separator")),
    )
    if not gaps or not _among(rows, _PRESSURES) or not (runs := _runs(rows))["takes"].any():
        return rows
    place = pl.int_range(pl.len(), dtype=pl.UInt32)

    def donor(name: str) -> pl.Expr:
        gives = pl.col(name).is_not_null()
        if of_separator and name in _OF_A_TEST:
            # Each of several separator tests has its own. Which of them is the sample's is settled later.
            gives &= ~(pl.col("is_test") & ((gives & pl.col("is_test")).sum().over("sample") > 1))
        last, first = (
            pl.when(gives).then(place).forward_fill(),
            "sample" if name in (*IDENTITY, *AT_ANY_TEMPERATURE, *ABOUT_A_SAMPLE) else "test",
        )
        return pl.when(pl.col("takes") & (last >= pl.col(first))).then(last).otherwise(place)

    # Separator values are the sample's only if they stand once, on its first row; else each is a test or a stage.
    is_once = pl.col("has_separator").cast(pl.UInt32).sum().over("sample") == 1
    from_first = pl.when(pl.col("takes") & pl.col("is_plain_step") & is_once).then("sample").otherwise(place)
    donors = {name: donor(name) for name in gaps} | dict.fromkeys(of_separator, from_first)
    return _taken(rows, rows.hstack(runs).select(**donors))


def fill_by_id(rows: pl.DataFrame) -> pl.DataFrame:
    """The same for steps in any order, as a database gives them. An id's rows must not contradict each other."""
    places, of_separator = (
        _among(rows, ["region", "field", "well", "temperature_f"]),
        _among(rows, columns_at("separator")),
    )
    stated = list(dict.fromkeys([*places, *_among(rows, columns_at("sample")), *of_separator]))
    if "sample_id" not in rows or "pressure_psia" not in rows or not (gaps := _gappy(rows, stated)):
        return rows
    # A well or a temperature that every row of the table states tells two samples of one id apart.
    apart = {f"by_{name}": pl.when(pl.col(name).is_not_null().all().over(PIECE)).then(name) for name in places}
    sample, is_step = [PIECE, "sample_id", *apart], pl.col("pressure_psia").is_not_null()
    # What a separator test's own row says is settled later.
    is_taken = pl.col("sample_id").is_not_null() & (is_step | ~any_given(rows, of_separator))
    steps = (
        rows.with_row_index(_PLACE)
        .with_columns(**apart)
        .filter(is_taken, pl.col(FAULT).is_null() if FAULT in rows else True)
    )
    is_uneven = pl.any_horizontal(pl.col(gaps).count().is_between(1, pl.len() - 1))
    uneven = steps.group_by(sample).agg(is_uneven=is_uneven).filter("is_uneven")
    steps = steps.join(uneven, on=sample, how="semi", nulls_equal=True, maintain_order="left")
    steps = steps.filter(pl.all_horizontal(pl.col(stated).drop_nulls().n_unique() <= 1).over(sample))

    donors = {}
    for name in gaps if len(steps) else ():
        is_stated = pl.col(name).is_not_null()
        # Separator values that stand on several rows are those of tests or stages, and not the sample's.
        is_the_samples = is_stated.sum() == 1 if name in of_separator else is_stated.any()
        donor = pl.col(_PLACE).filter(is_stated).first().over(sample)
        takers = steps.with_columns(donor=donor).filter(is_step, ~is_stated, is_the_samples.over(sample))
        if len(takers):
            donors[name] = pl.int_range(len(rows), eager=True).scatter(takers[_PLACE], takers["donor"])
    return _taken(rows, pl.DataFrame(donors)) if donors else rows


def _taken(rows: pl.DataFrame, donors: pl.DataFrame) -> pl.DataFrame:
    """`donors` has, for each column to fill, the number of the row that each row takes it from."""
    filled = rows.with_columns(rows[name].gather(donors[name]) for name in donors.columns)
    took = [pl.col(name).is_not_null() & pl.lit(rows[name]).is_null() for name in donors.columns]
    return filled.with_columns(is_any([*took, pl.col(FILLED)] if FILLED in rows else took).alias(FILLED))
