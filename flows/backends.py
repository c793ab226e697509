"""The kinds of database and store that a URL can name. Each has its module in `warehouse/backends/`."""

from typing import NamedTuple


class Backend(NamedTuple):
    title: str
    module: str
    # The packages to install, with spaces between, and the extras of pvt-pipeline that have them.
    driver: str | None = None
    extra: str | None = None
    is_file: bool = False
    # A source that is read with SQL, and one that is read as a folder is.
    is_database: bool = True
    is_bucket: bool = False
    is_destination: bool = True
    # Words of the driver's that do not say what to do, each with the advice that goes after them.
    ways_out: tuple[tuple[str, str], ...] = ()


_OF_DUCKDB = (
    ("different configuration", "This program has the file open itself. Close that connection first."),
    ("file handle conflict", "This program has the file open itself. Close that connection first."),
    ("set lock on file", "Close the file in that program."),
)
_OF_SQLITE = (
    (
        "Could not decode to UTF-8",
        "SQLite's text must be UTF-8. Correct that cell, or leave its column out of the query.",
    ),
)

_OF_BUCKETS = (
    ("empty path segment", "A key with // in it hides the whole listing. Rename that object."),
    ("403 Forbidden", "Check the keys, and what they may do."),
    ("error sending request", "Check the endpoint, and that the store is running."),
    ("redirect", "Check that AWS_REGION is the bucket's."),
)
_BUCKET = Backend("", "buckets", is_database=False, is_bucket=True, ways_out=_OF_BUCKETS)
_DELTA = Backend("Delta", "buckets", "deltalake obstore", "delta", is_database=False, ways_out=_OF_BUCKETS)

# By the scheme of its URLs.
BACKENDS = {
    "duckdb": Backend("DuckDB", "duckdb_file", "duckdb", "duckdb", is_file=True, ways_out=_OF_DUCKDB),
    "postgresql": Backend("PostgreSQL", "postgres", "adbc-driver-postgresql", "postgres"),
    "s3": _BUCKET._replace(title="S3", driver="obstore botocore", extra="s3"),
    "az": _BUCKET._replace(title="Azure", driver="obstore", extra="azure", is_destination=False),
    "delta": _DELTA._replace(is_file=True),
    "delta+s3": _DELTA._replace(driver="deltalake obstore botocore", extra="delta,s3"),
    "delta+az": _DELTA,
    "sqlite": Backend("SQLite", "sqlite_file", is_file=True, is_destination=False, ways_out=_OF_SQLITE),
}
