"""Whatever goes wrong while one source is read becomes the refusal of that source, so the others go on."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from flows.errors import DamagedError, PvtError, is_interruption, is_transient

_OF_DAMAGE = (OSError, EOFError, ValueError, NotImplementedError, zlib.error, pl.exceptions.PolarsError)


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DamagedError("it does not exist.") from None
    except PermissionError:
        raise DamagedError("it cannot be opened. Close it in other programs, and check its permissions.") from None
    except MemoryError:
        raise DamagedError("it does not fit in memory. Save the table as CSV or Parquet, or split it.") from None
    except BaseException as error:
        # Each library written in Rust has a PanicException of its own, and none of them is an Exception.
        is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_fault or isinstance(error, PvtError) or is_transient(error) or is_interruption(error):
            raise
        cause = str(error).partition("\n")[0][:200]
        if isinstance(error, _OF_DAMAGE):
            raise DamagedError(f"it is damaged or cannot be read ({cause}). Copy or save it again.") from error
        raise DamagedError(
            f"reading it failed ({type(error).__name__}: {cause}). Save it again, or save its table as CSV."
        ) from error
