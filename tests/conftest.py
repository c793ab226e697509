import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def lab_data():
    """The folder of real laboratory data, whose licence keeps it out of this repository."""
    folder = Path(os.environ.get("PVT_LAB_DATA") or Path(__file__).parents[2] / "shared" / "lab-data")
    if not (folder / "bubble_points.csv").is_file():
        pytest.skip("needs the real laboratory data: set PVT_LAB_DATA to its folder")
    return folder.resolve()
