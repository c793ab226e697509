from pathlib import Path

import polars as pl
import pytest

from pvt_transforms.checks import check_in_file_order, check_samples
from pvt_transforms.samples import as_measurements, with_samples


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
        return with_samples(frame.with_columns(row_id=number, source_row=number + 2, source=source))

    return numbered


@pytest.fixture(scope="session")
def findings_of(as_shard):
    def findings(rows) -> pl.DataFrame:
        shard = as_shard(rows)
        return pl.concat([check_in_file_order(shard, "source"), check_samples(shard)])

    return findings
