"""What runs on a Dask worker. It imports no Prefect."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten

import polars as pl

from flows.errors import PvtError, explained, is_interruption
from flows.fingerprints import code_digest
from flows.runner import Item, Result


@dataclass(frozen=True)
class Installation:
    """Rows go to shards by polars' hash, which differs between its versions, so every machine needs the same."""

    polars: str
    code: str

    @classmethod
    def here(cls) -> "Installation":
        return cls(pl.__version__, code_digest())

    def refuse_another(self, worker: str, theirs: "Installation") -> None:
        if theirs.polars != self.polars:
            difference = f"polars {theirs.polars}, and this machine has {self.polars}"
        elif theirs.code != self.code:
            difference = "another build of pvt-pipeline than this machine"
        else:
            return
        raise PvtError(f"The Dask worker {worker} has {difference}. Install the same on both, and restart the worker.")


def compute(ours: Installation, folder: Path, work: Callable[[Item], Result], item: Item) -> Result:
    """Checks with every item, because a worker may join at any time."""
    from distributed import get_worker

    address = get_worker().address
    ours.refuse_another(address, Installation.here())
    if not folder.is_dir():
        raise PvtError(
            f"The Dask worker {address} cannot see {folder}. "
            "The output and the sources must be on storage that every worker has at the same path."
        )
    try:
        return work(item)
    except (PvtError, OSError):
        raise
    except BaseException as error:
        # A panic of polars is no Exception, and Dask's client waits for ever on a fault that it cannot unpickle.
        if is_interruption(error):
            raise
        logging.getLogger("distributed.worker").exception("pvt-pipeline failed on %s", item)
        cause = explained(error).partition("\n")[0][:300]
    raise PvtError(f"The Dask worker {address} failed on {shorten(str(item), 200)}: {cause}. Its log has the details.")
