"""One module for each database or store, and the list of them.

To add one, write its module and give it a line in BACKENDS. Every module has `may_pass(error)`. A source has
`read(place, source)`. A SQL warehouse has `transaction(place, schema)`, which yields a `sql.Warehouse`.
"""

from typing import NamedTuple


class Backend(NamedTuple):
    title: str
    module: str
    # The package to install, and the extra of pvt-pipeline that has it.
    driver: str | None = None
    extra: str | None = None
    is_file: bool = False
    is_source: bool = True
    is_destination: bool = True


# By the scheme of its URLs.
BACKENDS = {
    "duckdb": Backend("DuckDB", "duckdb_file", "duckdb", "duckdb", is_file=True),
    "postgresql": Backend("PostgreSQL", "postgres", "adbc-driver-postgresql", "postgres"),
    "s3": Backend("S3", "s3", "boto3", "s3", is_source=False),
    "sqlite": Backend("SQLite", "sqlite_file", is_file=True, is_destination=False),
}
