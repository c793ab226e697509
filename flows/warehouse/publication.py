"""One published run, read from a folder in which the next run may publish at any moment."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from flows.errors import PvtError, TransientError
from flows.store.manifest import MANIFEST, Manifest, TableFile, read_manifest


class Superseded(TransientError):
    def __init__(self, message: str = "new runs kept replacing the output while it was read. Load again.") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Publication:
    folder: Path
    manifest: Manifest
    text: bytes

    def check_current(self) -> None:
        if (self.folder / MANIFEST).read_bytes() != self.text:
            raise Superseded

    @contextmanager
    def opened(self, file: TableFile) -> Iterator[BufferedReader]:
        """A name never stands for other rows, so a file that can still be opened belongs to this run."""
        try:
            stream = (self.folder / file.path).open("rb")
        except (FileNotFoundError, PermissionError) as error:
            raise self.damaged(file.path, f"cannot be opened ({error.strerror})") from None
        with stream:
            if (size := stream.seek(0, 2)) != file.bytes:
                raise self.damaged(file.path, f"has {size:,} bytes, not {file.bytes:,}")
            stream.seek(0)
            yield stream

    def sha256(self, file: TableFile) -> str:
        with self.opened(file) as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def documents(self) -> dict[str, bytes]:
        """These keep their names from run to run, so they are this run's only if its manifest outlasts the reading."""
        contents = {}
        for path in self.manifest.documents:
            try:
                contents[path] = (self.folder / path).read_bytes()
            except FileNotFoundError:
                raise self.damaged(path, "is missing") from None
        self.check_current()
        return contents

    def damaged(self, path: str, how: str) -> PvtError:
        """The fault of a file that is not as the manifest says, unless a later run is the reason."""
        self.check_current()
        return PvtError(f"{self.folder / path}, which the manifest names, {how}. Restore it, or run the job again.")


def published(folder: Path) -> Publication:
    while read_manifest(folder):
        text = (folder / MANIFEST).read_bytes()
        if (manifest := read_manifest(folder)) and (folder / MANIFEST).read_bytes() == text:
            return Publication(folder, manifest, text)
    raise PvtError(f"{folder} has no {MANIFEST}. Give the folder that `pvt run --out` wrote.")
