"""Everything a user can say about how one source is read. Light to import, so idle runs stay quick."""

import codecs
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".psv")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET_SUFFIXES = (".parquet", ".pq")
_SUFFIXES = (*_TEXT_SUFFIXES, *(f"{text}.gz" for text in _TEXT_SUFFIXES), *WORKBOOK_SUFFIXES, *PARQUET_SUFFIXES, ".pdf")
Experiment = Literal["expansion", "liberation", "adjusted", "separator", "flash", "viscosity", "summary", "skip"]


def is_table_file(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIXES)


class ColumnOption(BaseModel):
    """Where one canonical column comes from: a header or a constant, and in which unit."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    header: str | None = None
    unit: str | None = None
    value: float | str | None = None

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.header is not None and self.value is not None:
            raise ValueError("give a header or a value, not both")
        if self.header is None and self.value is None and self.unit is None:
            raise ValueError("give a header, a unit or a value")
        return self


class ReadOptions(BaseModel):
    """The keys of a `[[source]]` table that shape how it is read."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    region: str | None = None
    units: Literal["field", "metric"] = "field"
    samples: Path | None = None
    layout: Literal["table", "report"] | None = None
    # Words of a title or a sheet's name, and the experiment that the blocks under it are.
    titles: dict[str, Experiment] = Field(default_factory=dict)
    sheet: str | tuple[str, ...] | None = None
    header_row: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    ignore: tuple[str, ...] = ()
    columns: dict[str, str | ColumnOption] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(codecs.lookup(name).name)
            except (LookupError, UnicodeError):
                raise ValueError(f"{name!r} is not an encoding; try utf-8, cp1252 or cp1251") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _is_one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
        if len(text) != 1 or not text.isascii() or text in '"\r\n':
            raise ValueError('must be one character, such as ";", or "tab" or "space"')
        return text

    @field_validator("columns")
    @classmethod
    def _names_canonical_columns(cls, columns: dict[str, str | ColumnOption]) -> dict[str, str | ColumnOption]:
        for name in columns:
            from pvt_transforms.measurements.quantities import INPUT_SCHEMA

            if name not in (known := INPUT_SCHEMA.names()):
                raise ValueError(f"{name!r} is not a column; the columns are {', '.join(known)}")
        return columns

    @property
    def mapped_headers(self) -> dict[str, str]:
        """The header that the user gave for each canonical column."""
        given = ((name, self.column(name)) for name in self.columns)
        return {name: option.header for name, option in given if option and option.header is not None}

    @property
    def constants(self) -> dict[str, ColumnOption]:
        return {
            name: given
            for name, given in self.columns.items()
            if not isinstance(given, str) and given.value is not None
        }

    def column(self, name: str) -> ColumnOption | None:
        option = self.columns.get(name)
        return ColumnOption(header=option) if isinstance(option, str) else option
