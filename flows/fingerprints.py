"""Digests that tell whether a stored result still stands."""

import hashlib
import json
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_PACKAGES = ("flows", "schemas", "pvt_transforms")
_READING = (
    "flows/readers",
    "flows/shards/staging.py",
    "schemas/input_rows.py",
    "pvt_transforms/measurements",
    # The lab checks that need the file's order, and the correlations that they judge by.
    "pvt_transforms/checks",
    "pvt_transforms/correlations",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digest() -> str:
    """Stands for the installed product. A version number would not: a correlation can be added without one."""
    return _digest_of_files(_PACKAGES)


def reading_code_digest() -> str:
    """Stands for the part of the product that turns a file into rows."""
    return _digest_of_files(_READING)


@cache
def _digest_of_files(places: tuple[str, ...]) -> str:
    found = (path for place in places for path in [_ROOT / place, *(_ROOT / place).rglob("*.*")])
    files = sorted((path for path in found if "__pycache__" not in path.parts and path.is_file()), key=Path.as_posix)
    # Line endings differ between checkouts on Windows and elsewhere.
    return digest([hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() for path in files])
