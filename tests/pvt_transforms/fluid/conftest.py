import polars as pl
import pytest

from pvt_transforms.calibration.defaults import default_calibration


@pytest.fixture(scope="session")
def defaults():
    return default_calibration()


@pytest.fixture(scope="session")
def broken_laws():
    """Given best estimates with `oil` and `p`, the oils that break each law."""

    def broken(table, strictly=True):
        table = table.with_columns(viscosity=pl.coalesce("mu_sat", "mu_under")).sort("oil", "p")
        p, pb = pl.col("p"), pl.col("pb")
        below, above = p <= pb, p.shift().over("oil") >= pb

        def change(name):
            return pl.col(name).pct_change().over("oil")

        least = 0 if strictly else -1e-9
        holds = {
            "complete": pl.all_horizontal(pl.col("pb", "rs", "bo", "viscosity", "oil_density").is_not_null()),
            "co is above Pb": (p < pb) | pl.col("co").is_not_null(),
            "co is positive": pl.col("co") > 0,
            "Rs rises": ~below | (pl.col("rs").diff().over("oil") > least),
            "Rs starts from 0": (p > 14.696) | (pl.col("rs") == 0),
            "Rs stays": (p < pb) | ((pl.col("rs") - pl.col("rsb")).abs() < 1e-6),
            "Bo rises": ~below | (change("bo") > least),
            "Bo falls": ~above | (-change("bo") > least),
            "Bob is the highest": pl.col("bo") <= pl.col("bob") + 1e-9,
            "viscosity falls": ~below | (-change("viscosity") > least),
            "viscosity rises": ~above | (change("viscosity") > least),
            "the dead oil is the thickest": ~below | (pl.col("viscosity") <= pl.col("mu_dead") * (1 + 1e-9)),
        }
        near = (p - pb).abs() < 0.11
        for name in ("rs", "bo", "viscosity", "oil_density"):
            holds[f"{name} does not jump"] = ~(near & near.shift().over("oil")) | (change(name).abs() < 0.01)
        oils = {law: table.filter(~test)["oil"].unique().sort().to_list() for law, test in holds.items()}
        return {law: numbers[:5] for law, numbers in oils.items() if numbers}

    return broken
