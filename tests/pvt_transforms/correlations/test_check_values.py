"""Every formula against values computed outside this code. A row's `witness` names who else got its number."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pvt_transforms.algebra.equation import ByApi, Equation
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.correlations.estimates import with_trees
from pvt_transforms.measurements.properties import PROPERTIES
from pvt_transforms.measurements.samples import as_measurements, filled_columns

CHECK_VALUES = pl.read_csv(Path(__file__).with_name("check-values.csv"), infer_schema_length=None).with_columns(
    name=pl.format("{}__{}", "property", "correlation")
)


def bare(rows: pl.DataFrame, trees: dict) -> pl.DataFrame:
    return with_trees(as_measurements(rows.lazy()), trees, filled_columns(rows)).collect()


@pytest.fixture(scope="module")
def results():
    return bare(CHECK_VALUES, {name: correlation.equation.tree for name, correlation in CATALOGUE.items()})


def test_the_check_values_and_the_catalogue_name_the_same_correlations():
    rows = CHECK_VALUES.filter(pl.col("property").is_in(PROPERTIES))
    assert set(rows["name"]) == set(CATALOGUE)
    assert len(rows) == 788


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_bare_formula_gives_its_check_values(results, name):
    rows = results.filter(pl.col("name") == name)
    assert len(rows) >= 5
    for result, expected, tolerance in rows.select(name, "expected", "tolerance").iter_rows():
        assert result == pytest.approx(expected, rel=tolerance, abs=0)


def as_shown(equation):
    """The tree of the text that the reference page and the terminal show."""
    if isinstance(equation, ByApi):
        return ByApi({limit: as_shown(part) for limit, part in equation.classes})
    return Equation("\n".join(equation.lines()))


def test_the_equations_as_they_are_shown_give_the_same_numbers(results):
    shown = bare(CHECK_VALUES, {name: as_shown(correlation.equation).tree for name, correlation in CATALOGUE.items()})
    assert_frame_equal(shown.select(*CATALOGUE), results.select(*CATALOGUE), rel_tol=1e-9, abs_tol=0)


@pytest.mark.parametrize(("author", "symbol"), [("vasquez_beggs", "gVB"), ("kartoatmodjo_schmidt", "gKS")])
def test_the_gas_gravity_at_100_psig_gives_its_check_values(author, symbol):
    rows = bare(CHECK_VALUES.filter(name=f"corrected_gas_gravity__{author}"), {"result": symbol})
    assert len(rows) == 6
    assert rows["result"].to_list() == pytest.approx(rows["expected"].to_list(), rel=1e-6)


def test_bergman_and_suttons_dead_oil_agrees_with_outside_code_that_is_given_the_watson_factor():
    oils = pl.DataFrame(
        [(160, 18, 11.5, 26.72979505), (190, 30, 11.8, 2.508599675), (245, 42, 12.2, 0.741014949)],
        schema=["temperature_f", "api", "watson", "expected"],
        orient="row",
    )
    equation = Equation(CATALOGUE["mu_dead__bergman_sutton"].equation.shape, Tb=Equation("Tb = (watson*go)^3"))
    assert bare(oils, {"mu": equation.tree})["mu"].to_list() == pytest.approx(oils["expected"].to_list(), rel=1e-6)
