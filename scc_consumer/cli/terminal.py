"""A command's terminal: results on stdout, messages and progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from scc_consumer.errors import printable

_STATUS_SECONDS = 10


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def write_lines(lines: Sequence[bytes]) -> None:
    if lines:
        sys.stdout.buffer.write(b"\n".join([*lines, b""]))
        sys.stdout.buffer.flush()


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


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that shows what a long command is doing. Off a terminal, every 10 s."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda text: status.update(Text(printable(text)))
        return
    shown_at = time.monotonic()

    def show(text: str) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= _STATUS_SECONDS:
            shown_at = time.monotonic()
            say(text)

    yield show
