"""Creating the tables and the long view, and telling ours from a user's."""

from collections.abc import Collection

import pyarrow as pa

from flows.errors import PvtError
from flows.warehouse.backends.sql import Estimate, Relation, Warehouse, literal, quoted

# A comment goes when its table is dropped, so it cannot pass to a user's table that takes the name later.
_MARK = "Loaded by pvt-pipeline"
_COMMENT = f"{_MARK}, which replaces its contents. Keep these words in this comment."
_LONG_VIEW = "estimates_long"
_IN_RANGE = "__in_range"


def is_ours(warehouse: Warehouse, name: str) -> bool:
    relation = warehouse.relation(name)
    return relation is not None and _MARK in relation.comment


def our_relation(warehouse: Warehouse, name: str) -> Relation | None:
    """None where the name is free."""
    relation = warehouse.relation(name)
    if relation and _MARK not in relation.comment:
        raise PvtError(
            f"{warehouse.name(name)} is already there, and its comment does not say {_MARK!r}, so it is left alone. "
            "Choose another schema, or rename it."
        )
    return relation


def define_table(warehouse: Warehouse, name: str, schema: pa.Schema) -> bool:
    """Create the table, or add the columns that it lacks; says whether it did. None is dropped: a view may use it."""
    table = warehouse.name(name)
    wanted = {field.name: warehouse.types[field.type] for field in schema}
    present = our_relation(warehouse, name)
    if present is None:
        warehouse.execute(f"CREATE TABLE {table} ({', '.join(f'{quoted(c)} {kind}' for c, kind in wanted.items())})")
        warehouse.execute(f"COMMENT ON TABLE {table} IS {literal(_COMMENT)}")
    else:
        for column, kind in wanted.items():
            if column not in present.columns:
                warehouse.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(column)} {kind}")
            elif (found := present.columns[column].type) != kind:
                # A binary COPY would read the bytes of one type as the other, and a cast would round.
                raise PvtError(
                    f"the column {column} of {table} is {found}, and the output has {kind}. "
                    "Change it back, or drop the column."
                )
    warehouse.allow_deletes(name)
    if present and wanted.keys() <= present.columns.keys():
        return False
    if cut := wanted.keys() - _columns(warehouse, name):
        raise PvtError(f"the column name {min(cut)} is longer than this database allows.")
    return True


def estimate_columns(columns: Collection[str]) -> dict[str, str]:
    """Each correlation's column, with that of its range flag."""
    return {column: column + _IN_RANGE for column in columns if column + _IN_RANGE in columns}


def define_long_view(warehouse: Warehouse, has_new_columns: bool) -> None:
    """Its columns never change, which is what lets it be replaced under users' own views."""
    present = our_relation(warehouse, _LONG_VIEW)
    if present and not has_new_columns:
        return
    estimates = [
        Estimate(literal(estimated), literal(correlation), quoted(column), quoted(flag))
        for column, flag in estimate_columns(_columns(warehouse, "estimates")).items()
        for estimated, _, correlation in [column.partition("__")]
    ]
    if estimates:
        warehouse.replace_long_view(_LONG_VIEW, estimates)
        comment = present.comment if present else _COMMENT
        warehouse.execute(f"COMMENT ON VIEW {warehouse.name(_LONG_VIEW)} IS {literal(comment)}")


def _columns(warehouse: Warehouse, name: str) -> Collection[str]:
    relation = warehouse.relation(name)
    return relation.columns.keys() if relation else ()
