"""Everything with side effects. The public interface is the `pvt` command and the names in `__all__`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flows.api import read
    from flows.errors import PvtError
    from flows.orchestration.subflow import pvt_flow

__all__ = ["PvtError", "pvt_flow", "read"]

# Each is imported when it is first used, so that importing `flows` is instant.
_MODULES = {"PvtError": "flows.errors", "pvt_flow": "flows.orchestration.subflow", "read": "flows.api"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'flows' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
