import math

import polars as pl
import pytest
from pandera.errors import SchemaError, SchemaErrors

from flows.store.manifest import TABLE_NAMES
from pvt_transforms.correlations import select
from schemas.output_rows import check
from schemas.tables import FINDINGS, TABLES, estimates_table

ESTIMATES = estimates_table(select("pb__standing"))
GOOD = pl.DataFrame(
    {"row_id": [1, 2], "region": "North", "pb__standing": [2500.0, None], "pb__standing__in_range": [True, None]}
)


def test_every_table_of_an_output_has_a_schema():
    assert tuple(TABLES) == TABLE_NAMES


@pytest.mark.parametrize(
    "change",
    [
        {"pb__standing": math.nan},
        {"pb__standing": math.inf},
        {"pb__standing": 13.0},
        {"pb__standing": pl.Series([math.nan, 2500.0])},
        {"row_id": pl.lit(1, pl.Int64)},
        {"row_id": pl.col("row_id").cast(pl.UInt32)},
        {"region": pl.lit(None, pl.String)},
        {"surplus": 1},
    ],
)
def test_a_table_that_breaks_its_schema_does_not_pass(change, monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    check(ESTIMATES, GOOD)
    with pytest.raises((SchemaError, SchemaErrors)):
        check(ESTIMATES, GOOD.with_columns(**change))


def test_text_outside_its_choices_does_not_pass():
    finding = pl.DataFrame([(1, "duplicate", None, "grave", "x", None, None)], schema=FINDINGS.schema, orient="row")
    with pytest.raises(SchemaError, match="severity"):
        check(FINDINGS, finding)
