"""The files that a command was asked to write."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from scc_consumer.cli import signals
from scc_consumer.errors import SccError, printable


def write_output_file(path: Path, content: bytes) -> None:
    """Whole, or not at all. In place, as the path may be a link, a pipe or a device."""
    # A pipe may wait for its reader for ever.
    can_block = path.exists() and not path.is_file()
    # Opening it anew would erase what that stream has written.
    stream = own_stream_at(path)
    try:
        with (
            nullcontext() if can_block else signals.held(),
            open(stream or path, "wb", buffering=0, closefd=not stream) as file,
        ):
            rest = memoryview(content)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                if not stream:
                    with suppress(OSError):
                        file.truncate(0)
                raise
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def writing_lines(path: Path) -> Iterator[Callable[[list[bytes]], None]]:
    """Yields a function that appends lines, which a reader of the file sees at once."""
    stream = own_stream_at(path)
    try:
        file = open(stream or path, "wb", buffering=0, closefd=not stream)  # noqa: SIM115
    except OSError as error:
        raise _cannot_write(path, error) from None

    def write(lines: list[bytes]) -> None:
        rest = memoryview(b"\n".join([*lines, b""]))
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            raise _cannot_write(path, error) from None

    with file:
        yield write


def _cannot_write(path: Path, error: OSError) -> SccError:
    return SccError(f"cannot write {printable(str(path))}: {error.strerror}. Choose another.")


def own_stream_at(path: Path) -> int | None:
    """The descriptor of our stdout or stderr, if it writes to that very file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None
