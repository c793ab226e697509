"""The objects under a prefix: of an S3 bucket, of an Azure container, or of a folder. Sources and loads both use it."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from mimetypes import guess_type
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import quote

from obstore import exceptions
from obstore.store import AzureStore, LocalStore, S3Store

from flows.urls import address_of
from flows.warehouse.backends.credentials import azure_options, s3_options

# A store's own reply, or a network's fault, as obstore and deltalake word them.
_STATUS = re.compile(r"status code: (\d{3})")
_OF_A_NETWORK = re.compile(r"error sending request|timed out|body error|error decoding response body|connection")
NOT_IMPLEMENTED = 501
# What a store raises for an object that is not there, and for a write whose condition does not hold.
MISSING = (FileNotFoundError, exceptions.NotFoundError)
REFUSED = (exceptions.PermissionDeniedError, exceptions.UnauthenticatedError)
CHANGED = (exceptions.PreconditionError, exceptions.AlreadyExistsError)


def status_of(error: Exception) -> int | None:
    found = _STATUS.search(str(error))
    return int(found[1]) if found else None


def may_pass(error: Exception) -> bool:
    if status := status_of(error):
        return (status >= 500 and status != NOT_IMPLEMENTED) or status in (408, 429)
    return bool(_OF_A_NETWORK.search(str(error).lower())) and "certificate" not in str(error).lower()


class Listed(NamedTuple):
    etag: str
    size: int
    modified: datetime


class Stored(NamedTuple):
    about: Listed
    metadata: dict[str, str]
    content: Iterator[bytes]


@dataclass(frozen=True)
class Prefix:
    """Paths are relative to it."""

    store: Any
    prefix: str
    # For deltalake, which opens the same place with a client of its own.
    url: str
    options: Mapping[str, str]

    def listing(self, folder: str = "", *, is_deep: bool = True) -> dict[str, Listed]:
        """A folder is given with its closing slash."""
        key = (self.prefix + folder).removesuffix("/") or None
        found = (
            self.store.list(key, chunk_size=1000).collect()
            if is_deep
            else self.store.list_with_delimiter(key)["objects"]
        )
        # A console marks a folder with an empty object, which is listed under the folder's own name.
        inside = (each for each in found if each["path"].startswith(self.prefix + folder))
        return {each["path"].removeprefix(self.prefix): _listed(each) for each in inside}

    def get(self, path: str, *, with_content: bool = True) -> Stored | None:
        """None where there is no such object. The content is all of one version, or else reading it fails."""
        try:
            result = self.store.get(self.prefix + path, options={"head": not with_content})
        except MISSING as error:
            if re.search("NoSuchBucket|ContainerNotFound", str(error)):
                raise
            return None
        metadata = {name.lower(): value for name, value in result.attributes.items()}
        return Stored(_listed(result.meta), metadata, map(bytes, result.stream()) if with_content else iter(()))

    def put(
        self, path: str, body: bytes | BinaryIO, metadata: Mapping[str, str] | None = None, mode: Any = None
    ) -> str:
        """Returns its ETag. It is one request: an upload in parts, if cut off, leaves some that no listing shows."""
        kind = {"Content-Type": guess_type(path)[0] or "application/octet-stream"}
        attributes = None if metadata is None else {**kind, **metadata}
        return str(
            self.store.put(self.prefix + path, body, attributes=attributes, mode=mode, use_multipart=False)["e_tag"]
        )

    def delete(self, path: str) -> None:
        self.store.delete(self.prefix + path)


def _listed(meta: Mapping[str, Any]) -> Listed:
    return Listed(meta["e_tag"] or "", meta["size"], meta["last_modified"])


def opened(place: str | Path) -> Prefix:
    """Of a folder, or of a URL whose scheme ends in s3 or az. It asks the store nothing yet."""
    if isinstance(place, Path):
        # Not its parents, which may be a share that is not mounted.
        place.mkdir(exist_ok=True)
        return Prefix(LocalStore(place), "", place.as_uri(), {})
    address = address_of(place)
    scheme = "az" if address.scheme.lower().endswith("az://") else "s3"
    bucket, _, prefix = address.place.partition("/")
    prefix = f"{prefix.strip('/')}/".lstrip("/")
    options = azure_options() if scheme == "az" else s3_options(address)
    allow_http = options.get("endpoint", "").startswith("http:")
    url = f"{scheme}://{bucket}/{quote(prefix)}".removesuffix("/")
    for_deltalake = options | {"allow_http": str(allow_http).lower()}
    return Prefix(_store(scheme, bucket, options, allow_http=allow_http), prefix, url, for_deltalake)


def _store(scheme: str, bucket: str, options: dict[str, Any], *, allow_http: bool) -> Any:
    # A run tries the whole step again, so a request need not be tried for long.
    retries = max(int(os.environ.get("AWS_MAX_ATTEMPTS", 3)) - 1, 0)
    tries = {"max_retries": retries, "retry_timeout": timedelta(minutes=3)}
    client = {"allow_http": allow_http, "connect_timeout": timedelta(seconds=15), "timeout": timedelta(hours=1)}
    how: dict[str, Any] = {"client_options": client, "retry_config": tries}
    if scheme == "az":
        return AzureStore(bucket, **options, **how)
    # As a provider, since plain keys would be mixed with a session's token from the environment.
    keys = {name: options[name] for name in ("access_key_id", "secret_access_key")}
    keys |= {"token": options.get("session_token"), "expires_at": None}
    where = {name: options[name] for name in ("region", "endpoint") if name in options}
    # Not every store has the request that deletes several objects.
    how["disable_bulk_delete"] = True
    return S3Store(bucket, **where, credential_provider=lambda: keys, **how)  # type: ignore[arg-type]
