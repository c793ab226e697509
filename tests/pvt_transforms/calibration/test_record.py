import json
import math
import subprocess
import sys

import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.calibration.defaults import default_calibration
from pvt_transforms.calibration.model import text_of, tree_of
from pvt_transforms.calibration.record import CALIBRATIONS_COLUMNS
from pvt_transforms.correlations import CATALOGUE

# Format 1, written by hand. Every later release must go on applying it.
SAVED = """{"format_version": 1, "seed": 0,
 "formulas": {"pb__withdrawn": {"text": "3*Rsb + 100", "evidence": "confirmed"}},
 "choices": [{"region": "(all)", "property_name": "pb", "recommended": "withdrawn_shifted", "candidates": [],
  "ladder": [{"model": {"name": "withdrawn_shifted", "shape": "a*F1 + b", "coefficients": {"a": 1.1, "b": -60},
                        "bases": ["pb__withdrawn"]},
   "basis": "own fit", "ranges": {"Rsb": {"low": 100, "high": 900}}, "n": 40, "n_oils": 20, "cv_aae_pct": 9.5,
   "best_published": "withdrawn", "best_published_aae_pct": 14, "interval_factor": 1.25, "sensitivities": {}}]}]}"""


def test_a_saved_calibration_applies_without_the_catalogue():
    rows = pl.DataFrame({"region": ["Gulf", "Gulf", "Elsewhere"], "rsb_scf_stb": [500, 1000, 500]})
    best = pvt.best_estimates(rows, pvt.Calibration.from_json(SAVED))
    assert best["pb"].to_list() == pytest.approx([1700, 3350, 1700])
    assert best.select("pb__low", "pb__high").row(0) == pytest.approx((1360, 2125))
    assert best["pb__is_extrapolated"].to_list() == [False, True, False]


def test_the_file_gives_back_the_same_calibration(calibration):
    assert pvt.Calibration.from_json(calibration.to_json()) == calibration
    assert json.loads(calibration.to_json())["format_version"] == 3


def test_every_published_formula_survives_as_text():
    for correlation in CATALOGUE.values():
        assert tree_of(text_of(correlation.equation.tree)) == correlation.equation.tree


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 4', "format version 4.*Upgrade"),
        ('"format_version": 1,', "", "not a calibration"),
        ("}]}]}", "", "not valid JSON"),
        ('"a": 1.1', '"a": "1.1"', r"choices\[0\].ladder\[0\].model.coefficients.a should be a valid number"),
        ('"a": 1.1', '"a": NaN', "a should be a finite number"),
        ('"a": 1.1, ', "", "uses 'a'"),
        ('"n": 40, ', "", "n is missing"),
        ("(all)", "Gulf", "no choice for"),
        ("own fit", "hunch", "basis should be 'own fit', .* or 'named'"),
        ("1.25", "0.5", "less than 1"),
        ('["pb__withdrawn"]', '["pb__other"]', "'pb__other' is missing"),
        ('"recommended": "withdrawn_shifted"', '"recommended": "x"', "not on the ladder"),
        ('"property_name": "pb"', '"property_name": "density"', "not a property"),
        ('{"Rsb": {', '{"depth": {', "not that of a symbol"),
        ("3*Rsb + 100", "print(Rsb)", "not an equation"),
        ("3*Rsb + 100", "3*Rsb +", "not an equation"),
        ("3*Rsb + 100", "Rsb > 100", "not an equation"),
        ("a*F1 + b", "F1 + a/(b + 60)", "not an equation"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_its_cause(old, new, message):
    assert old in SAVED
    with pytest.raises(ValueError, match=message):
        pvt.Calibration.from_json(SAVED.replace(old, new))


def test_the_table_recommends_one_model_for_each_region_and_property(calibration):
    table = calibration.table()
    assert dict(table.schema) == {name: dtype for name, (dtype, _) in CALIBRATIONS_COLUMNS.items()}
    assert table.group_by("region", "property").agg(pl.sum("is_recommended"))["is_recommended"].to_list() == [1] * 36
    assert not table.select("region", "property", "model").is_duplicated().any()


def test_the_printed_equation_is_the_model_that_was_scored(calibration, laboratory):
    oils = laboratory.filter(region="South").unique("sample_id")
    functions = {"EXP": math.exp, "LN": math.log, "LOG10": math.log10, "SQRT": math.sqrt}
    symbols = {"T": "temperature_f", "API": "api", "gg": "gas_gravity", "Rsb": "rsb_scf_stb", "Bob": "bob_rb_stb"}
    models = calibration.table().filter(
        ~pl.col("equation").str.contains(r"IF\(|gsp|gVB|gKS|Rsp"), region="South", property="pb", n=30
    )
    assert {"standing_scaled", "standing_shifted", "power_law", "standing_form"} <= set(models["model"])
    for equation, aae in models.select("equation", "aae_pct").rows():
        code = equation.removeprefix("Pb = ").replace("^", "**")
        errors = [
            abs(
                eval(code, functions | {symbol: oil[column] for symbol, column in symbols.items()}) / oil["pb_psia"] - 1
            )
            for oil in oils.rows(named=True)
        ]
        assert 100 * sum(errors) / 30 == pytest.approx(aae, abs=1e-4)


def test_an_expression_needs_only_the_columns_that_it_reads():
    calibration = pvt.Calibration.from_json(SAVED)
    rows = pl.LazyFrame({"rsb_scf_stb": [500, None, 19_000]})
    assert rows.select(calibration.expression("gulf", "pb")).collect()["pb__calibrated"].to_list() == pytest.approx(
        [1700, None, None]
    )
    with pytest.raises(ValueError, match="no model of 'co'"):
        calibration.expression("Gulf", "co")


def test_an_expression_holds_each_shared_part_once():
    viscosity = default_calibration().expression("Gulf", "mu_dead", "bergman_sutton")
    oils = pl.DataFrame({"temperature_f": [160, 190, 190], "api": [18, 30, None]})
    # From correlations/check-values.csv.
    assert oils.select(viscosity).to_series().to_list() == pytest.approx([30.30552373, 2.423445985, None])
    assert len(viscosity.meta.serialize()) < 50_000


def test_a_model_that_reads_no_column_has_an_expression():
    constant = pvt.Calibration.from_json(SAVED.replace('"pb"', '"rst"').replace("3*Rsb + 100", "100"))
    rows = pl.DataFrame({"api": [20, 30]}).with_columns(constant.expression("Gulf", "rst"))
    assert rows["rst__calibrated"].to_list() == pytest.approx([50, 50])


def test_importing_the_library_loads_no_heavy_package():
    code = "import sys, pvt_transforms; print({'numpy', 'scipy', 'prefect', 'pandera'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
