"""Published correlations that the fluid uses whatever its region, as a last resort or to judge another model."""

import polars as pl

from pvt_transforms.algebra.evaluation import as_expression, computed
from pvt_transforms.algebra.tree import Node, substitute
from pvt_transforms.calibration.defaults import with_default_interval
from pvt_transforms.calibration.model import Model, text_of
from pvt_transforms.calibration.record import DEFAULT, RESULT, RankedModel
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.measurements.samples import filled_columns
from pvt_transforms.measurements.symbols import in_columns

# Standing's Bo for an oil and a gas of one specific gravity. With no gas, it is the oil's expansion from 60 °F.
STANDINGS_BO = substitute(CATALOGUE["bob__standing"].equation.tree, {"gg": 1.0, "go": 1.0})
THERMAL_EXPANSION = as_expression(in_columns(substitute(STANDINGS_BO, {"Rsb": 0.0})))


def last_resort(name: str, equation: str, as_unsure_as: str) -> RankedModel:
    """A model that is sound for every oil. It has the interval of the correlation that is named."""
    ranked = RankedModel(Model(name, equation, {}, ()), DEFAULT, {}, 0, 0, None, None, None, None, {})
    return with_default_interval(ranked, as_unsure_as)


def published_last_resort(correlation: str) -> RankedModel:
    return last_resort(CATALOGUE[correlation].id, text_of(CATALOGUE[correlation].equation.tree), correlation)


def published_results(correlation: str, rows: pl.DataFrame, **inputs: Node) -> pl.Series:
    """A correlation on the rows. `inputs` bind some of its symbols to other columns, or to numbers."""
    tree = in_columns(substitute(CATALOGUE[correlation].equation.tree, inputs))
    return computed(rows, {RESULT: tree}, filled_columns(rows)).to_series()
