import polars as pl
import pytest

from flows.example import synthetic_samples
from pvt_transforms.checks.findings import out_of_use, without_values

T, API, GG = pl.col("temperature_f"), pl.col("api"), pl.col("gas_gravity")
RSB, PB, BOB = pl.col("rsb_scf_stb"), pl.col("pb_psia"), pl.col("bob_rb_stb")
CELSIUS, BAR, M3_M3 = (T - 32) / 1.8, PB / 14.504, RSB / 5.615
OIL = {"temperature_f": 190.0, "api": 30.0, "gas_gravity": 0.85, "rsb_scf_stb": 550.0, "pb_psia": 2400.0}
BLOCK = [20, 21, 22, 23, 24]


@pytest.fixture(scope="module")
def samples():
    """Sixty sound samples of one hot region, with no gaps."""
    return synthetic_samples(160, 2, seed=0).filter(region="Synthetic 2").drop_nulls().head(60)


def changed(rows: pl.DataFrame, at: list[int], *changes: pl.Expr) -> pl.DataFrame:
    is_changed = pl.int_range(pl.len()).is_in(at)
    return rows.with_columns(pl.when(is_changed).then(new).otherwise(new.meta.output_name()) for new in changes)


def rows_with(findings: pl.DataFrame, check: str) -> list[int]:
    return findings.filter(check=check)["row_id"].to_list()


def summary(findings: pl.DataFrame) -> list[tuple]:
    return findings.select("row_id", "check", "column", "severity").rows()


def test_sound_rows_have_no_findings(findings_of, samples, example_steps):
    assert findings_of(samples).is_empty()
    assert findings_of(samples.sort("temperature_f")).is_empty()
    assert findings_of(example_steps).is_empty()
    assert findings_of(samples.clear()).is_empty()


@pytest.mark.parametrize(
    ("column", "value"), [("pb_psia", 240.0), ("pb_psia", 24_000.0), ("bob_rb_stb", 1.03), ("bob_rb_stb", 2.3)]
)
def test_a_value_that_no_correlation_comes_near_is_suspect(findings_of, column, value):
    findings = findings_of([OIL | {"bob_rb_stb": 1.3} | {column: value}])
    assert summary(findings) == [(0, "far_from_correlations", column, "suspect")]
    assert findings["message"][0].startswith(f"{column} is {value:g}, where the published correlations give")


@pytest.mark.parametrize(
    "changes",
    [
        {"pb_psia": 1400.0},
        {"pb_psia": 3900.0},
        {"pb_psia": 240.0, "api": None},
        {"rsb_scf_stb": 0.0, "pb_psia": 14.7, "bob_rb_stb": 1.06},
        {"rsb_scf_stb": 8.0, "pb_psia": 20.0},
        {"api": 8.0, "gas_gravity": 0.62, "rsb_scf_stb": 70.0, "temperature_f": 120.0, "pb_psia": 800.0},
        {"api": 50.0, "rsb_scf_stb": 3200.0, "temperature_f": 290.0, "pb_psia": 4700.0, "bob_rb_stb": 3.1},
    ],
)
def test_an_unusual_oil_or_one_that_cannot_be_judged_is_not_suspect(findings_of, changes):
    assert findings_of([OIL | changes]).is_empty()


@pytest.mark.parametrize(
    ("copy", "column"),
    [
        (RSB.alias("pb_psia"), None),
        (BOB.alias("gas_gravity"), None),
        (API.alias("temperature_f"), None),
        ((141.5 / (131.5 + API)).round(3).alias("gas_gravity"), "gas_gravity"),
    ],
)
def test_a_column_copied_into_another_is_suspect_on_a_block(findings_of, samples, copy, column):
    findings = findings_of(changed(samples, BLOCK, copy)).filter(check="copied_column")
    assert summary(findings) == [(row, "copied_column", column, "suspect") for row in BLOCK]


def test_a_block_does_not_run_from_one_source_into_the_next(findings_of, samples):
    rows = changed(samples, [20, 21, 22, 23], RSB.alias("pb_psia"))
    rows = rows.with_columns(source=(pl.int_range(pl.len()) < 22).cast(pl.String))
    assert not findings_of(rows)["message"].str.contains("the rows around it").any()


def test_the_steps_of_one_sample_are_not_a_block(findings_of):
    steps = OIL | {"sample_id": "a", "rsb_scf_stb": 190.0, "pb_psia": 1000.0, "pressure_psia": [9e2, 8e2, 7e2, 6e2]}
    assert findings_of(steps).is_empty()


@pytest.mark.parametrize(
    ("columns", "others", "is_copy"),
    [
        (("pb_psia", "pressure_psia"), {}, False),
        (("rsb_scf_stb", "separator_gor_scf_stb"), {}, False),
        (("rsb_scf_stb", "stock_tank_gor_scf_stb"), {}, False),
        (("rsb_scf_stb", "stock_tank_gor_scf_stb"), {"separator_gor_scf_stb": 5.0}, True),
        (("separator_gor_scf_stb", "stock_tank_gor_scf_stb"), {}, True),
        (("dead_oil_viscosity_cp", "bubble_point_viscosity_cp"), {"rsb_scf_stb": 0.0}, False),
        (("dead_oil_viscosity_cp", "bubble_point_viscosity_cp"), {"rsb_scf_stb": 300.0}, True),
    ],
)
def test_columns_that_are_equal_for_a_good_reason_are_no_copy(findings_of, columns, others, is_copy):
    rows = {column: [20.0, 30.0, 40.0] for column in columns} | others
    assert rows_with(findings_of(rows), "copied_column") == ([0, 1, 2] if is_copy else [])


@pytest.mark.parametrize(
    ("changes", "reading"),
    [
        ([CELSIUS, BAR, M3_M3], "metric units (°C, bar, m³/m³)"),
        ([CELSIUS, BAR / 10, M3_M3], "metric units (°C, MPa, m³/m³)"),
        ([CELSIUS, BAR * 100, M3_M3], "metric units (°C, kPa, m³/m³)"),
        ([T * 1.8 + 32, PB * 14.504, RSB * 5.615], "field units under metric headers"),
        ([BAR], "a Pb in bar"),
        ([M3_M3], "a GOR in m³/m³"),
        ([RSB / 1000], "a GOR in Mscf/STB"),
        ([CELSIUS], "a temperature in °C"),
        ([T + 460], "a temperature in °R"),
        ([T + 460, BOB * None], "a temperature in °R"),
    ],
)
def test_a_block_in_other_units_is_suspect_and_the_units_are_named(findings_of, samples, changes, reading):
    findings = findings_of(changed(samples, BLOCK, *changes))
    assert set(findings["row_id"]) == set(BLOCK)
    findings = findings.filter(check="other_units")
    assert summary(findings) == [(row, "other_units", None, "suspect") for row in BLOCK]
    assert findings["message"].str.contains(f"when read as {reading}", literal=True).all()


def test_a_block_in_other_units_takes_in_every_step_and_a_row_with_nothing_to_judge_it_by(findings_of, samples):
    rows = changed(changed(samples, BLOCK, CELSIUS, BAR, M3_M3), [22, 25], PB * None, BOB * None)
    steps = rows.join(pl.DataFrame({"pressure_psia": [5000.0, 6000.0]}), how="cross", maintain_order="left_right")
    assert rows_with(findings_of(steps), "other_units") == list(range(40, 50))


def test_oils_that_really_are_cool_are_no_block_in_celsius(findings_of):
    hot, cool = (synthetic_samples(160, 4, seed=0).filter(region=f"Synthetic {n}") for n in (2, 4))
    assert findings_of(pl.concat([hot, cool]).drop("region")).is_empty()


def test_a_suspect_value_is_blanked_and_so_is_all_of_a_row_that_is_suspect_as_a_whole(findings_of, as_shard, samples):
    rows = changed(changed(samples, BLOCK, BAR), [3], PB / 10)
    kept = without_values(as_shard(rows), out_of_use(findings_of(rows)))
    assert kept.filter(PB.is_null())["row_id"].to_list() == [3, *BLOCK]
    assert kept.filter(API.is_null())["row_id"].to_list() == BLOCK


def test_a_row_entered_again_under_any_id_is_noted_with_the_row_that_it_repeats(findings_of):
    rows = [OIL | {"sample_id": "a"}, OIL | {"sample_id": "b", "api": 31.0}, OIL | {"sample_id": "c"}]
    findings = findings_of(rows)
    assert summary(findings) == [(2, "duplicate", None, "note")]
    assert "same values as row 2." in findings["message"][0]


def test_two_short_rows_are_duplicates_only_within_a_sample(findings_of):
    rows = {"sample_id": ["a", "b", "a"], "api": 30.0, "temperature_f": 200.0}
    assert rows_with(findings_of(rows), "duplicate") == [2]


def test_a_sample_whose_rows_disagree_is_noted_but_a_blank_or_a_rounding_is_no_disagreement(findings_of):
    pressures = [3000.0, 3100.0, 3200.0, 3300.0]
    findings = findings_of(OIL | {"sample_id": "a", "api": [None, 30.0, 30.0001, 31.5], "pressure_psia": pressures})
    assert summary(findings) == [(3, "sample_disagrees", "api", "note")]
    assert findings["message"][0].startswith("api is 31.5 here and 30 on row 3")


@pytest.mark.parametrize(
    "known",
    [
        {"gas_gravity": 0.8, "pb_psia": 2500},
        {"pb_psia": 2500},
        {"rsb_scf_stb": 600},
        {"separator_gor_scf_stb": 520, "separator_gas_gravity": 0.75},
    ],
)
def test_a_bob_is_checked_against_estimates_of_what_is_missing(findings_of, known):
    rows = [{"temperature_f": 200, "api": 35, "bob_rb_stb": bob} | known for bob in (1.05, 1.25, 1.35, 1.45, 2.8)]
    assert findings_of(rows).filter(check="far_from_correlations")["row_id"].to_list() == [0, 4]


def test_a_pb_is_checked_without_a_gas_gravity_and_never_against_itself(findings_of):
    oil = {"temperature_f": 200, "api": 35}
    rows = [
        oil | {"rsb_scf_stb": 600, "pb_psia": 250},
        oil | {"rsb_scf_stb": 600, "pb_psia": 2500},
        oil | {"pb_psia": 250},
    ]
    assert findings_of(rows).select("row_id", "column").rows() == [(0, "pb_psia")]


@pytest.mark.parametrize("missing", [["rsb_scf_stb"], ["gas_gravity"], ["rsb_scf_stb", "gas_gravity"]])
def test_no_sound_real_oil_is_suspected_for_want_of_an_input(findings_of, lab_data, missing):
    oils = pl.read_csv(lab_data / "bubble_points.csv")
    suspects = findings_of(oils.drop(missing)).filter(check="far_from_correlations")["row_id"]
    assert suspects.to_list() == findings_of(oils).filter(check="far_from_correlations")["row_id"].to_list()
