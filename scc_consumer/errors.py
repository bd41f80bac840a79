"""The failures that we expect. Each message names the cause and the remedy."""


class SccError(Exception):
    """A failure while running. Commands print it without a traceback."""

    exit_status = 1


class InputError(SccError, ValueError):
    """Bad arguments, settings or files."""

    exit_status = 2


class InvalidIdError(InputError):
    """A value that cannot be a vertex id."""


class CapacityError(SccError):
    """The graph has outgrown its 32-bit numbering or the machine's memory."""


class StateError(SccError):
    """Stored state is missing, damaged, or does not fit the input or the settings."""


def excerpt(value: object, limit: int = 60) -> str:
    """Quote a user's value for a message: short, and with control characters escaped."""
    if isinstance(value, str | bytes):
        return repr(value[:limit]) + ("..." if len(value) > limit else "")
    shown = repr(value)
    return shown if len(shown) <= limit else shown[:limit] + "..."
