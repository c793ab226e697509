"""When two names are one region."""

import unicodedata


def region_key(name: str) -> str:
    """The same for names that differ only in case or spacing."""
    return "".join(unicodedata.normalize("NFC", name).casefold().split())
