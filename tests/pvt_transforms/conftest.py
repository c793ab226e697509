import random
from pathlib import Path

import polars as pl
import pytest

import pvt_transforms as pvt
from pvt_transforms.checks import check_in_file_order
from pvt_transforms.derived import check_and_derive
from pvt_transforms.measurements.rules import RULES, SAMPLE_VALUE
from pvt_transforms.measurements.samples import as_measurements, with_samples


@pytest.fixture(scope="session")
def example_steps():
    return pl.read_csv(Path(__file__).parents[2] / "data" / "pressure_steps.csv", infer_schema_length=None)


@pytest.fixture(scope="session")
def as_shard():
    """Gives rows what a run would: every quantity, a source, their numbers and their samples."""

    def numbered(rows) -> pl.DataFrame:
        frame = as_measurements(pl.DataFrame(rows).lazy()).collect()
        source = pl.col("source") if "source" in frame.columns else pl.lit("lab.csv")
        number = pl.int_range(pl.len())
        return with_samples(
            frame.with_columns(row_id=number, source_row=number + 2, source=source, fluid_id=pl.lit(None, pl.String))
        )

    return numbered


@pytest.fixture(scope="session")
def findings_of(as_shard):
    def findings(rows) -> pl.DataFrame:
        """Without the notes on derived values."""
        shard = as_shard(rows)
        _, found = check_and_derive(shard, check_in_file_order(shard, "source"))
        return found.filter(~pl.col("check").is_in([SAMPLE_VALUE, *RULES]))

    return findings


def _laboratory(region, seed, bias):
    """Thirty synthetic oils with every measurement: a published correlation each, times a bias and some noise."""
    chance = random.Random(seed)

    def between(low, high):
        return [chance.uniform(low, high) for _ in range(30)]

    def measure(frame, column, correlation, spread):
        scatter = pl.Series([chance.lognormvariate(bias * spread, spread) for _ in range(frame.height)])
        return frame.with_columns((pvt.estimate(frame, [correlation])[correlation] * scatter).alias(column))

    frame = pl.DataFrame(
        {
            "sample_id": [f"S{number}" for number in range(30)],
            "region": region,
            "temperature_f": between(150, 250),
            "api": between(25, 42),
            "gas_gravity": between(0.75, 1.0),
            "separator_gor_scf_stb": between(250, 900),
            "separator_pressure_psia": between(80, 250),
            "separator_temperature_f": between(70, 120),
        }
    ).with_columns(separator_gas_gravity=pl.col("gas_gravity") / 1.07)
    frame = measure(frame, "stock_tank_gor_scf_stb", "rst__valko_mccain", 0.1)
    frame = frame.with_columns(rsb_scf_stb=pl.col("separator_gor_scf_stb") + pl.col("stock_tank_gor_scf_stb"))
    frame = measure(frame, "bob_rb_stb", "bob__standing", 0.01)
    frame = measure(frame, "pb_psia", "pb__omar_todd" if bias > 0 else "pb__standing", 0.03)
    frame = measure(frame, "dead_oil_viscosity_cp", "mu_dead__glaso", 0.1)
    frame = measure(frame, "bubble_point_viscosity_cp", "mu_sat__beggs_robinson", 0.05)
    frame = pl.concat([frame.with_columns(pressure_psia=pl.col("pb_psia") * ratio) for ratio in (0.3, 0.7, 1, 1.5)])
    frame = measure(frame, "rs_scf_stb", "rs__velarde", 0.02)
    frame = measure(frame, "co_1_psi", "co__petrosky_farshad", 0.05)
    frame = measure(measure(frame, "below", "mu_sat__beggs_robinson", 0.05), "above", "mu_under__beal", 0.01)
    return frame.with_columns(viscosity_cp=pl.coalesce("below", "above")).drop("below", "above")


@pytest.fixture(scope="session")
def laboratory():
    return pl.concat([_laboratory("North Basin", 1, 2), _laboratory("South", 2, -2), _laboratory("West", 3, 0)])


@pytest.fixture(scope="session")
def calibration(laboratory):
    return pvt.fit(laboratory, keep_suspect=True)
