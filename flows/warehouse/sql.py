"""What the SQL databases have in common: quoting, and what a load and a snapshot ask of each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from flows.errors import PvtError

# Marks a text column that holds exact decimals, for the snapshot to turn into numbers where that harms none.
DECIMAL = {b"pvt": b"decimal"}


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True)
class Relation:
    """Something that a schema already holds under a name."""

    comment: str | None
    columns: Mapping[str, str]


@dataclass(frozen=True)
class Estimate:
    """One correlation's columns in `estimates`, as SQL expressions."""

    property: str
    correlation: str
    value: str
    in_range: str


class Warehouse(Protocol):
    """One schema, in an open transaction that no other load shares."""

    # An aggregate over a table that changes when anybody changes its rows.
    @property
    def witness(self) -> str: ...

    def name(self, relation: str) -> str: ...
    def relation(self, name: str) -> Relation | None: ...
    def type_name(self, kind: pa.DataType) -> str: ...
    def execute(self, statement: str) -> None: ...
    def rows(self, query: str) -> list[tuple[Any, ...]]: ...
    def append(self, table: str, batches: pa.RecordBatchReader) -> None: ...
    def long_query(self, estimates: Sequence[Estimate]) -> str: ...


def check_distinct(names: Sequence[str]) -> None:
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise PvtError(f"the query gives more than one column called {', '.join(twice)}. Name each once, with AS.")


def selection(names: Sequence[str], kinds: Sequence[str], cast: Callable[[str], str]) -> str:
    """A select list that puts each column through the template that `cast` gives for its type."""
    check_distinct(names)
    return ", ".join(
        f"{cast(kind).format(quoted(name))} AS {quoted(name)}" for name, kind in zip(names, kinds, strict=True)
    )


def marked(schema: pa.Schema, is_decimal: Sequence[bool]) -> pa.Schema:
    return pa.schema(
        pa.field(field.name, field.type, metadata=DECIMAL if decimal else None)
        for field, decimal in zip(schema, is_decimal, strict=True)
    )
