"""What only the reader can see of a table's steps: their marks, the samples that they form, and where Pb lies."""

import re
from collections.abc import Mapping

import polars as pl

from flows.errors import SourceError
from flows.readers.formats.grid import ROW, as_read, number_as_text, text
from flows.readers.meaning.first_rows import YES
from flows.readers.meaning.headers import marked_pressure
from flows.readers.meaning.plan import Plan
from flows.readers.values.table import KEY, Table, Tally, value
from pvt_transforms.measurements.rules import RULES
from pvt_transforms.measurements.units import ATMOSPHERE_PSI
from pvt_transforms.measurements.unnamed_steps import first_rows_of_samples

# Which pressure the remark in a row's pressure cell names.
_MARK = "mark"
# The check and the message of the note, on the rows whose Pb was worked out here.
PB_RULE, PB_NOTE = "pb_rule", "pb_note"
_NAMED_HERE = (
    "It has no sample id, so its steps were taken as one sample until the pressure turns back or a sample's value "
    "changes. Each sample is named by its first row. To say otherwise, set columns.sample_id in pvt.toml."
)
_WITH_A_REMARK = re.compile(r"(\D*?)(\d[\d.,' ]*)?(\D*)")
_PRESSURES = ("pressure_psia", "separator_pressure_psia")
# A stage below this pressure is the stock tank.
_TANK_PSIA = 20
_PRESSURE, _PB = pl.col("pressure_psia"), pl.col("pb_psia")
_RS = ("rs_scf_stb", "differential_rs_scf_bbl")


def _mark(index: int) -> str:
    return f"{_MARK}{index}"


def without_remarks(plan: Plan, cells: pl.DataFrame) -> pl.DataFrame:
    """Take the remark out of a pressure such as "2265 (Pb)" or "atm.", and keep what it says beside it."""
    for feed in plan.feeds:
        if feed.column not in _PRESSURES or text(feed.index) not in cells:
            continue
        column, numbers, marks = cells[text(feed.index)], {}, {}
        for cell in column.filter(column.str.contains(r"\p{L}\P{N}") | column.str.contains(r"\p{L}$")).unique():
            parts = _WITH_A_REMARK.fullmatch(cell) if len(cell) < 80 else None
            mark = parts and marked_pressure(f"{parts[1]} {parts[3]}".strip(" =:*"))
            # "1 atm" and "20 atm" have a unit, not a remark.
            if parts and mark and (mark != "atmospheric" if parts[2] else mark == "atmospheric"):
                numbers[cell], marks[cell] = parts[2] and parts[2].strip(), mark
        if marks:
            said = column.replace_strict(marks, default=None, return_dtype=pl.String).alias(_mark(feed.index))
            cells = cells.with_columns(column.replace(numbers), said)
    return cells


def with_atmospheres(plan: Plan, cells: pl.DataFrame) -> pl.DataFrame:
    """Give "atm." its value, in the column's own unit."""
    return cells.with_columns(
        pl.when(pl.col(_mark(feed.index)) == "atmospheric")
        .then((ATMOSPHERE_PSI - feed.unit.offset) / feed.unit.scale)
        .otherwise(value(feed.index))
        .alias(value(feed.index))
        for feed in plan.feeds
        if _mark(feed.index) in cells
    )


def _is_marked(plan: Plan, rows: pl.DataFrame) -> list[pl.Expr]:
    """The ways in which a row may be marked as that of the bubble point."""
    tests = [pl.col(_mark(f.index)) == "pb_psia" for f in plan.feeds_of("pressure_psia") if _mark(f.index) in rows]
    tests += [as_read(rows, index).str.strip_chars().str.to_lowercase().is_in(YES) for index in plan.flags]
    for index in plan.marks:
        remarks = rows.select(as_read(rows, index).drop_nulls().unique()).to_series()
        tests.append(as_read(rows, index).is_in([cell for cell in remarks if marked_pressure(cell) == "pb_psia"]))
    return tests


def with_sample_ids(table: Table, rows: pl.DataFrame, tallies: Mapping[int, Tally]) -> pl.DataFrame:
    """Name the samples of a table that has no ids, each by its first row."""
    plan = table.plan
    if "sample_id" in rows or "pressure_psia" not in plan.columns:
        return rows
    of_experiments = {"relative_volume", "differential_rs_scf_bbl", "differential_bo_rb_bbl"}
    is_experiment = plan.subject in ("expansion", "liberation", "viscosity") or plan.columns & of_experiments
    first = first_rows_of_samples(rows, [KEY], is_experiment=bool(is_experiment or _is_marked(plan, rows)))
    if not first.count():
        return rows
    sheet = f"{table.grid.name}, " if table.grid.name else ""
    names = pl.lit(f"{sheet}row ") + pl.col(ROW).gather(first).cast(pl.String)
    for key in rows[KEY].filter(first.is_not_null()).unique():
        tallies[key].warnings[_NAMED_HERE] = None
    return rows.with_columns(sample_id=names)


def _of_sample(values: pl.Expr, rows: pl.DataFrame) -> pl.Expr:
    keys = [name for name in (KEY, "sample_id", "region", "field", "well", "temperature_f") if name in rows]
    alone = pl.when(pl.col("sample_id").is_null()).then(ROW) if "sample_id" in rows else pl.col(ROW)
    return values.over(*keys, alone.alias("alone"))


def _from_marks(plan: Plan, rows: pl.DataFrame) -> pl.Expr | None:
    if not (tests := _is_marked(plan, rows)):
        return None
    marked = _PRESSURE.filter(pl.any_horizontal(tests).fill_null(False) & _PRESSURE.is_finite())
    # A flag on several steps says something else, such as that they are saturated.
    return _of_sample(pl.when(marked.n_unique() == 1).then(marked.first()), rows)


def _from_liberation(plan: Plan, rows: pl.DataFrame) -> pl.Expr | None:
    rs = next((pl.col(name) for name in _RS if name in rows), None)
    if not plan.of_free_gas or rs is None or "sample_id" not in rows:
        return None
    has_gas = pl.any_horizontal(
        as_read(rows, at).str.contains(r"^\s*[\d.,]*[1-9]").fill_null(False) for at in plan.of_free_gas
    )
    is_read = _PRESSURE.is_finite()
    # Its Rs must be the highest too, or else the step's gas was only not written down.
    is_whole = is_read & (_PRESSURE.filter(has_gas & is_read).max() < _PRESSURE) & (rs >= rs.max() * 0.999)
    has_fallen = rs.filter(has_gas).max() < rs.max()
    # A measured expansion places Pb better.
    is_open = ~(pl.col("relative_volume") == 1).any() if "relative_volume" in rows else pl.lit(True)
    return _of_sample(pl.when(has_fallen & is_open).then(_PRESSURE.filter(is_whole).min()), rows)


def with_bubble_points(plan: Plan, rows: pl.DataFrame) -> pl.DataFrame:
    """Fill Pb where a sample has none, from its marked step, or else from the gas that its liberation set free."""
    if "pressure_psia" not in rows or ("pb_psia" in rows and not rows["pb_psia"].has_nulls()):
        return rows
    rules = {
        "pb_from_marked_step": _from_marks(plan, rows),
        "pb_from_liberation": _from_liberation(plan, rows),
    }
    for rule, pb in rules.items():
        if pb is None:
            continue
        rows = rows.with_columns(pl.lit(None, pl.Float64).alias("pb_psia")) if "pb_psia" not in rows else rows
        found = rows.select(pl.when(_of_sample(_PB.count() == 0, rows)).then(pb)).to_series()
        message = pl.format(f"pb_psia is {{}}: {RULES[rule].gives}.", number_as_text(pl.lit(found).round(2)))
        notes = {PB_RULE: pl.when(found.is_not_null()).then(pl.lit(rule)), PB_NOTE: message}
        rows = rows.with_columns(
            _PB.fill_null(found),
            **{name: pl.coalesce(name, new) if name in rows else new for name, new in notes.items()},
        )
    return rows


def check_separator_rows(rows: pl.DataFrame) -> None:
    """In a tidy table each row is a whole separator test. The stages of one test must not pass for several."""
    if "separator_pressure_psia" not in rows or not (rows["separator_pressure_psia"] < _TANK_PSIA).any():
        return
    pressure = pl.col("separator_pressure_psia")
    keys = [pl.col(name) for name in (KEY, "sample_id", "well", "temperature_f", "pb_psia") if name in rows]
    # A test at one atmosphere sets more gas free than any other, and a last stage far less than the first.
    gors = [pl.col(name) for name in ("separator_gor_scf_stb", "rsb_scf_stb") if name in rows]
    tanks = rows.filter(
        (pressure < _TANK_PSIA) & (pressure < pressure.shift()),
        *((key == key.shift()).fill_null(True) for key in keys),
        pl.any_horizontal(False, *(gor < 0.7 * gor.forward_fill().shift() for gor in gors)),
        pl.col("stock_tank_gor_scf_stb").is_null() if "stock_tank_gor_scf_stb" in rows else True,
    )
    if not tanks.is_empty():
        raise SourceError(
            f"row {tanks[ROW][0]} seems to be the stock-tank stage of the separator test above it, and not a test of "
            'its own. To have the stages added up, set layout = "report" in pvt.toml, or give each test one row.'
        )
