"""`pvt load`."""

from pathlib import Path
from typing import Annotated

from rich.console import Console
from typer import Argument, Option

from flows.commands.flags import Config
from flows.errors import UsageError
from flows.settings import load_settings
from flows.terminal import say
from flows.warehouse.load import load


def command(
    folder: Annotated[Path | None, Argument(metavar="DIR", help="An output folder.")] = None,
    to: Annotated[
        str | None,
        Option(
            help="duckdb:///path, postgresql://…, s3://…, delta:///folder, delta+s3://… or delta+az://….", metavar="URL"
        ),
    ] = None,
    schema: Annotated[str | None, Option(help="The schema to load into.  [default: pvt]", metavar="NAME")] = None,
    full: Annotated[bool | None, Option(help="Send every row again, not only what has changed.")] = None,
    timeout: Annotated[float | None, Option(help="Give up after so long.  [default: 3600]", metavar="SECONDS")] = None,
    config: Config = None,
) -> None:
    """Load the tables into a warehouse."""

    settings = load_settings(config, out=folder, load_to=to, load_schema=schema, load_full=full, load_timeout=timeout)
    if not settings.out or not settings.load_to:
        raise UsageError("Name the output folder and the warehouse: pvt load DIR --to URL")
    loaded = load(settings.out, settings.load_to, settings.load_schema, settings.load_full, settings.load_timeout)
    say(Console(), str(loaded))
