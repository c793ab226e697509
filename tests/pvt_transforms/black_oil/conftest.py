import json
from pathlib import Path

import polars as pl
import pytest

from pvt_transforms.correlations.sour import FRACTIONS

SHORT = {"n2": "n2_mole_fraction", "co2": "co2_mole_fraction", "h2s": "h2s_mole_fraction"}


@pytest.fixture(scope="session")
def check_values():
    """The rows of one equation, with a column for each input. They were worked out outside this code."""
    table = pl.read_csv(Path(__file__).with_name("check-values.csv"))

    def rows_of(name, correlation=None):
        rows = table.filter(property=name)
        rows = rows.filter(correlation=correlation) if correlation else rows
        assert len(rows) >= 5
        inputs = pl.DataFrame([json.loads(text) for text in rows["inputs"]], infer_schema_length=None)
        inputs = inputs.rename(SHORT, strict=False).with_columns(rows["expected"])
        blank = {column: None for column in (*FRACTIONS.values(), "temperature_f", "api") if column not in inputs}
        return inputs.with_columns(**blank).cast(pl.Float64)

    return rows_of
