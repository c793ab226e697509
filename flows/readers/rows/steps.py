"""What only the reader can see of a table's steps: the samples that they form, and where Pb lies."""

from collections.abc import Sequence

import polars as pl

from flows.readers.meaning.experiments import GENERAL
from flows.readers.plans.curves import RS
from flows.readers.plans.plan import OPEN_PSIA, Plan
from flows.readers.rows.cells import HAS_GAS, IS_MARKED
from flows.readers.rows.pieces import is_any, of_its_piece, pieces_with
from flows.readers.rows.table import PIECE, POSITION, RECORD, Piece
from pvt_transforms.measurements.quantities import columns_at
from pvt_transforms.measurements.units import ATMOSPHERE_PSI
from pvt_transforms.measurements.unnamed_steps import OF_AN_EXPERIMENT, first_rows_of_samples

# The rule that gave a row its Pb, where one did.
PB_RULE = "pb_rule"
_PRESSURE, _PB = pl.col("pressure_psia"), pl.col("pb_psia")


def _given(rows: pl.DataFrame, names: Sequence[str]) -> list[pl.Expr]:
    return [pl.col(name) for name in names if name in rows and name != "pressure_psia"]


def with_zero_pressures(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """A step at 0 with no gas left is at one atmosphere. On a row that is no step, zeros are blanks."""
    if not (rows["pressure_psia"] == 0).any():
        return rows
    # Nothing is filled down yet.
    sample = [PIECE, *(value.forward_fill() for value in _given(rows, ("sample_id", "temperature_f", "api")))]
    ends_a_curve = is_any(rs == 0 for rs in _given(rows, RS)) & (_PRESSURE > 0).any().over(sample)
    has_values = is_any(value > 0 for value in _given(rows, columns_at("step"))) | ends_a_curve
    has_gas = is_any(rs > 0.1 * rs.max().over(PIECE) for rs in _given(rows, RS))
    is_open = (_PRESSURE == 0) & has_values & ~has_gas
    for piece, _ in pieces_with(pieces, rows, is_open):
        for column in piece.table.plan.meaning("pressure_psia"):
            gauge = {"header": column.label, "unit": column.unit.name.replace("abs", "gauge")}
            column.warn("zero_absolute", {"columns.pressure_psia": gauge})
    is_no_step = (_PRESSURE.eq(0) & ~has_values).fill_null(False)
    blanked = [pl.when(~is_no_step).then(name).alias(name) for name in RS if name in rows]
    return rows.with_columns(
        *blanked, pressure_psia=pl.when(is_open).then(ATMOSPHERE_PSI).when(~is_no_step).then(_PRESSURE)
    )


def with_one_phase(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Some steps of an experiment are not of the oil at its temperature."""
    if "differential_bo_rb_bbl" in rows:
        # A liberation closes with its residual oil cooled to 60 °F, whose volume is 1 by definition.
        is_residual = (pl.col("differential_bo_rb_bbl") == 1) & (_PRESSURE < OPEN_PSIA).fill_null(True)
        rows = rows.filter(~is_residual.fill_null(False))
    if "relative_volume" not in rows:
        return rows
    # Below Pb, an expansion's density, volume factor and compressibility are those of oil and gas together.
    has_two = of_its_piece(pieces, lambda piece: _is_expansion(piece.table.plan)) & (pl.col("relative_volume") > 1)
    mixed = _given(rows, ["oil_density_lb_ft3", "bo_rb_stb", "co_1_psi"])
    return rows.with_columns(pl.when(~has_two.fill_null(False)).then(value) for value in mixed)


def _is_expansion(plan: Plan) -> bool:
    return not plan.has(*RS) and not any(
        column.heading.header.is_canonical for column in plan.meaning("relative_volume")
    )


def with_sample_ids(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Name the samples of a table that has no ids, each by its first row."""
    lacks_ids = of_its_piece(
        pieces, lambda piece: piece.table.plan.has_steps and not piece.table.plan.meaning("sample_id")
    )
    places = rows.select(pl.int_range(pl.len()).filter(lacks_ids & (pl.col(PIECE) >= 0))).to_series()
    if places.is_empty():
        return rows
    steps = rows[places].drop("sample_id", strict=False)
    is_experiment = of_its_piece(pieces, lambda piece: _is_experiment(piece.table.plan))
    is_experiment |= pl.col(IS_MARKED).any().over(PIECE) if IS_MARKED in rows else False
    first = first_rows_of_samples(steps, [PIECE], is_experiment=is_experiment)
    start = of_its_piece(pieces, lambda piece: piece.table.plan.section.before_the_row, pl.String)
    steps = steps.select(PIECE, sample_id=start + pl.col("source_row").gather(first).cast(pl.String))
    for piece, count in pieces_with(pieces, steps.unique(), pl.col("sample_id").is_not_null()):
        if count > 1:
            piece.table.doubt("no_sample_id")
    names = rows.get_column("sample_id", default=pl.repeat(None, len(rows), dtype=pl.String, eager=True))
    return rows.with_columns(sample_id=names.clone().scatter(places, steps["sample_id"]))


def _is_experiment(plan: Plan) -> bool:
    return plan.experiment is not GENERAL or plan.has(*OF_AN_EXPERIMENT) or plan.section.sample is not None


def _of_sample(values: pl.Expr, rows: pl.DataFrame) -> pl.Expr:
    keys = [name for name in (PIECE, "sample_id", "region", "field", "well", "temperature_f") if name in rows]
    alone = pl.when(pl.col("sample_id").is_null()).then(POSITION) if "sample_id" in rows else pl.col(RECORD)
    return values.over(*keys, alone.alias("alone"))


def _from_marks(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.Expr | None:
    if IS_MARKED not in rows or not rows[IS_MARKED].any():
        return None
    # The marked row is at the bubble point at one of a table's temperatures only.
    is_marked = pl.col(IS_MARKED) & of_its_piece(pieces, lambda piece: len(piece.table.views) == 1)
    marked = _PRESSURE.filter(is_marked & _PRESSURE.is_finite())
    # A flag on several steps says something else, such as that they are saturated.
    return _of_sample(pl.when(marked.n_unique() == 1).then(marked.first()), rows)


def _from_liberation(rows: pl.DataFrame) -> pl.Expr | None:
    if HAS_GAS not in rows or "sample_id" not in rows or not _given(rows, RS):
        return None
    rs, has_gas, is_read = pl.coalesce(_given(rows, RS)), pl.col(HAS_GAS).fill_null(False), _PRESSURE.is_finite()
    # Its Rs must be the highest too, or else the step's gas was only not written down.
    is_whole = is_read & (_PRESSURE.filter(has_gas & is_read).max() < _PRESSURE) & (rs >= rs.max() * 0.999)
    has_fallen = rs.filter(has_gas).max() < rs.max()
    # A measured expansion places Pb better.
    is_open = ~(pl.col("relative_volume") == 1).any() if "relative_volume" in rows else pl.lit(True)
    return _of_sample(pl.when(has_fallen & is_open).then(_PRESSURE.filter(is_whole).min()), rows)


def with_bubble_points(pieces: Sequence[Piece], rows: pl.DataFrame) -> pl.DataFrame:
    """Fill Pb where a sample has none, from its marked step, or else from the gas that its liberation set free."""
    if "pb_psia" in rows and not rows["pb_psia"].has_nulls():
        return rows
    for rule, pb in (
        ("pb_from_marked_step", _from_marks(pieces, rows)),
        ("pb_from_liberation", _from_liberation(rows)),
    ):
        if pb is not None:
            blanks = {"pb_psia": pl.lit(None, pl.Float64), PB_RULE: pl.lit(None, pl.String)}
            rows = rows.with_columns(**{name: blank for name, blank in blanks.items() if name not in rows})
            found = rows.select(pl.when(_of_sample(_PB.count() == 0, rows)).then(pb)).to_series()
            rows = rows.with_columns(
                _PB.fill_null(found), pl.col(PB_RULE).fill_null(pl.when(found.is_not_null()).then(pl.lit(rule)))
            )
    return rows
