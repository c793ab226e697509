"""The optional drivers: whether one is installed, and its failures as sentences that hold no password."""

import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar

from flows.backends import BACKENDS
from flows.errors import LossError, PvtError, TransientError, UsageError
from flows.urls import known_secrets
from flows.warehouse.deadline import Deadline

Result = TypeVar("Result")
_LONGEST_CAUSE = 500


def require_driver(kind: str, fault: type[PvtError]) -> None:
    backend = BACKENDS[kind]
    if not all(find_spec(package.replace("-", "_")) for package in (backend.driver or "").split()):
        raise fault(
            f"{backend.title} needs a driver that is not installed. Run `pip install {backend.driver}`, "
            f"or install pvt-pipeline with its `{backend.extra}` extra."
        )


def with_driver(
    kind: str, url: str, action: Callable[[ModuleType], Result], deadline: Deadline, doing: str, fault: type[PvtError]
) -> Result:
    """Call `action` with the module of this kind. What goes wrong becomes `fault`, or a TransientError."""
    module = None
    try:
        module = import_module(f"flows.warehouse.backends.{BACKENDS[kind].module}")
        work = partial(action, module)
        return work() if BACKENDS[kind].is_file else deadline.wait_for(work)
    except (TransientError, UsageError, LossError) as error:
        failure: PvtError = type(error)(f"{doing}: {error}")
    except PvtError as error:
        failure = fault(f"{doing}: {error}")
    except Exception as error:  # noqa: BLE001 - drivers raise many kinds, and any of them may quote the URL
        may_pass = isinstance(error, TimeoutError | ConnectionError) or (module and module.may_pass(error))
        cause = _cause(error, url)
        way_out = next((advice for words, advice in BACKENDS[kind].ways_out if words in cause), None)
        advised = f"{cause.rstrip('.')}. {way_out}" if way_out else cause
        failure = (TransientError if may_pass else fault)(f"{doing}: {advised}")
    # Raised out here, since `from None` would only hide the driver's exception and leave it attached.
    raise failure


def _cause(error: Exception, url: str) -> str:
    text = str(error) or type(error).__name__
    for secret in known_secrets([url]):
        text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
    # obstore adds its whole chain of causes, and a signed URL may hold a token.
    text = re.sub(r"(?<=[?&]sig=)[^&\s)]+", "***", text.partition("\n\nDebug source:")[0])
    text = re.sub(r"(?s)<\?xml.*?<Message>(.*?)(?:\nRequestId.*?)?</Message>.*", r"\1", text)
    # Drivers quote our own statement, which can be hundreds of columns long.
    text = re.split(r"\s+(?:Query was:|LINE \d+:|CONTEXT: +SQL statement)", text)[0]
    text = re.sub(r"(?s)Failed to execute query '.*?': (?=ERROR|FATAL)", "", text)
    text = re.sub(r"^[A-Z_]+: |\[libpq\] |Failed to \w+ query: |ERROR: +|FATAL: +", "", text)
    return " ".join(text.split())[:_LONGEST_CAUSE]
