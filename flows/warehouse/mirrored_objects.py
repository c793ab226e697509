"""What a mirror has written under a prefix: each object with its own path and checksum, and the manifest."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple
from urllib.parse import quote

from obstore.exceptions import BaseError

from flows.errors import PvtError, TransientError
from flows.store.manifest import MANIFEST
from flows.warehouse.backends.buckets import CHANGED, MISSING, NOT_IMPLEMENTED, REFUSED, Prefix, Stored, status_of


class NotPublished(PvtError):
    """The store turned the manifest down."""


class Overtaken(NotPublished, TransientError):
    def __init__(self, message: str = "another load published there meanwhile. Load again.") -> None:
        super().__init__(message)


class StoredManifest(NamedTuple):
    text: bytes = b""
    # None where there is no manifest.
    etag: str | None = None
    is_ours: bool = True
    # A digest of the ETags that its tables' files had when it was written.
    seal: str | None = None


@dataclass(frozen=True)
class Mirrored:
    """Each object that we write carries its own path as metadata. That tells it from a user's, even from a copy."""

    place: Prefix

    def etags(self, folder: str) -> dict[str, str]:
        """Of the objects under a folder, or with "" of those at the top, by path."""
        return {path: about.etag for path, about in self.place.listing(folder, is_deep=bool(folder)).items()}

    def etag(self, path: str) -> str | None:
        with suppress(*REFUSED):
            return stored.about.etag if (stored := self.place.get(path, with_content=False)) else None
        return None

    def our_sha256(self, path: str) -> str | None:
        """None where the object is not ours or we may not read it, and empty where there is none."""
        with suppress(*REFUSED):
            stored = self.place.get(path, with_content=False)
            return _our_metadata(path, stored).get("pvt-sha256") if stored else ""
        return None

    def put(self, path: str, body: bytes | BinaryIO, sha256: str, seal: str | None = None, mode: object = None) -> str:
        metadata = {"pvt-path": quote(path), "pvt-sha256": sha256} | ({"pvt-seal": seal} if seal else {})
        return self.place.put(path, body, metadata, mode)

    def get(self, path: str) -> bytes:
        return b"".join(stored.content) if (stored := self.place.get(path)) else b""

    def delete(self, path: str) -> None:
        self.place.delete(path)

    def manifest(self) -> StoredManifest:
        try:
            stored = self.place.get(MANIFEST)
        except REFUSED:
            raise PvtError(
                f"the store refused to give {self.place.prefix}{MANIFEST} (403). Check the keys. "
                "A load needs s3:ListBucket, s3:GetObject, s3:PutObject and s3:DeleteObject."
            ) from None
        if stored is None:
            return StoredManifest()
        metadata = _our_metadata(MANIFEST, stored)
        return StoredManifest(b"".join(stored.content), stored.about.etag, bool(metadata), metadata.get("pvt-seal"))

    def publish(self, text: bytes, seal: str, etag: str | None) -> str:
        """Replace the manifest, unless another load has done so since it had this ETag. Returns the new one."""
        try:
            return self.put(
                MANIFEST, text, hashlib.sha256(text).hexdigest(), seal, {"e_tag": etag} if etag else "create"
            )
        except (BaseError, *MISSING) as error:
            if status_of(error) == NOT_IMPLEMENTED:
                raise NotPublished(
                    "the store must support conditional writes (If-Match and If-None-Match), and answered "
                    "501 Not Implemented. Upgrade it, or choose another."
                ) from None
            # A write whose reply was lost has still happened, and the client's second try then fails against it.
            with suppress(BaseError):
                if (stored := self.manifest()).text == text and stored.etag:
                    return stored.etag
            # AWS answers If-Match with NoSuchKey when the manifest has been deleted.
            if isinstance(error, (*CHANGED, *MISSING)):
                raise Overtaken from None
            raise


def _our_metadata(path: str, stored: Stored) -> dict[str, str]:
    return stored.metadata if stored.metadata.get("pvt-path") == quote(path) else {}
