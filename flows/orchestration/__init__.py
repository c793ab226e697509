"""The job as a Prefect flow: once, on a schedule, or with its shards on Dask. Only this package imports Prefect."""

import os

# Prefect reads these as it is imported, and the server and the scheduled runs inherit them.
_DEFAULTS = {
    # Lab data is confidential, and this product phones nobody.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}

for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)
