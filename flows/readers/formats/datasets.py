"""What the folders around a file say of it, where many files make one table. Light to import."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

_NULL = "__HIVE_DEFAULT_PARTITION__"
# For each kind of table: the files of its log, and what they hold once rows have been replaced or deleted.
_LOGS = {
    "Delta": ("_delta_log/*.json", rb'"remove"\s*:'),
    "Iceberg": ("metadata/*.metadata.json", rb'"operation"\s*:\s*"(?:overwrite|delete|replace)"'),
    "Hudi": (".hoodie/hoodie.properties", rb""),
}


def partition_of(path: Path) -> dict[str, str | None]:
    """The columns that a partitioned dataset keeps in the names of its folders, such as `region=North`."""
    found: dict[str, str | None] = {}
    for folder in path.absolute().parents:
        name, is_pair, value = folder.name.partition("=")
        if not (name and is_pair):
            break
        found.setdefault(unquote(name), None if value in ("", _NULL) else unquote(value))
    return dict(reversed(found.items()))


def superseded_files(folder: Path) -> str | None:
    """The refusal of a table's folder that also keeps the files of its earlier versions."""
    for kind, (files, change) in _LOGS.items():
        with suppress(OSError):
            log = sorted(folder.glob(files))
            # A Delta log that has been cut short no longer tells.
            is_cut = kind == "Delta" and log and log[0].stem.strip("0")
            if is_cut or any(re.search(change, file.read_bytes()) for file in log):
                return (
                    f"it is a {kind} table, whose folder keeps replaced and deleted rows beside the current ones. "
                    "Export its current version as Parquet."
                )
    return None
