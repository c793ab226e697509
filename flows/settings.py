"""A run's settings: `pvt.toml`, with the flags laid over it."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from flows.errors import UsageError
from flows.readers.options import ColumnOption, ReadOptions
from flows.urls import address_of, is_bucket_url, is_database_url, kind_of, redacted, resolved

_URL = re.compile(r"\s*([A-Za-z][\w+.-]+):(?:\w+:)?/")

_MODEL = re.compile(r"(?:(.+):)?\s*(\w+)\s*=\s*(\w+)\s*")


class SourceSettings(ReadOptions):
    """A `[[source]]` table: a file, folder or glob, or a table or query in a database, and how to read it."""

    path: str | None = None
    url: str | None = Field(default=None, repr=False)
    query: str | None = None
    table: str | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either a path or a url")
        if self.url is not None and (self.query is None) == (self.table is None):
            raise ValueError("a database needs either a query or a table")
        if self.path is not None and (self.query or self.table or self.name):
            raise ValueError("query, table and name go with a url, not with a path")
        return self


class Settings(BaseModel):
    """Every path in it is absolute, once it has come from `load_settings`."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    sources: tuple[str, ...] = ()
    source: tuple[SourceSettings, ...] = ()
    out: Path | None = None
    region: str | None = None
    correlations: tuple[str, ...] | None = Field(default=None, min_length=1)
    units: Literal["field", "metric"] = "field"
    samples: Path | None = None
    derive_co: bool = False
    separator_pressure: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    keep_suspect: bool = False
    fit: bool = True
    black_oil_tables: bool = False
    report: bool = True
    report_units: Literal["field", "metric"] = "field"
    calibration: Path | None = None
    decisions: Path | None = None
    history_days: int = Field(default=400, ge=0, le=100_000)
    # By property, or by region and then property.
    models: dict[str, str | dict[str, str]] = {}
    loss: Literal["robust", "squares"] = "robust"
    error_relative_to: Literal["measured", "estimate"] = "measured"
    prune: bool = False
    # For one run, and so never from the file.
    allow_loss: bool = False
    settle_seconds: float = Field(default=0, ge=0, allow_inf_nan=False)
    prefect: bool = True
    dask: str | None = None
    load_to: str | None = Field(default=None, repr=False)
    load_schema: str = "pvt"
    load_full: bool = False
    load_timeout: float = Field(default=3600, gt=0, allow_inf_nan=False)
    cron: str | None = None
    timezone: str | None = None
    shard_rows: int = Field(default=200_000, ge=1)
    seed: int = Field(default=0, ge=0)

    @field_validator("sources", "correlations", mode="before")
    @classmethod
    def _one_stands_for_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("models", mode="before")
    @classmethod
    def _as_the_flag_gives_them(cls, value: object) -> object:
        if not isinstance(value, str | list | tuple):
            return value
        models: dict[str, Any] = {}
        for text in [value] if isinstance(value, str) else value:
            if not (parts := _MODEL.fullmatch(str(text))):
                raise ValueError(f"{text!r} should be like pb=standing_form, or 'North Sea:pb=glaso' for one region")
            region, name, model = parts.groups()
            table = models.setdefault(region.strip(), {}) if region else models
            if not isinstance(table, dict) or table.setdefault(name, model) != model:
                raise ValueError(f"{text!r} contradicts an earlier one")
        return models

    @property
    def folder(self) -> Path:
        if self.out is None:
            raise UsageError("Say where the output goes: --out DIR, or `out` in the settings file.")
        return self.out

    @property
    def separator_psia(self) -> float | None:
        # Imported here, so that a wrong flag is told without waiting for polars.
        from pvt_transforms.measurements.units import PSI_PER_BAR

        return self.separator_pressure and self.separator_pressure * (PSI_PER_BAR if self.units == "metric" else 1)

    def read_options(self, source: SourceSettings | None = None) -> ReadOptions:
        """What a `[[source]]` table says is more particular than a setting for all sources, and so it wins."""
        own = source.model_dump(include=set(ReadOptions.model_fields), exclude_unset=True) if source else {}
        return ReadOptions.model_validate({"region": self.region, "units": self.units, "samples": self.samples} | own)

    def without_secrets(self) -> dict[str, Any]:
        plain = self.model_dump(mode="json")
        for holder, key in [(plain, "load_to"), (plain, "dask"), *((source, "url") for source in plain["source"])]:
            holder[key] = holder[key] and redacted(holder[key])
        return plain


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """A flag that is None was not given. Paths in the file are relative to the file, and flags to here.

    Sources named as flags replace the file's. Its `[[source]]` tables then only say how matching files are read,
    and its `prune` does not apply: it would drop every other source.
    """
    stored = _read(config) if config else Settings()
    flags = {key: value for key, value in flags.items() if value not in (None, [], ())}
    sql = {key: flags.pop(key) for key in ("query", "table") if key in flags}
    named = flags.pop("sources", ())
    databases = [{"url": url, **sql} for url in named if is_database_url(url)]
    if sql and not databases:
        raise UsageError("--query and --table go with a database URL as the source.")
    files = [path for path in named if not is_database_url(path)]
    given = _anchored(_validated(flags | {"sources": files, "source": databases}, "On the command line"), Path.cwd())
    update = {key: getattr(given, key) for key in flags}
    if named:
        update |= {"sources": given.sources, "source": (*(s for s in stored.source if s.path), *given.source)}
        update["prune"] = given.prune
    else:
        update["sources"] = tuple(dict.fromkeys([*stored.sources, *(s.path for s in stored.source if s.path)]))
    return stored.model_copy(update=update)


def toml_in(path: Path, flag: str) -> tuple[str, dict[str, Any]]:
    """The text of the file that the flag names, and what it says."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        return text, tomllib.loads(text)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Check the path given to {flag}.") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not in UTF-8. Save it again as UTF-8.") from None
    except RecursionError:
        raise UsageError(f"{path} has too many brackets within one another to be a settings file.") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}. A Windows path goes in 'single quotes'.") from None


def _read(config: Path) -> Settings:
    _, content = toml_in(config, "--config")
    if "allow_loss" in content:
        raise UsageError(f"{config}: allow_loss is not a setting. Give --allow-loss to the one run that needs it.")
    settings = _validated(content, str(config))
    if any(is_database_url(path) for path in [*settings.sources, *(s.path or "" for s in settings.source)]):
        raise UsageError(f"{config}: a database goes in a [[source]] table, as `url` with a `query` or a `table`.")
    return _anchored(settings, config.absolute().parent)


def _validated(content: dict[str, Any], place: str) -> Settings:
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        faults = dict.fromkeys(_fault(fault["loc"], fault["type"], fault["msg"]) for fault in error.errors())
        # pydantic's own text quotes the input, which may be a URL with its password.
        raise UsageError(f"{place}: {'; '.join(faults)}") from None


def _fault(location: tuple[int | str, ...], kind: str, message: str) -> str:
    place = " ".join(f"#{part + 1}" if isinstance(part, int) else part for part in location)
    if kind != "extra_forbidden":
        return f"{place}: {message.removeprefix('Value error, ')}"
    models: dict[int, type[BaseModel]] = {1: Settings, 3: SourceSettings}
    known = [name for name in models.get(len(location), ColumnOption).model_fields if name != "allow_loss"]
    close = difflib.get_close_matches(str(location[-1]), known, n=1)
    return f"{place} is not a setting. " + (f"Did you mean {close[0]}?" if close else f"These are: {', '.join(known)}")


def _bucket(url: str) -> str:
    """A source's URL is published with its rows."""
    address = address_of(url)
    parts = address.place.rstrip("/").split("/")
    if address.user is not None or "sig=" in address.place:
        raise UsageError(
            "A bucket's URL cannot hold a key or a token when it is a source. Set those in the environment."
        )
    if {"", ".", ".."} & set(parts):
        raise UsageError(f"{url} must be a bucket and a prefix with no empty part, as in {kind_of(url)}://lab/landing.")
    return f"{kind_of(url)}://{'/'.join(parts)}"


def _anchored(settings: Settings, folder: Path) -> Settings:
    def absolute(path: str | Path) -> Path:
        if url := _URL.match(str(path)):
            # Not quoted, since it may hold a password.
            raise UsageError(
                f"A path cannot be a {url[1]}: URL. Only a source can be a URL. It is a file, a folder, a glob, "
                "or an s3://, az://, postgresql://, duckdb:/// or sqlite:/// URL."
            )
        # Links are left as they are: a source is known by the path that the user gave it.
        return Path(os.path.normpath(folder / Path(path).expanduser()))

    def place(source: str) -> str:
        return _bucket(source) if is_bucket_url(source) else str(absolute(source))

    def anchored(table: SourceSettings) -> SourceSettings:
        own = {"path": place(table.path)} if table.path is not None else {}
        return table.model_copy(update=own | paths(table, "samples") | urls(table, "url"))

    def paths(holder: BaseModel, *keys: str) -> dict[str, Any]:
        return {key: type(value)(absolute(value)) for key in keys if (value := getattr(holder, key)) is not None}

    def urls(holder: BaseModel, key: str) -> dict[str, Any]:
        return {key: resolved(url, folder)} if (url := getattr(holder, key)) else {}

    return settings.model_copy(
        update={
            "sources": tuple(map(place, settings.sources)),
            "source": tuple(map(anchored, settings.source)),
            **paths(settings, "out", "samples", "calibration", "decisions"),
            **urls(settings, "load_to"),
        }
    )
