"""`pvt serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flows.orchestration import scheduler
from flows.settings import load_settings


def command(
    config: Annotated[Path, Option(help="The pvt.toml that each run reads.", metavar="FILE")],
    cron: Annotated[str | None, Option(help='When to run, such as "0 2 * * *".', metavar="SCHEDULE")] = None,
    timezone: Annotated[str | None, Option(help="Of the schedule.  [default: this machine's]", metavar="ZONE")] = None,
) -> None:
    """Run the job on a schedule, as a Prefect deployment."""

    scheduler.serve(config, load_settings(config, cron=cron, timezone=timezone))
