"""Mirror a published run under a prefix of an S3 bucket. There too, writing the manifest is what publishes it."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from flows.errors import PvtError
from flows.store.manifest import DOCUMENTS, FORMAT_VERSION, MANIFEST, TableFile
from flows.warehouse.mirrored_objects import Mirrored, NotPublished, Overtaken, StoredManifest
from flows.warehouse.publication import Held, Publication, Written
from schemas.tables import TABLES

_THREADS = 4
# AWS's limit for one request.
LARGEST_OBJECT = 5 * 2**30


@dataclass(frozen=True)
class _Plan:
    """What a load found under the prefix, and what it has to do there. All paths are relative to the prefix."""

    old: StoredManifest
    # Of the objects that were there.
    etags: dict[str, str]
    # The tables' files that the new manifest names.
    files: dict[str, TableFile]
    # The files of the last load that nobody has touched since.
    intact: Collection[str]
    to_upload: list[TableFile]
    # The documents that have changed, with their content.
    to_rewrite: dict[str, bytes]
    # Our objects that the new manifest does not name.
    stale: list[str]
    # As in Written.
    taken: int
    last_run: str | None


def mirror(place: Mirrored, publication: Publication, *, full: bool, allow_loss: bool) -> Written:
    plan = _plan(place, publication, full=full, allow_loss=allow_loss)
    sent = _upload(place, publication, plan.to_upload)
    seal = _seal(plan.files, plan.etags | sent)
    if _holds_this_run(plan, publication) and not plan.to_rewrite and not plan.stale and seal == plan.old.seal:
        return Written(len(sent))

    text = _manifest_text(plan, publication)
    try:
        publication.deadline.check()
        etag = _publish(place, plan, text, seal)
    except NotPublished:
        _remove(place, sent)
        raise
    _remove(place, plan.stale, etag)
    if (lost := _lost_meanwhile(place, plan)) and place.manifest().text == text:
        _upload(place, publication, lost)
    return Written(len(sent) + len(plan.to_rewrite), taken=plan.taken, last_run=plan.last_run)


def _plan(place: Mirrored, publication: Publication, *, full: bool, allow_loss: bool) -> _Plan:
    """Writes nothing. Raises if the load would lose rows, or write over an object that is not ours."""
    old = place.manifest()
    documents = publication.documents()
    files = {file.path: file for table in publication.manifest.tables.values() for file in table.files}
    earlier = _files_named(old)
    etags = _listed(place, _our_folders([*files, *earlier]))
    before = _held(place, old, earlier, etags)
    taken = publication.rows_taken_from(before, allow_loss=allow_loss)
    # While the seal stands, no file of the last load has been touched, and none need be asked about.
    intact = earlier if old.seal == _seal(earlier, etags) and not full else {}
    held = _ours(place, [path for path in etags if path not in intact and path != MANIFEST], earlier)
    _check([*files, *documents], held, files.values())

    def has_changed(file: TableFile) -> bool:
        if file.path in intact:
            return intact[file.path] != file
        return full or file.path not in held or held[file.path] != publication.sha256(file)

    ours = [path for path in etags if path in intact or held.get(path)]
    return _Plan(
        old=old,
        etags=etags,
        files=files,
        intact=intact,
        to_upload=list(filter(has_changed, files.values())),
        to_rewrite={path: content for path, content in documents.items() if full or held.get(path) != _sha256(content)},
        stale=[path for path in ours if path not in files and path not in documents],
        taken=taken,
        last_run=before.last_run,
    )


def _upload(place: Mirrored, publication: Publication, files: list[TableFile]) -> dict[str, str]:
    """Returns their ETags."""

    def send(file: TableFile) -> tuple[str, str]:
        sha256 = publication.sha256(file)
        with publication.opened(file) as stream:
            return file.path, place.put(file.path, stream, sha256)

    with ThreadPoolExecutor(_THREADS) as pool:
        return dict(pool.map(send, files))


def _publish(place: Mirrored, plan: _Plan, text: bytes, seal: str) -> str:
    """Write the documents and then the manifest, unless another load has published since. Returns its ETag."""
    etag = plan.old.etag
    if plan.to_rewrite:
        # Documents are overwritten in place, so no manifest names them meanwhile. Of two loads that overlap,
        # the loser stops here, before it has touched one.
        etag = place.publish(json.dumps(json.loads(text) | {"documents": []}, indent=1).encode(), seal, etag)
    for path, content in plan.to_rewrite.items():
        if place.etag(MANIFEST) != etag:
            raise Overtaken
        place.put(path, content, _sha256(content))
    return place.publish(text, seal, etag)


def _remove(place: Mirrored, paths: Iterable[str], etag: str | None = None) -> None:
    """Those that the manifest does not name. If it no longer has this ETag, it is another load's, and is read."""
    named: set[str] = set()
    for path in paths:
        if place.etag(MANIFEST) != etag:
            current = place.manifest()
            etag, named = current.etag, {*_files_named(current), *DOCUMENTS}
        if path not in named:
            place.delete(path)


def _holds_this_run(plan: _Plan, publication: Publication) -> bool:
    # But for the newlines that `_manifest_text` may have added.
    return plan.old.text.rstrip() == publication.text.rstrip()


def _manifest_text(plan: _Plan, publication: Publication) -> bytes:
    if not _holds_this_run(plan, publication):
        return publication.text
    if not plan.stale:
        return plan.old.text
    # What looks stale may belong to a load that is under way, which must not publish once its files are removed. It
    # can publish only while the manifest keeps its ETag, and an ETag is a hash of the content. One more newline
    # changes the ETag and leaves the JSON as it is.
    return plan.old.text + b"\n"


def _lost_meanwhile(place: Mirrored, plan: _Plan) -> list[TableFile]:
    """A load that lost to an earlier one may have taken back a file that this one found there and counted on."""
    unsealed = {path: file for path, file in plan.files.items() if path not in plan.intact}
    present = _listed(place, set(map(_folder, unsealed)))
    return [file for path, file in unsealed.items() if path not in present]


def _held(place: Mirrored, old: StoredManifest, earlier: Mapping[str, TableFile], present: Collection[str]) -> Held:
    files = [file for path, file in earlier.items() if file.table == "measurements" and path in present]

    def read(columns: Sequence[str]) -> pl.DataFrame:
        frames = [pl.DataFrame()]
        for file in files:
            # One that someone has written over holds no rows of ours.
            with suppress(pl.exceptions.PolarsError):
                frames.append(pl.read_parquet(place.get(file.path), columns=list(columns)))
        return pl.concat(frames, how="diagonal")

    return Held(json.loads(old.text)["run_id"] if old.text else None, sum(file.rows for file in files), read)


def _files_named(manifest: StoredManifest) -> dict[str, TableFile]:
    if not manifest.is_ours:
        raise _not_ours(MANIFEST)
    if not manifest.text:
        return {}
    content = json.loads(manifest.text)
    if content["format_version"] > FORMAT_VERSION:
        raise PvtError("a newer pvt-pipeline has loaded it. Upgrade, or choose another prefix.")
    return {file["path"]: TableFile(**file) for table in content["tables"].values() for file in table["files"]}


def _folder(path: str) -> str:
    return path[: path.find("/") + 1]


def _our_folders(paths: Iterable[str]) -> set[str]:
    # A table that only some runs have may have left files, which no manifest names any more.
    return {"", *(f"{table}/" for table in TABLES), *map(_folder, paths)}


def _listed(place: Mirrored, folders: Iterable[str]) -> dict[str, str]:
    with ThreadPoolExecutor(_THREADS) as pool:
        return {path: etag for etags in pool.map(place.etags, sorted(folders)) for path, etag in etags.items()}


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _seal(paths: Iterable[str], etags: Mapping[str, str]) -> str:
    """A digest of these files' ETags. It is stored with the manifest, to tell later whether any has been touched."""
    return _sha256(json.dumps([(path, etags.get(path, "").strip('"')) for path in sorted(paths)]).encode())


def _ours(place: Mirrored, paths: list[str], earlier: Collection[str]) -> dict[str, str | None]:
    """Each object's SHA-256, or None for a user's. A table's file is still ours when someone has written over it."""
    with ThreadPoolExecutor(_THREADS) as pool:
        found = zip(paths, pool.map(place.our_sha256, paths), strict=True)
        return {path: "edited" if sha256 is None and path in earlier else sha256 for path, sha256 in found}


def _check(to_write: Iterable[str], held: Mapping[str, str | None], files: Iterable[TableFile]) -> None:
    for path in to_write:
        if held.get(path, "") is None:
            raise _not_ours(path)
    for file in files:
        if file.bytes > LARGEST_OBJECT:
            raise PvtError(
                f"{file.path} is over the 5 GB that S3 takes in one request. "
                "Run into a new output folder with a smaller --shard-rows."
            )


def _not_ours(path: str) -> PvtError:
    return PvtError(
        f"{path} is already there, and pvt-pipeline did not write it or may not read it, so it is left alone. "
        "Choose another prefix, or move it."
    )
