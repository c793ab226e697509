"""How a derived value is recorded: in memory beside its column, and in `findings` as a note."""

from collections.abc import Iterable

import polars as pl

from pvt_transforms.checks.findings import (
    CHECKS,
    FINDINGS_SCHEMA,
    JOINED_NOTE,
    LAW_CHECKS,
    MADE_AGAIN,
    OF_DECISIONS,
    found,
    has_finding,
    shown,
)
from pvt_transforms.measurements.quantities import NUMBERS, QUANTITIES
from pvt_transforms.measurements.rules import (
    CORRECTED,
    JOINED,
    OF_A_TEST,
    OFF_TREND,
    OTHER_TEST,
    RULE,
    RULES,
    SAMPLE_VALUE,
)
from pvt_transforms.measurements.samples import SAMPLE, has_values, is_of_reference_test, mark_of, rule_of

# The suffix of a column that is true where a value was taken from the sample's other rows.
COPIED = "__copied"
# The findings that mark a whole row.
_MARKS = {"other_separator_test": OTHER_TEST, JOINED_NOTE: JOINED}


def filled(rows: pl.DataFrame, column: str, rule: str | pl.Expr, value: pl.Expr | pl.Series) -> pl.DataFrame:
    """Put the value in the column's blanks, where it is a possible one, and mark those cells with the rule."""
    if not rows[column].has_nulls():
        return rows
    quantity, given = QUANTITIES[column], pl.col(column)
    is_blank = given.is_null()
    if quantity.level == "step" and has_values(rows, column):
        # Another experiment's row may hold the measurement at this pressure.
        is_blank = is_blank.all().over(SAMPLE, "pressure_psia")
    new = pl.col("__new")
    marked = rows.with_columns(__new=value).with_columns(
        __fills=(is_blank & new.is_between(quantity.low, quantity.high)).fill_null(False)
    )
    if not marked["__fills"].any():
        return rows
    named, earlier = pl.lit(rule) if isinstance(rule, str) else rule, rule_of(rows, column)
    return marked.with_columns(
        pl.when("__fills").then(new).otherwise(given).alias(column),
        pl.when("__fills").then(named).otherwise(earlier).alias(column + RULE),
    ).drop("__new", "__fills")


def copied(rows: pl.DataFrame, column: str, sources: pl.Series) -> pl.DataFrame:
    """Give each row that has a source, by number, that row's value. One that was derived keeps its rule."""
    if not sources.count():
        return rows
    return rows.with_columns(
        *(pl.coalesce(name, rows[name].gather(sources)) for name in (column, column + RULE) if name in rows.columns),
        pl.when(sources.is_not_null())
        .then(True)
        .otherwise(mark_of(rows, column + COPIED, pl.Boolean))
        .alias(column + COPIED),
    )


def for_the_sample(rows: pl.DataFrame, column: str, value: pl.Expr) -> pl.Expr:
    """The first of each sample's values, on all its rows but those that have another separator test's."""
    is_reference = is_of_reference_test(rows) if column in OF_A_TEST else pl.lit(True)
    return pl.when(is_reference).then(value.first(ignore_nulls=True).over(SAMPLE))


def is_filled(rows: pl.DataFrame, columns: Iterable[str]) -> pl.Expr:
    marks = (column + mark for column in columns for mark in (RULE, COPIED))
    return pl.any_horizontal(False, *(pl.col(mark).is_not_null() for mark in marks if mark in rows.columns))


def onto(rows: pl.DataFrame, derived: pl.DataFrame) -> pl.DataFrame:
    """The rows with what was derived while their suspect values were blank. A suspect value is never replaced."""
    for column in (column for column in NUMBERS if has_values(derived, column)):
        was_blank = rows[column].is_null()
        marks = (name for name in (column + RULE, column + COPIED) if name in derived.columns)
        rows = rows.with_columns(
            pl.coalesce(column, derived[column]),
            *(pl.when(was_blank).then(derived[m]).otherwise(mark_of(rows, m, pl.Null)).alias(m) for m in marks),
        )
    return rows


def notes_on(rows: pl.DataFrame) -> list[pl.DataFrame]:
    notes = []
    for column in NUMBERS:
        said = f"{column} was not given here: {{}} is"
        if column + RULE in rows.columns:
            cells = rows.select("row_id", column, column + RULE).drop_nulls()
            for (name,), alike in cells.group_by(column + RULE):
                text = f"{said} {RULES[str(name)].gives}. {RULES[str(name)].advice}".strip()
                notes.append(found(alike, str(name), column, _message(text, alike[column])))
        if column + COPIED in rows.columns:
            cells = rows.select("row_id", column, column + COPIED).drop_nulls()
            text = f"{said} the sample's, from another of its rows."
            notes.append(found(cells, SAMPLE_VALUE, column, _message(text, cells[column])))
    return notes


def _message(text: str, values: pl.Series) -> pl.Expr:
    """Each is worded once, as a sample's value stands on all its steps."""
    runs = values.rle().struct.unnest()
    return pl.lit(runs.select(pl.format(text, shown("value", 5))).to_series().gather(values.rle_id()))


def with_rules(measurements: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Give the rows the marks of `measurements.rules` that their findings stand for, and no others."""
    check = pl.col("check")
    rows = measurements.drop(pl.selectors.ends_with(RULE, COPIED, OFF_TREND, *_MARKS.values()))
    marking = findings.select("row_id", "check", "column").filter(check.is_in([*RULES, *LAW_CHECKS, *_MARKS]))
    marks: dict[str, pl.Expr] = {}
    # A correction comes last, since it replaces a value that a reader derived.
    for (name, column), cells in sorted(
        marking.group_by("check", "column"), key=lambda group: group[0][0] == CORRECTED
    ):
        is_marked = has_finding(cells)
        if name in RULES:
            earlier = marks.get(f"{column}{RULE}", pl.lit(None))
            marks[f"{column}{RULE}"] = pl.when(is_marked).then(pl.lit(name)).otherwise(earlier)
        else:
            mark = _MARKS.get(str(name), f"{column}{OFF_TREND}")
            marks[mark] = is_marked | marks.get(mark, False)
    return rows.with_columns(**dict(sorted(marks.items())))


def as_read(measurements: pl.DataFrame, findings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Stored rows and their findings, without all that decisions and `check_and_derive` made of them."""
    measurements, findings = undecided(measurements, findings)
    check = pl.col("check")
    fills = [SAMPLE_VALUE, *(name for name, rule in RULES.items() if not rule.needs_the_file)]
    cells = findings.filter(check.is_in(fills)).select("row_id", "column")
    kept = findings.filter(~check.is_in([*fills, *MADE_AGAIN]))
    # A copy of a value that a reader derived bears the reader's note too.
    inherited = kept.filter(check.is_in(list(RULES))).join(cells, on=["row_id", "column"], how="semi")
    blanked = measurements.with_columns(
        pl.when(~has_finding(alike)).then(str(column)).alias(str(column))
        for (column,), alike in cells.group_by("column")
    )
    return blanked, kept.join(inherited, on=FINDINGS_SCHEMA.names()[:3], how="anti", maintain_order="left")


def overwritten(column: str, row_ids: pl.Series, values: pl.Series) -> pl.Expr:
    """The column, with those values on those rows."""
    return pl.col("row_id").replace_strict(row_ids, values, default=pl.col(column)).alias(column)


def undecided(measurements: pl.DataFrame, findings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    is_a_decision = pl.col("check").is_in(OF_DECISIONS)
    decided = findings.filter(is_a_decision)
    if decided.is_empty():
        return measurements, findings
    for (column,), cells in decided.filter(check=CORRECTED).group_by("column"):
        measurements = measurements.with_columns(overwritten(str(column), cells["row_id"], cells["was"]))
    usual = pl.col("check").replace_strict({name: severity for name, (severity, _) in CHECKS.items()}, default="note")
    severity = pl.when(has_finding(decided)).then(usual).otherwise("severity")
    return measurements, findings.filter(~is_a_decision).with_columns(severity=severity)
