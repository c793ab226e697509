"""Rows and their findings with decisions applied. Each leaves a finding, from which `as_read` can undo it."""

from functools import partial

import polars as pl

from pvt_transforms.checks.findings import ACCEPTED, EXCLUDED, IS_EXCLUDED, found, gathered, has_finding, shown
from pvt_transforms.decisions.decision import ACCEPT, EXCLUDE, SET
from pvt_transforms.decisions.offers import with_offers
from pvt_transforms.derived import check_and_derive, with_fluid_ids
from pvt_transforms.derived.notes import overwritten
from pvt_transforms.measurements.quantities import NUMBERS, QUANTITIES
from pvt_transforms.measurements.rules import CORRECTED

# The values that `other_units` reads in other units.
_IN_OTHER_UNITS = ("temperature_f", "pb_psia", "rsb_scf_stb")
_CHECK = pl.col("check")


def rulings_about(rulings: pl.DataFrame, row_ids: pl.Series, sources: list[str]) -> pl.DataFrame:
    return rulings.filter(pl.col("row_id").is_in(row_ids.implode()) | pl.col("source").is_in(sources))


def decided_and_checked(
    rows: pl.DataFrame,
    findings: pl.DataFrame,
    rulings: pl.DataFrame,
    *,
    derive_co: bool,
    separator_pressure: float | None,
    keep_suspect: bool,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From rows as they were read to the `measurements` and `findings` tables, with the marks of `check_and_derive`."""
    derive = partial(
        check_and_derive, derive_co=derive_co, separator_pressure=separator_pressure, keep_suspect=keep_suspect
    )
    if rulings.is_empty():
        rows, findings = derive(rows, findings)
        is_open = pl.lit(True)
    else:
        rulings = _row_by_row(rulings, rows)
        accepted = rulings.filter(action=ACCEPT).select("row_id", "reason", check="column")
        rows, findings = _corrected(rows, findings, rulings.filter(action=SET))
        rows, findings = derive(rows, _excluded(findings, rulings), settled=partial(as_notes, accepted))
        findings = gathered([findings, _acceptances(findings, accepted)])
        is_open = ~_is_among(accepted) & ~has_finding(findings.filter(check=EXCLUDED))
    rows = with_fluid_ids(rows, findings, keep_suspect)
    rows = rows.with_columns(has_finding(findings.filter(check=EXCLUDED)).alias(IS_EXCLUDED))
    return rows, with_offers(findings, rows, is_open)


def _row_by_row(rulings: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    of_deliveries = rulings.drop("row_id").join(rows.select("row_id", "source"), on="source", maintain_order="left")
    return pl.concat([rulings.drop_nulls("row_id"), of_deliveries], how="diagonal")


def _corrected(rows: pl.DataFrame, findings: pl.DataFrame, rulings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    notes, as_read = [], rows
    for (name,), cells in rulings.unique(["row_id", "column"], keep="first", maintain_order=True).group_by("column"):
        column, unit = str(name), NUMBERS[str(name)].unit
        twins = [pl.col(other) == pl.col(column) for other in QUANTITIES if other != column]
        cells = cells.join(as_read.select("row_id", was=column, has_twin=pl.any_horizontal(twins)), on="row_id")
        before = pl.format("was read as {}", shown("was")).fill_null("was not given")
        message = pl.format(f"{column} {{}}, and is set to {{}} ({unit}): {{}}", before, shown("value"), "reason")
        notes.append(found(cells, CORRECTED, column, message).with_columns(cells["was"]))
        rows = rows.with_columns(overwritten(column, cells["row_id"], cells["value"]))
        # The checks that were made on the file cannot be made again, so what they doubted is settled by its correction.
        is_about_it = (pl.col("column") == column) | ((_CHECK == "other_units") & (column in _IN_OTHER_UNITS))
        was_copied = (_CHECK == "copied_column") & has_finding(cells.filter("has_twin"))
        findings = _notes_where(findings, (has_finding(cells) & is_about_it) | was_copied)
    return rows, gathered([findings, *notes])


def _excluded(findings: pl.DataFrame, rulings: pl.DataFrame) -> pl.DataFrame:
    excluded = rulings.filter(action=EXCLUDE)
    notes = found(excluded, EXCLUDED, None, "Excluded: " + pl.col("reason"))
    return gathered([_notes_where(findings, has_finding(excluded)), notes])


def _is_among(accepted: pl.DataFrame) -> pl.Expr:
    by_check = ((check == _CHECK) & has_finding(own) for (check,), own in accepted.group_by("check"))
    return pl.any_horizontal(False, *by_check)


def as_notes(accepted: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """`accepted` names findings by `row_id` and `check`."""
    return _notes_where(findings, _is_among(accepted)) if len(accepted) else findings


def _notes_where(findings: pl.DataFrame, is_settled: pl.Expr) -> pl.DataFrame:
    return findings.with_columns(severity=pl.when(is_settled).then(pl.lit("note")).otherwise("severity"))


def _acceptances(findings: pl.DataFrame, accepted: pl.DataFrame) -> pl.DataFrame:
    served = accepted.join(findings, on=["row_id", "check"], how="semi", maintain_order="left")
    words = pl.format("{} is accepted: {}", "check", "reason").unique(maintain_order=True).str.join(" ")
    return found(served.group_by("row_id").agg(words=words), ACCEPTED, None, pl.col("words"))
