"""Load: bring the warehouse up to the tables that were published."""

from flows.errors import PvtError, explained
from flows.steps.context import Job


def load(job: Job) -> str | None:
    """What the load said, if the settings name a warehouse."""
    folder, url, schema = job.settings.folder, job.settings.load_to, job.settings.load_schema
    full = job.settings.load_full
    if not url:
        return None
    from flows.warehouse.load import load as load_warehouse

    try:
        return str(job.runner.step("Load the warehouse", lambda _: load_warehouse(folder, url, schema, full)))
    except (PvtError, OSError) as error:
        raise PvtError(
            f"The tables were published in {folder}, but not loaded. {explained(error)} "
            "`pvt load` or the next run will load them."
        ) from None
