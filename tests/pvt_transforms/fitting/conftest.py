import numpy as np
import polars as pl
import pytest


@pytest.fixture
def oils():
    """Make seeded synthetic oils, with the inputs of Pb, Bob, Rs and co."""

    def make(count, seed=0, region="Here"):
        chance = np.random.default_rng(seed)
        return pl.DataFrame(
            {
                "sample_id": [f"{region}-{number}" for number in range(count)],
                "region": region,
                "temperature_f": chance.uniform(130, 260, count),
                "api": chance.uniform(20, 45, count),
                "gas_gravity": chance.uniform(0.7, 1.1, count),
                "rsb_scf_stb": chance.uniform(200, 1200, count),
            }
        )

    return make


@pytest.fixture
def noise():
    def make(count, spread, seed=0):
        return pl.Series(np.exp(np.random.default_rng(seed + 1000).normal(0, spread, count)))

    return make
