"""Figures from an independent scalar implementation of the same equations, on real laboratory data."""

import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.derived import check_and_derive


@pytest.fixture(scope="module")
def real_rows(lab_data):
    files = [lab_data / "bubble_points.csv", lab_data / "pressure_steps.csv"]
    frames = [pl.read_csv(file, infer_schema_length=None).with_columns(source=pl.lit(file.name)) for file in files]
    return pl.concat(frames, how="diagonal_relaxed")


@pytest.fixture(scope="module")
def real_statistics(real_rows):
    return pvt.error_statistics(real_rows).filter(scope="all")


@pytest.mark.parametrize(
    ("region", "estimated", "n", "best", "standing"),
    [
        ("Middle East", "pb", 142, [("al_marhoun_1988", 3.54), ("velarde", 5.68)], 10.95),
        ("Malaysia", "pb", 93, [("omar_todd", 7.20), ("de_ghetto", 11.48)], 11.80),
        ("UAE", "pb", 57, [("dokla_osman", 9.89), ("emara", 12.55)], 30.45),
        ("Middle East", "bob", 142, [("al_marhoun_1992", 0.76), ("al_shammasi", 0.80)], 2.22),
        ("Venezuela", "co", 82, [("farshad", 15.5), ("al_marhoun", 17.3)], None),
        ("North Sea", "co", 20, [("spivey_valko_mccain", 3.7), ("almehaideb", 5.2)], None),
    ],
)
def test_the_rankings_come_out_to_the_last_digit(real_statistics, region, estimated, n, best, standing):
    rows = real_statistics.filter(region=region, property=estimated).with_columns(
        pl.col("aae_pct").round(1 if estimated == "co" else 2)
    )
    assert rows.head(2).select("rank", "n", "correlation", "aae_pct").rows() == [(1, n, *best[0]), (2, n, *best[1])]
    if standing:
        assert rows.filter(correlation="standing")["aae_pct"].item() == standing


def test_venezuelas_256_steps_are_nine_bubble_points(real_rows, real_statistics):
    assert len(real_rows.filter(region="Venezuela")) == 256
    assert real_statistics.filter(region="Venezuela", property="pb", correlation="standing")["n"].item() == 9


def test_the_only_findings_are_a_pb_that_lost_a_digit_and_two_oils_whose_rsb_is_5_percent_off(real_rows, findings_of):
    findings = findings_of(real_rows).select("row_id", "check").rows()
    assert [(real_rows["sample_id"][row_id], check) for row_id, check in findings] == [
        ("PK-008", "far_from_correlations"),
        ("VE-1", "step_disagrees"),
        ("VE-8", "step_disagrees"),
    ]


@pytest.mark.parametrize("column", ["temperature_f", "api", "gas_gravity", "rsb_scf_stb", "pb_psia", "bob_rb_stb"])
def test_sorting_real_samples_makes_no_block(real_rows, findings_of, column):
    rows = real_rows.filter(source="bubble_points.csv").drop("region").sort(column)
    assert findings_of(rows)["check"].to_list() == ["far_from_correlations"]


def test_in_an_uncorrected_compilation_only_typing_errors_are_suspect(lab_data, findings_of):
    columns = ["rsb_scf_stb", "temperature_f", "gas_gravity", "oil_gravity", "pb_psia", "api", "bob_rb_stb"]
    rows = pl.read_csv(lab_data / "as-found" / "malaysia-pakistan.csv", new_columns=columns, infer_schema_length=None)
    # Each of these breaks the smooth curve of its own liberation by a digit.
    assert set(findings_of(rows)["row_id"]) == {142, 155, 162, 194}


def test_derived_co_is_near_the_laboratorys_own(real_rows, as_shard):
    steps = real_rows.with_columns(laboratory="co_1_psi", co_1_psi=None)
    rows, _ = check_and_derive(as_shard(steps), derive_co=True)
    ratios = rows.select(pl.col("co_1_psi") / pl.col("laboratory")).drop_nulls()
    assert len(ratios) == 9
    assert ratios.to_series().is_between(0.85, 1.15).all()
