import re
from pathlib import Path

import pytest

from docs.reference_pages import pages
from pvt_transforms.checks.findings import CHECKS
from pvt_transforms.correlations import CATALOGUE

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("name", ["correlations.md", "tables.md"])
def test_a_generated_page_is_not_stale(name):
    assert (DOCS / name).read_text("utf-8") == pages()[name], "run `make docs`"


@pytest.mark.parametrize("page", ["regional-studies.md", "errata.md", "statistics.md", "accuracy.md"])
def test_a_written_page_names_only_correlations_that_exist(page):
    assert set(re.findall(r"\b[a-z_]+__[a-z0-9_]+", (DOCS / page).read_text("utf-8"))) <= set(CATALOGUE)


def test_every_lab_check_is_documented():
    page = (DOCS / "checks.md").read_text("utf-8")
    assert [check for check in CHECKS if f"`{check}`" not in page] == []
