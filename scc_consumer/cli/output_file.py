"""The files that a command was asked to write."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from scc_consumer.cli import signals
from scc_consumer.errors import InputError, SccError, printable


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


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a file that takes the place of `path` only if the block ends without an error.

    Only its owner may read it. Standard output (`-`), a pipe or a device is written directly.
    """
    try:
        if path == Path("-") or own_stream_at(path) == 1:
            if sys.stdout.isatty():
                raise InputError("the output is not text. Redirect it, or name a file.")
            yield sys.stdout.buffer
        elif path.exists() and not path.is_file():
            with path.open("wb") as stream:
                yield stream
        else:
            yield from _renamed_when_whole(path.resolve())
    except OSError as error:
        raise _cannot_write(path, error) from None


def _renamed_when_whole(path: Path) -> Iterator[BinaryIO]:
    descriptor, name = tempfile.mkstemp(".partial", f"{path.name[:100]}.", path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> SccError:
    return SccError(f"cannot write {printable(str(path))}: {error.strerror}. Choose another.")


def own_stream_at(path: Path) -> int | None:
    """The descriptor of our stdout or stderr, if it writes to that very file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None
