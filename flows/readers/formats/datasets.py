"""What the folders around a file say of it, where many files make one table. Light to import."""

import gzip
import os
import re
import zlib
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
# Spark and Hadoop write this last, into the folder of a table that is whole.
SUCCESS = "_SUCCESS"
# What they keep beside a table's files: unfinished tasks, logs and markers.
_BOOKKEEPING = re.compile(r"_(?:temporary|delta_log|change_data|spark_metadata|SUCCESS|(?:started|committed)_\w+)")
_PART = "part-"


def is_bookkeeping(path: Path) -> bool:
    return _BOOKKEEPING.fullmatch(path.name) is not None


def is_log(path: Path) -> bool:
    return any(path.match(files) for files, _ in _LOGS.values())


def is_part(path: Path) -> bool:
    """By its name. Any other file in a dataset's folder is a source of its own."""
    return path.name.startswith(_PART) or (path.suffix == ".parquet" and not path.name.startswith((".", "_")))


def tables_around(part: Path) -> list[Path]:
    """The folders of which a file may be a part: its own, and outwards for as long as they are partitions."""
    return list(part.parents[: len(partition_of(part)) + 1])


def is_finished(folder: Path) -> bool:
    """Whether it is a table that Spark has written to its end, or one partition of such a table."""
    return any(os.path.lexists(table / SUCCESS) for table in tables_around(folder / SUCCESS))


def is_being_written(folder: Path) -> bool:
    return not is_finished(folder) and any(os.path.lexists(t / "_temporary") for t in tables_around(folder / SUCCESS))


def parts_of(folder: Path) -> list[Path]:
    """Those that hold something. Spark writes an empty one for a task that has no rows."""
    parts = []
    for path in sorted(folder.iterdir()):
        if not path.is_dir():
            parts += [path] if is_part(path) and not _is_empty(path) else []
        elif "=" in path.name and not path.is_symlink():
            parts += parts_of(path)
    return parts


def _is_empty(part: Path) -> bool:
    if part.suffix == ".gz":
        # Reading it will tell of any damage.
        with suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(part) as content:
            return not content.read(1)
    return not part.stat().st_size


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
