import polars as pl
from polars.testing import assert_frame_equal

from pvt_transforms.algebra.constants import separated
from pvt_transforms.algebra.evaluation import evaluate
from pvt_transforms.algebra.tree import names_in
from pvt_transforms.correlations import select
from pvt_transforms.measurements.symbols import LOCAL_RS, in_columns

ROWS = {
    **{"temperature_f": [130.0, 240.0], "api": [15.0, 41.0], "gas_gravity": [0.7, 1.1], "rsb_scf_stb": [120.0, 900.0]},
    **{
        "pb_psia": [900.0, 2600.0],
        "bob_rb_stb": [1.08, 1.6],
        "pressure_psia": [700.0, 4000.0],
        LOCAL_RS: [90.0, 900.0],
    },
    **{"dead_oil_viscosity_cp": [200.0, 1.1], "__bubble_point_viscosity": [70.0, 0.3]},
}


def test_every_correlation_gives_the_same_with_its_constants_taken_out():
    rows, varying = pl.LazyFrame(ROWS), frozenset({"pressure_psia", LOCAL_RS})
    for correlation in select(["rs", "co", "mu_sat", "mu_under"]):
        tree = in_columns(correlation.equation.tree)
        constants, rest = separated(tree, varying)
        assert not any(varying & set(names_in(constant)) for constant in constants.values())
        in_two = evaluate(evaluate(rows, constants, ROWS), {"result": rest}, [*varying, *constants])
        whole = evaluate(rows, {"result": tree}, ROWS)
        assert_frame_equal(
            in_two.select("result").collect(), whole.select("result").collect(), rel_tol=1e-10, abs_tol=0
        )
