"""A model as one polars expression, for use in a frame of the user's own."""

import polars as pl

from pvt_transforms.algebra.evaluation import as_staged_expression
from pvt_transforms.algebra.tree import Node, op, parse, substitute
from pvt_transforms.correlations.estimates import is_physical
from pvt_transforms.correlations.sour import PB_FACTOR
from pvt_transforms.measurements.properties import Property, Rows
from pvt_transforms.measurements.samples import SAME_PRESSURE
from pvt_transforms.measurements.symbols import BUBBLE_POINT_VISCOSITY, LOCAL_RS, in_columns

# The sides of Pb, as in `samples`. These are trees, so that a column may be missing.
_OVER_PB = parse("pressure_psia - Pb", {})
_ON_ROWS: dict[Rows, Node] = {
    "not above Pb": op("or_true", op("<=", _OVER_PB, SAME_PRESSURE)),
    "not below Pb": op("or_true", op(">=", _OVER_PB, -SAME_PRESSURE)),
    "above Pb": op(">", _OVER_PB, SAME_PRESSURE),
}
_AT_PB = op("either", op("between", "dp", -SAME_PRESSURE, SAME_PRESSURE), op("or_true", parse("p < 0", {})))
_DERIVED: dict[str, Node] = {
    LOCAL_RS: in_columns(op("either", "rs_scf_stb", op("only_if", _AT_PB, "Rsb"))),
    BUBBLE_POINT_VISCOSITY: "bubble_point_viscosity_cp",
}


def expression_of(tree: Node, estimated: Property) -> pl.Expr:
    """Null where an input is blank or missing, the result is not physical, or the row is on the wrong side of Pb."""
    tree = substitute(in_columns(tree), _DERIVED)
    # The models of Pb and Rs are those of a sweet oil.
    if estimated.name == "pb":
        tree = op("*", tree, PB_FACTOR)
    elif estimated.name == "rs":
        tree = substitute(tree, {column: op("/", column, PB_FACTOR) for column in ("pressure_psia", "pb_psia")})
    holds = in_columns(is_physical(estimated, tree))
    if estimated.rows != "all":
        holds = op("and", holds, in_columns(_ON_ROWS[estimated.rows]))
    return as_staged_expression(op("only_if", holds, tree), _column_or_blank)


def _column_or_blank(name: str) -> pl.Expr:
    return pl.coalesce(pl.selectors.by_name(name, require_all=False), pl.lit(None, pl.Float64)).cast(pl.Float64)
