"""`fluid_id`: a key that follows from what a fluid is called, so that it outlasts a correction and a new file name.

    northsea:15/9-F-4:B-2207          its region, its well (or field) if it has one, and its sample's id
    northsea:B-2207@100F              the same oil at a lower temperature
    northsea:B-2207@225F,31API        one of several deliveries that disagree
    northsea:15/9-F-4:                a well's only sample, which has no id
    northsea::225F,31API,0.84gg       a sample with no name at all

Fluids that would still share a key are numbered, as in `northsea:B-2207#2`.
"""

from urllib.parse import unquote

import polars as pl

from pvt_transforms.measurements.quantities import QUANTITIES
from pvt_transforms.measurements.regions import region_key
from pvt_transforms.measurements.rules import JOINED
from pvt_transforms.measurements.samples import PLACES, delivery_of, filled_columns, filled_place
from pvt_transforms.measurements.unnamed_steps import GIVEN_ID

FLUID_ID = "fluid_id"
# An id without what tells the fluids of one name apart.
NAME_IN_ID = pl.col(FLUID_ID).str.replace(r"[@#].*", "")
# The rows that share this must be computed together, since their ids and values depend on one another.
OIL_KEY = pl.col("region").hash().xor(pl.coalesce(GIVEN_ID, NAME_IN_ID).hash(1)).alias("oil")

# The values that describe a fluid, with their tags. Pb and Bob are corrected more often, so they serve last.
DESCRIBING = {"temperature_f": "F", "api": "API", "gas_gravity": "gg", "rsb_scf_stb": "scf"}
ENOUGH_TO_DESCRIBE = 3
_FURTHER = {
    "separator_gor_scf_stb": "sep",
    "pb_psia": "Pb",
    "bob_rb_stb": "Bob",
    "dead_oil_viscosity_cp": "dead",
    "bubble_point_viscosity_cp": "cP",
    "pressure_psia": "psia",
}
_ESCAPES = {mark: f"%{ord(mark):X}" for mark in "%:@#"}
_ID, _TEMPERATURE = pl.col(FLUID_ID), pl.col("temperature_f")


def fluid_ids(rows: pl.DataFrame, first: pl.Series, is_excluded: pl.Series) -> pl.Series:
    """For rows as they were read. `first` is the first row of each one's fluid."""
    filled = filled_columns(rows)
    fluids = rows.select(
        "region",
        GIVEN_ID,
        *("well", "field"),
        *(column for column in QUANTITIES if column in filled or column in DESCRIBING),
        *({"depth_ft"} & filled),
        delivery=delivery_of(rows.columns),
        is_excluded=is_excluded,
    )
    if JOINED in rows:
        is_joined, places = pl.lit(rows[JOINED]), (pl.col(name).str.to_uppercase() for name in PLACES)
        oil = ("region", "sample_id", is_joined)
        fluids = fluids.with_columns(
            pl.when(is_joined).then(filled_place(place, oil)).otherwise(place) for place in places
        )
    is_first = first == pl.int_range(len(rows), dtype=pl.UInt32, eager=True)
    if not is_first.all():
        # The highest, and not the first, so that the order of the rows does not matter.
        fluids = fluids.group_by(first.alias("first"), maintain_order=True).agg(
            pl.exclude("is_excluded").max(), pl.col("is_excluded").all()
        )
    ids = _told_apart(fluids.with_columns(_names(fluids, filled).alias(FLUID_ID)))
    return ids if is_first.all() else ids.gather((is_first.cum_sum() - 1).gather(first))


def named_in(fluid_id: str) -> str:
    """The sample's id, if the fluid has one."""
    return unquote(fluid_id.partition("@")[0].partition("#")[0].rpartition(":")[2])


def _escaped(text: pl.Expr) -> pl.Expr:
    return text.str.replace_many(_ESCAPES)


def _names(fluids: pl.DataFrame, filled: set[str]) -> pl.Expr:
    keys = {name: region_key(name).translate(str.maketrans(_ESCAPES)) + ":" for name in fluids["region"].unique()}
    region = pl.col("region").replace_strict(keys, return_dtype=pl.String) if keys else pl.col("region")
    well, field = (_escaped(pl.col(name).str.to_uppercase()) + ":" for name in ("well", "field"))
    places = [place for name, place in (("well", well), ("field", field)) if name in filled]
    named = _escaped(pl.col("sample_id"))
    named = pl.coalesce(*places, pl.lit("")) + named if places else named
    return region + (pl.coalesce(named, well, ":" + _described(fluids)) if fluids["sample_id"].has_nulls() else named)


def _tagged(column: str, tag: str) -> pl.Expr:
    return pl.col(column).round_sig_figs(5).cast(pl.String).str.strip_suffix(".0") + tag


def _described(fluids: pl.DataFrame) -> pl.Expr:
    is_vague = pl.sum_horizontal(pl.col(*DESCRIBING).is_not_null()) < ENOUGH_TO_DESCRIBE
    parts = [_tagged(column, tag) for column, tag in DESCRIBING.items()]
    if fluids.select(is_vague.any()).item():
        parts += [pl.when(is_vague).then(_tagged(column, tag)) for column, tag in _FURTHER.items() if column in fluids]
    return pl.concat_str(parts, separator=",", ignore_nulls=True)


def _is_a_viscometers_point(fluids: pl.DataFrame) -> pl.Expr:
    """A dead oil's viscosity alone is one of a series, and its temperature is part of its name."""
    if "dead_oil_viscosity_cp" not in fluids:
        return pl.lit(False)
    live = pl.selectors.float() - pl.selectors.matches("^(temperature_f|api|dead_oil_viscosity_cp|depth_ft)$")
    return pl.col("dead_oil_viscosity_cp").is_not_null() & pl.all_horizontal(live.is_null())


def _told_apart(fluids: pl.DataFrame) -> pl.Series:
    """Only the fluids that need it get more than their name."""
    is_point = _is_a_viscometers_point(fluids) & pl.col("sample_id").is_not_null()
    places = fluids.select((_ID.hash().is_duplicated() | is_point).arg_true()).to_series()
    if places.is_empty():
        return fluids[FLUID_ID]
    some = fluids[places].with_columns(place=places, is_point=is_point)
    is_unnamed, is_excluded, delivery = pl.col("sample_id").is_null(), pl.col("is_excluded"), pl.col("delivery")
    # A delivery that is withdrawn leaves the plain name to the one that is not.
    some = some.with_columns(is_withdrawn=is_excluded.all().over(FLUID_ID, "delivery"))
    rivals = (
        pl.when("is_withdrawn").then(delivery.n_unique()).otherwise(delivery.filter(~pl.col("is_withdrawn")).n_unique())
    )
    some = some.with_columns(has_rivals=(rivals.over(FLUID_ID) > 1) | is_unnamed)
    may_be_main = ~pl.col("is_point") & ~pl.col("has_rivals")
    hottest = _TEMPERATURE.filter(may_be_main).max().over(FLUID_ID)
    tail = (
        pl.when(is_unnamed & pl.col("well").is_null())
        .then(None)
        .when("has_rivals")
        .then(_described(some))
        .when(~(may_be_main & _TEMPERATURE.eq_missing(hottest)))
        .then(_tagged("temperature_f", "F").fill_null(""))
    )
    some = some.with_columns(pl.coalesce(_ID + "@" + tail, _ID))
    # Numbers would pass from one fluid to another as values are corrected, and a decision would go with them.
    for column, tag in ({"depth_ft": "ft"} | _FURTHER).items():
        if column in some and some[FLUID_ID].is_duplicated().any():
            mark = pl.when(_ID.str.contains("@")).then(pl.lit(",")).otherwise(pl.lit("@"))
            tells_apart = pl.col("has_rivals") & (_tagged(column, tag).n_unique().over(FLUID_ID) > 1)
            some = some.with_columns(pl.coalesce(_ID + mark + pl.when(tells_apart).then(_tagged(column, tag)), _ID))
    some = some.sort(pl.selectors.float(), "delivery", "place")
    number = pl.int_range(1, pl.len() + 1).over(FLUID_ID)
    some = some.with_columns(
        pl.when(number > 1).then(_ID + "#" + number.cast(pl.String)).otherwise(_ID).alias(FLUID_ID)
    )
    return fluids[FLUID_ID].clone().scatter(some["place"], some[FLUID_ID])
