"""The last guard between a driver's error message and Prefect's database."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from flows.errors import UsageError
from flows.settings import Settings
from flows.warehouse.urls import expanded, secrets_in

_IN_THE_ENVIRONMENT = ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


def masking(settings: Settings) -> Callable[[str], str]:
    """A function that stars out, in any text, the passwords that this run knows."""
    passwords = {os.environ.get(name, "") for name in _IN_THE_ENVIRONMENT}
    for url in filter(None, [settings.load_to, *(source.url for source in settings.source)]):
        # The step that uses the URL reports a variable that is not set.
        with suppress(UsageError):
            url = expanded(url)
        passwords.update(secrets_in(url))
    longest_first = sorted(filter(None, passwords), key=len, reverse=True)
    return partial(re.compile("|".join(map(re.escape, longest_first))).sub, "***") if longest_first else str
