"""Mirror a published run under a prefix of an S3 bucket. There too, writing the manifest is what publishes it."""

import hashlib
import json
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from mimetypes import guess_type
from typing import Any, BinaryIO
from urllib.parse import quote, unquote

import boto3
import botocore.session
from botocore import exceptions
from botocore.config import Config

from flows.errors import PvtError, TransientError
from flows.store.manifest import FORMAT_VERSION, MANIFEST, TableFile
from flows.warehouse.publication import Publication
from flows.warehouse.urls import address_of

_THREADS = 4
_PASSING_CODES = ("RequestTimeout", "SlowDown", "OperationAborted")


def may_pass(error: Exception) -> bool:
    if isinstance(error, exceptions.ClientError):
        return _status(error) >= 500 or _status(error) in (408, 429) or _code(error) in _PASSING_CODES
    is_network = isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError)
    return is_network and "CERTIFICATE_VERIFY_FAILED" not in str(error)


def _status(error: exceptions.ClientError) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def _code(error: exceptions.ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code"))


@dataclass(frozen=True)
class _Prefix:
    """Each object that we write carries its own path as metadata. That tells it from a user's, even from a copy."""

    client: Any
    bucket: str
    prefix: str

    def at(self, path: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + path}

    def paths(self, folder: str) -> list[str]:
        listing = self.client.get_paginator("list_objects_v2")
        pages = listing.paginate(Bucket=self.bucket, Prefix=self.prefix + folder, Delimiter="" if folder else "/")
        return [found["Key"].removeprefix(self.prefix) for page in pages for found in page.get("Contents", [])]

    def our_sha256(self, path: str) -> str | None:
        """None where the object is not ours, and empty where there is none."""
        try:
            metadata = self.client.head_object(**self.at(path))["Metadata"]
        except exceptions.ClientError as error:
            if _status(error) == 404:
                return ""
            raise
        metadata = {name.lower(): value for name, value in metadata.items()}
        return metadata.get("pvt-sha256") if metadata.get("pvt-path") == quote(path) else None

    def put(self, path: str, body: bytes | BinaryIO, sha256: str, **condition: str) -> str:
        # In one request, since a multipart upload that is cut off leaves parts that no listing shows.
        response = self.client.put_object(
            **self.at(path),
            Body=body,
            ContentType=guess_type(path)[0] or "application/octet-stream",
            Metadata={"pvt-path": quote(path), "pvt-sha256": sha256},
            **condition,
        )
        return str(response["ETag"])

    def manifest(self) -> tuple[bytes, str | None]:
        """Its text and its ETag."""
        try:
            response = self.client.get_object(**self.at(MANIFEST))
        except self.client.exceptions.NoSuchKey:
            return b"", None
        return response["Body"].read(), response["ETag"]

    def publish(self, text: bytes, etag: str | None) -> str:
        """Replace the manifest, unless another load has done so since we read it."""
        condition = {"IfMatch": etag} if etag else {"IfNoneMatch": "*"}
        try:
            return self.put(MANIFEST, text, _sha256(text), **condition)
        except exceptions.ClientError as error:
            if _status(error) in (409, 412):
                raise TransientError("another load published there meanwhile. Load again.") from None
            raise


def mirror(url: str, publication: Publication) -> int:
    """Returns how many files had to be sent."""
    address = address_of(url)
    bucket, _, prefix = address.place.partition("/")
    with closing(_client(address.user, address.password)) as client:
        return _mirror(_Prefix(client, bucket, f"{prefix.strip('/')}/".lstrip("/")), publication)


def _client(key: str | None, secret: str | None) -> Any:
    core = botocore.session.get_session()
    if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
        # boto3's last resort is to ask a host that the user never named.
        core.get_component("credential_provider").remove("iam-role")
    session = boto3.Session(key and unquote(key), secret and unquote(secret), botocore_session=core)
    if session.get_credentials() is None:
        raise PvtError(
            "there are no AWS credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; "
            "for the role of an EC2 instance, set AWS_EC2_METADATA_DISABLED=false."
        )
    return session.client("s3", config=Config(connect_timeout=15, retries={"mode": "standard"}))


def _mirror(place: _Prefix, publication: Publication) -> int:
    old_text, etag = place.manifest()
    documents = publication.documents()
    files = {file.path: file for table in publication.manifest.tables.values() for file in table.files}
    wanted = {path: publication.sha256(file) for path, file in files.items()}
    wanted |= {path: _sha256(content) for path, content in documents.items()}

    held = _held(place, [*wanted, MANIFEST], old_text)
    changed = [path for path, sha256 in wanted.items() if held.get(path) != sha256]
    stale = [path for path, sha256 in held.items() if sha256 and path not in wanted and path != MANIFEST]

    def send(file: TableFile) -> None:
        with publication.opened(file) as stream:
            place.put(file.path, stream, wanted[file.path])

    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(send, [files[path] for path in changed if path in files]))

    if changed_documents := [path for path in changed if path in documents]:
        if etag:
            # Documents are overwritten in place, so the old manifest must first stop naming them.
            old_text = json.dumps(json.loads(old_text) | {"documents": []}, indent=2).encode()
            etag = place.publish(old_text, etag)
        for path in changed_documents:
            place.put(path, documents[path], wanted[path])

    text = publication.text
    if old_text.rstrip() == text.rstrip():
        if not stale:
            return len(changed)
        # What looks left over may belong to a load that is under way. A new ETag stops that one from publishing.
        text = old_text + b"\n"
    etag = place.publish(text, etag)

    for path in stale:
        if place.client.head_object(**place.at(MANIFEST))["ETag"] != etag:
            break  # A later load has published, and may name this file again.
        place.client.delete_object(**place.at(path))
    return len(changed)


def _held(place: _Prefix, to_write: list[str], old_text: bytes) -> dict[str, str | None]:
    """`our_sha256` of each object at the top of the prefix and in the tables' folders."""
    folders = _folders(to_write)
    if old_text and place.our_sha256(MANIFEST):
        old = json.loads(old_text)
        if old["format_version"] > FORMAT_VERSION:
            raise PvtError("a newer pvt-pipeline has loaded it. Upgrade, or choose another prefix.")
        folders |= _folders(file["path"] for table in old["tables"].values() for file in table["files"])
    paths = [path for folder in sorted(folders) for path in place.paths(folder)]
    with ThreadPoolExecutor(_THREADS) as pool:
        held = dict(zip(paths, pool.map(place.our_sha256, paths), strict=True))
    for path in to_write:
        if held.get(path, "") is None:
            raise PvtError(
                f"{path} is already there, and pvt-pipeline did not write it, so it is left alone. "
                "Choose another prefix, or move it."
            )
    return held


def _folders(paths: Iterable[str]) -> set[str]:
    return {path[: path.find("/") + 1] for path in paths}


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
