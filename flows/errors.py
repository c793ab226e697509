"""The faults that a user is told about in a sentence, with no traceback."""


class PvtError(Exception):
    """Trying again will not help. The message names the place, the cause and the way out."""


class UsageError(PvtError):
    """A flag or a setting is wrong."""


class SourceError(PvtError):
    """One source cannot be read. The others go on."""


class TransientError(PvtError):
    """A share, a database or a network failed in a way that may pass, so the step is worth retrying."""
