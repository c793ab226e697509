"""A calibration from its file. Several steps of a run ask for the same one, and a large one is slow to read."""

from functools import lru_cache
from pathlib import Path

from flows.errors import PvtError
from pvt_transforms.calibration.record import Calibration


@lru_cache(maxsize=1)
def calibration_of(text: str) -> Calibration:
    return Calibration.from_json(text)


def given_calibration(path: Path) -> str:
    """The text of a file that the user has named, once it is known to be a calibration."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        calibration_of(text)
    except OSError as error:
        raise PvtError(f"{path}: {error.strerror}. Check --calibration.") from None
    except ValueError as error:
        raise PvtError(f"{path} cannot be used as a calibration: {error}") from None
    return text


def calibration_in(path: Path) -> Calibration:
    return calibration_of(path.read_text(encoding="utf-8-sig"))
