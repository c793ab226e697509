"""The flags that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Units(StrEnum):
    field = "field"
    metric = "metric"


Sources = Annotated[
    list[str] | None, Argument(help="Files, folders, globs, or a bucket's or a database's URL.", show_default=False)
]
Config = Annotated[Path | None, Option(help="A pvt.toml with settings. A flag wins over it.", metavar="FILE")]
Region = Annotated[str | None, Option(help="The region of rows that name none.", metavar="NAME")]
AssumedUnits = Annotated[Units | None, Option(help="What a header with no unit means.  [default: field]")]
Samples = Annotated[Path | None, Option(help="A table of samples, joined to steps by sample id.", metavar="FILE")]
Query = Annotated[str | None, Option(help="The query to read from a database source.", metavar="SQL")]
TableName = Annotated[str | None, Option(help="The table to read from a database source.", metavar="NAME")]
