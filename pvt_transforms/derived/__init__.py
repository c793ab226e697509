"""What follows from a sample's own measurements, worked out before anything is scored or estimated."""

from collections.abc import Callable

import polars as pl

from pvt_transforms.checks import check_samples
from pvt_transforms.checks.consistency import disagreements, repeated_rows
from pvt_transforms.checks.findings import EXCLUDED, gathered, has_finding, out_of_use, without_values
from pvt_transforms.checks.missing_inputs import LACKS_AN_INPUT
from pvt_transforms.checks.outliers import JUDGED, far_from_correlations
from pvt_transforms.derived import bubble_point, compressibility, differential, separator
from pvt_transforms.derived.deliveries import delivery_findings
from pvt_transforms.derived.notes import as_read, is_filled, notes_on, onto, undecided, with_rules
from pvt_transforms.measurements.fluid_ids import fluid_ids
from pvt_transforms.measurements.samples import first_rows_of_fluids, with_samples

__all__ = ["as_read", "as_the_fluid_takes_them", "check_and_derive", "for_the_fluid", "with_fluid_ids", "with_rules"]


def check_and_derive(
    rows: pl.DataFrame,
    findings: pl.DataFrame | None = None,
    *,
    derive_co: bool = False,
    separator_pressure: float | None = None,
    keep_suspect: bool = False,
    settled: Callable[[pl.DataFrame], pl.DataFrame] = lambda findings: findings,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows with their blanks filled where a rule can, and all their findings.

    The rows are all those of their ids, as they were read, with `row_id`, `source`, `source_row` and every number.
    `findings` are those made while reading or by decisions, and `settled` makes notes of those that are accepted.
    The result also has SAMPLE and the marks of `measurements.rules`.
    """
    findings = gathered([] if findings is None else [findings])
    # A repeat is told from the rows as they were read, since that finding is never made again.
    of_the_sources = [*repeated_rows(undecided(rows, findings)[0]), *delivery_findings(rows, findings)]
    excluded = findings.filter(check=EXCLUDED)
    counted = rows.filter(~has_finding(excluded)) if len(excluded) else rows
    findings = settled(gathered([far_from_correlations(counted), findings, *of_the_sources]))
    derived, findings = _derived(counted, findings, derive_co, separator_pressure, keep_suspect)
    findings = settled(findings)
    if len(excluded):
        derived = pl.concat([derived.select(rows.columns), rows.filter(has_finding(excluded))]).sort("row_id")
    return with_samples(with_rules(derived, findings)), findings


def _derived(
    rows: pl.DataFrame, findings: pl.DataFrame, derive_co: bool, separator_pressure: float | None, keep_suspect: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows = with_samples(with_rules(rows, findings))
    rows, other_tests = separator.with_reference_test(rows, separator_pressure)
    trusted = without_values(rows, out_of_use(findings, keep_suspect))

    derived = separator.with_sample_values(separator.with_totals(trusted))
    derived = bubble_point.with_values_at_pb(bubble_point.with_no_gas(bubble_point.with_pb(derived)))
    derived, left_out = differential.on_separator_basis(derived)
    derived = bubble_point.with_rs_of_viscosities(bubble_point.with_dead_oil_viscosity(derived))
    derived = compressibility.from_relative_volume(derived)
    derived = compressibility.from_bo(derived) if derive_co else derived
    derived = separator.with_values_of_the_oil(derived)
    derived = derived if trusted is rows else onto(rows, derived)

    # A row that lacked an input could not be held against the correlations until now. If it still lacks one,
    # estimates serve.
    completed = far_from_correlations(derived.filter(is_filled(derived, JUDGED) | LACKS_AN_INPUT), with_estimates=True)
    made = [*other_tests, *left_out, *notes_on(derived), *disagreements(rows), completed]
    return derived, gathered([findings, *made, *check_samples(derived)])


def with_fluid_ids(rows: pl.DataFrame, findings: pl.DataFrame, keep_suspect: bool = False) -> pl.DataFrame:
    """For what `check_and_derive` gives."""
    first = first_rows_of_fluids(without_values(rows, out_of_use(findings, keep_suspect)))
    is_excluded = rows.select(has_finding(findings.filter(check=EXCLUDED))).to_series()
    return rows.with_columns(fluid_ids(as_read(rows, findings)[0], first, is_excluded))


def for_the_fluid(measurements: pl.DataFrame, findings: pl.DataFrame, keep_suspect: bool = False) -> pl.DataFrame:
    """Stored rows as the fluid takes them: with their samples and their marks, and without the values out of use."""
    # Samples are told apart before a suspect temperature is blanked.
    rows = with_samples(with_rules(measurements, findings))
    return as_the_fluid_takes_them(rows, out_of_use(findings, keep_suspect))


def as_the_fluid_takes_them(rows: pl.DataFrame, unused: pl.DataFrame) -> pl.DataFrame:
    """An excluded step keeps its pressure, and so gets its fluid's estimates there."""
    trusted, excluded = without_values(rows, unused), unused.filter(check=EXCLUDED)
    if excluded.is_empty():
        return trusted
    pressure = pl.when(has_finding(excluded)).then(rows["pressure_psia"]).otherwise("pressure_psia")
    return trusted.with_columns(pressure_psia=pressure)
