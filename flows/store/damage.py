"""A stored file that has its right size and still cannot be read shows only when a step trips over it."""

from pathlib import Path

from flows.errors import PvtError
from flows.store.manifest import PRIVATE, Manifest


def refuse_if_damaged(folder: Path, manifest: Manifest) -> None:
    """Reads every stored file, so it is for after a fault."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    published = [folder / file.path for table in manifest.tables.values() for file in table.files]
    for path in filter(Path.is_file, [*published, *(folder / PRIVATE / "partials").glob("*")]):
        try:
            with pq.ParquetFile(path) as file:
                for _ in file.iter_batches():
                    pass
        except (pa.ArrowException, OSError):
            raise PvtError(
                f"{path} is damaged. Restore it from a backup, or delete it, and the next run will make it again "
                "from the sources that it still finds."
            ) from None
