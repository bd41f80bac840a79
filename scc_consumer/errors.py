"""The failures that we expect. Each message names the cause and the remedy."""

# Dots would run into the full stop of the sentence around them.
_CUT = " [cut]"


class SccError(Exception):
    """The base class of all errors that this package raises on purpose.

    Commands print it without a traceback.

    >>> issubclass(InputError, SccError)
    True
    """

    exit_status = 1


class InputError(SccError, ValueError):
    """Bad arguments, settings or files.

    >>> DynamicSCC(window="7d").add_edge("a", "b")
    Traceback (most recent call last):
    scc_consumer.errors.InputError: with a window, each edge needs a time. Give it as ts.
    """

    exit_status = 2

    @classmethod
    def missing_extra(cls, feature: str, extra: str) -> "InputError":
        return cls(
            f"{feature} needs the {extra} extra. Install scc-consumer[{extra}]: in a checkout, "
            f'pip install ".[{extra}]".'
        )


class InvalidIdError(InputError):
    """A value that cannot be a vertex id.

    >>> IncrementalSCC().add_edge("", "b")
    Traceback (most recent call last):
    scc_consumer.errors.InvalidIdError: ...
    """


class CapacityError(SccError):
    """The graph has outgrown its 32-bit numbering or the machine's memory.

    >>> print(CapacityError.out_of_memory())
    the graph does not fit in memory. ...
    """

    @classmethod
    def out_of_memory(cls) -> "CapacityError":
        return cls(
            "the graph does not fit in memory. Give the process more, or split the feed into "
            'several graphs with input.graph_per = "key".'
        )


class NoPathError(SccError):
    """Two vertices are in one component, but the path between them cannot be shown.

    >>> graph = IncrementalSCC(paths=False)
    >>> _ = graph.add_edges([(1, 2), (2, 1)])
    >>> graph.path(1, 2)
    Traceback (most recent call last):
    scc_consumer.errors.NoPathError: this graph has not kept the edges inside its components. ...
    """


class StateError(SccError):
    """Stored state is missing, damaged, or does not fit the input or the settings."""


def excerpt(value: object, limit: int = 60) -> str:
    """Quote a user's value for a message: short, and with control characters escaped."""
    if isinstance(value, str | bytes):
        return repr(value[:limit]) + (_CUT if len(value) > limit else "")
    if isinstance(value, int) and value.bit_length() > 10_000:
        return "an integer of thousands of digits"  # which Python refuses to spell
    shown = repr(value)
    return shown if len(shown) <= limit else shown[:limit] + _CUT


def printable(text: str) -> str:
    """Text that can neither start a new line nor steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def clause(detail: object, limit: int = 400) -> str:
    """Another program's words, to go inside a sentence of ours: short, and with no full stop."""
    words = " ".join(str(detail).split())
    return printable(words[:limit].rstrip(". ")) + (_CUT if len(words) > limit else "")
