"""A command's terminal: results on stdout, messages and progress on stderr, and signals."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from scc_consumer.errors import SccError, printable


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def stop_on(*signals: signal.Signals) -> None:
    """Each unwinds the command, so that it cleans up and exits with status 0."""

    def stop(*_: object) -> None:
        # A second signal must not cut the clean-up short.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        sys.exit(0)

    for number in signals:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            signal.signal(number, stop)


def write_lines(lines: Sequence[bytes]) -> None:
    if not lines:
        return
    try:
        sys.stdout.buffer.write(b"\n".join([*lines, b""]))
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python would try the same bytes again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(0)
        raise SccError(f"cannot write the output: {error.strerror}. Send it elsewhere.") from None


@contextmanager
def progress(
    label: str, total: float | None = None, *, shown: bool = True
) -> Iterator[Callable[[float], None]]:
    """A bar, or without a total a count, on a terminal only. Yields the function that sets it."""
    if not (shown and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    amount = "{task.completed:,.0f} edges" if total is None else "{task.percentage:.0f}%"
    columns = (label, BarColumn(), amount, TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
