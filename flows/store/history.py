"""`history/`: each calibration that a run replaced, named after that run."""

import shutil
from datetime import timedelta

from flows.fingerprints import file_sha256
from flows.store.files import flush, patiently
from flows.store.manifest import CALIBRATION, HISTORY, Manifest
from flows.store.workspace import Workspace

_NAME = "calibration-before-{}.json"
# A run's id begins with its time.
_ANY_RUN = "[0-9]" * 8 + "T??????Z-????????"


def keep_calibration(space: Workspace, last: Manifest | None, new: Manifest, days: int) -> None:
    """Copy the last run's if this one replaces or removes it, and remove the copies that are older than `days`."""
    folder, old = space.folder / HISTORY, space.folder / CALIBRATION
    had_one = last is not None and CALIBRATION in last.documents and old.is_file()
    if had_one and (CALIBRATION not in new.documents or file_sha256(space.document(CALIBRATION)) != file_sha256(old)):
        folder.mkdir(exist_ok=True)
        flush(shutil.copyfile(old, space.staged(HISTORY)))
        space.staged(HISTORY).replace(folder / _NAME.format(space.run_id))
    oldest = _NAME.format(f"{new.published_at - timedelta(days=days):%Y%m%dT%H%M%SZ}-")
    for path in folder.glob(_NAME.format(_ANY_RUN)):
        if path.name < oldest and space.run_id not in path.name:
            patiently(path.unlink)
