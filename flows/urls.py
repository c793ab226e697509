"""The URLs of databases and buckets, and the passwords in them. Light to import.

`urlsplit` cannot split these URLs, because people paste passwords unescaped. In `s3://KEY:se/cret@bucket` it finds no
password, so the secret would be printed. It raises on a password with `[`, and cuts a file's name or a prefix at `#`.
"""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from flows.backends import BACKENDS
from flows.errors import UsageError

_KINDS = {kind: kind for kind in BACKENDS} | {"postgres": "postgresql"}
_FILE_KINDS = tuple(kind for kind, backend in BACKENDS.items() if backend.is_file)
_MASK = "***"
_SECRET_VARIABLES = (
    *("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AZURE_CLIENT_SECRET"),
    *(f"AZURE_STORAGE_{name}" for name in ("KEY", "ACCOUNT_KEY", "ACCESS_KEY", "SAS_TOKEN", "SAS_KEY")),
)

_SCHEME = re.compile(r"\s*([A-Za-z][\w+.:-]*)://")
_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_SECRET_NAME = r"[\w.-]*(?:pass|pwd|secret|token|credential|signature|_key)[\w.-]*"
# libpq's parameters that hold no secret.
_PLAIN_NAME = (
    r"host|hostaddr|port|dbname|user|options|service|connect_timeout|client_encoding|channel_binding|require_auth"
    r"|(?:fallback_)?application_name|target_session_attrs|load_balance_hosts|ssl\w+|gss\w+|keepalives\w*|tcp_\w+"
)
_NAME = f"(?:{_SECRET_NAME}|{_PLAIN_NAME})"
_PARAMETER = re.compile(rf"[?&]{_NAME}=", re.I)
# People paste passwords unescaped, so one ends only where a parameter that we know begins.
_SECRET = re.compile(rf"((?:^|[?&;\s]){_SECRET_NAME}\s*=)(.*?)(?=&{_NAME}=|\Z)", re.I | re.S)
# What follows the login: one or more hosts with their ports, then a path or parameters.
_HOST = r"(?:\[[^\]@]*\]|[\w.%${}-]*)(?::(?:\d+|\$\{\w+\}))?"
_PLACE = re.compile(rf"{_HOST}(?:,{_HOST})*(?:[/?].*)?", re.S)


@dataclass(frozen=True)
class Address:
    """A server's URL in parts, each as it was typed."""

    scheme: str
    user: str | None
    password: str | None = field(repr=False)
    # The host, the port, the path and the parameters.
    place: str = field(repr=False)

    def with_secrets(self, change: Callable[[str], str]) -> str:
        password = "" if self.password is None else f":{change(self.password)}"
        login = "" if self.user is None else f"{self.user}{password}@"
        return self.scheme + login + _SECRET.sub(lambda found: found[1] + change(found[2]), self.place)


def kind_of(url: str) -> str | None:
    """Its key in BACKENDS. SQLAlchemy's `postgresql+driver` counts as postgresql."""
    found = _SCHEME.match(url)
    scheme = found[1].lower() if found else ""
    return _KINDS.get(scheme if scheme.startswith("delta") else scheme.partition("+")[0])


def is_database_url(text: str) -> bool:
    kind = kind_of(text)
    return kind is not None and BACKENDS[kind].is_database


def is_bucket_url(text: str) -> bool:
    kind = kind_of(text)
    return kind is not None and BACKENDS[kind].is_bucket


def address_of(url: str) -> Address:
    """Split as the writer meant it: the login ends at the last @ before the parameters."""
    found = _SCHEME.match(url)
    scheme = found[0] if found else ""
    rest = url[len(scheme) :]
    login, at, _ = _before_parameters(rest).rpartition("@")
    user, colon, password = login.partition(":")
    if not at or "/" in user:
        return Address(scheme, None, None, rest)
    return Address(scheme, user, password if colon else None, rest[len(login) + 1 :])


def _before_parameters(text: str) -> str:
    """A password may itself hold `?port=`, so a parameter counts only where a host comes before it."""
    for parameter in _PARAMETER.finditer(text):
        before = text[: parameter.start()]
        if _PLACE.fullmatch(before.rpartition("@")[2]):
            return before
    return text


def redacted(url: str) -> str:
    """The URL with every password masked. It need not be well formed."""
    if kind_of(url) in _FILE_KINDS:
        return _SECRET.sub(rf"\1{_MASK}", url)
    address = address_of(url)
    if address.user is None and not _PLACE.fullmatch(address.place) and re.match(r"[^:=\s]*:", address.place):
        # Not a host and a port, so it may be a user and a password whose host was left out.
        return f"{address.scheme}{address.place.partition(':')[0]}:{_MASK}"
    if address.user is not None and "=" in address.user:
        # No URL, but a connection string such as `host=db password=a@b`.
        return _SECRET.sub(rf"\1{_MASK}", url)
    return address.with_secrets(lambda _: _MASK)


def without_login(url: str) -> str:
    """What tells one database from another, whoever logs in and however."""
    shown, kind = redacted(url), kind_of(url)
    if kind != "postgresql":
        return shown
    place, _, parameters = address_of(shown).place.partition("?")
    kept = "&".join(part for part in parameters.split("&") if part.startswith(("host", "port=", "dbname=", "service=")))
    return f"{kind}://{place}?{kept}" if kept else f"{kind}://{place}"


def known_secrets(urls: Iterable[str]) -> list[str]:
    """The passwords of these expanded URLs and those of the environment, the longest first."""
    secrets = {os.environ.get(name, "") for name in _SECRET_VARIABLES}.union(*map(_secrets_in, urls))
    return sorted(filter(None, secrets), key=len, reverse=True)


def _secrets_in(url: str) -> list[str]:
    """Each password in an expanded URL, in each spelling in which a driver might repeat it."""
    address = address_of(url)
    typed = [address.password, *(found[2] for found in _SECRET.finditer(address.place))]
    return [spelling for secret in typed if secret for spelling in (secret, unquote(secret), escaped(secret))]


def escaped(typed: str) -> str:
    """A part of a URL with every awkward character percent-encoded, and none twice."""
    return quote(unquote(typed, errors="surrogateescape"), safe="", errors="surrogateescape")


def expanded(url: str) -> str:
    """Fill `${NAME}` from the environment. A variable may hold the whole URL, or any part of it."""

    def value(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise UsageError(
                f"{redacted(url)} needs the environment variable {found[1]}, which is not set. "
                "Set it where the job runs."
            )
        return os.environ[found[1]]

    def literal(secret: str) -> str:
        # A variable holds the password itself, in which %41 is three characters and not an A.
        return _VARIABLE.sub(lambda found: quote(value(found), safe="", errors="surrogateescape"), secret)

    has_login = kind_of(url) not in (None, *_FILE_KINDS)
    return _VARIABLE.sub(value, address_of(url).with_secrets(literal) if has_login else url)


def resolved(url: str, folder: Path) -> str:
    """The URL of a file or a folder with its path made absolute against `folder`. Any other is unchanged."""
    whole = _VARIABLE.fullmatch(url)
    kind = kind_of(os.environ.get(whole[1], "") if whole else url)
    if kind not in _FILE_KINDS:
        return url
    return f"{kind}:///{file_of(expanded(url), folder).as_posix()}"


def file_of(url: str, folder: Path) -> Path:
    """The file or folder that an expanded duckdb://, sqlite:// or delta:// URL names."""
    typed = url.partition("://")[2]
    path = typed.removeprefix("/")
    if path in ("", ":memory:") or "?" in path:
        kind = kind_of(url)
        raise UsageError(f"{redacted(url)} must name a file, with no parameters, as in {kind}:///lab.{kind}.")
    near = folder.absolute() / os.path.expanduser(path)  # noqa: PTH111 - Path.expanduser raises on "~odd.db"
    if path == typed or "/" not in path or path.startswith(("./", "../", "~/")) or Path(path).is_absolute():
        return near
    # After three slashes, SQLAlchemy's users mean a relative path and everyone else an absolute one.
    far = Path(typed).absolute()
    near_fit, far_fit = _fit(near, path), _fit(far, path)
    if near != far and near_fit == far_fit and near.parent.is_dir():
        kind = kind_of(url)
        raise UsageError(
            f"{url} could be {far} or {near}. Write {kind}:////{path} for the first, or {kind}:///./{path}."
        )
    return far if far_fit > near_fit else near


def _fit(file: Path, path: str) -> tuple[bool, ...]:
    """Whether the file is there, then its folder, and so on up to the first folder that was typed."""
    return tuple(os.path.exists(part) for part in (file, *file.parents)[: len(Path(path).parts)])  # noqa: PTH110
