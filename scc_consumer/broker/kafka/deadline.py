"""A deadline for calls that have none of their own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from scc_consumer.broker.interface import BrokerError

Result = TypeVar("Result")

_CHECK_SECONDS = 0.5


def call_within(
    seconds: float, call: Callable[[], Result], while_waiting: Callable[[], None] = lambda: None
) -> Result:
    """After a BrokerError the call may still be running, so drop the client that it uses.

    `while_waiting` is called every half second, and may raise to give up early.
    """
    return start_within(seconds, call, while_waiting)()


def start_within(
    seconds: float, call: Callable[[], Result], while_waiting: Callable[[], None] = lambda: None
) -> Callable[[], Result]:
    """Like `call_within`, but returns at once, with a function that blocks for the result."""
    future: Future[Result] = Future()
    deadline = time.monotonic() + seconds

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    def result() -> Result:
        while not wait([future], min(deadline - time.monotonic(), _CHECK_SECONDS)).done:
            if time.monotonic() >= deadline:
                raise BrokerError(
                    f"the broker did not answer within {seconds:g} s. Check that it is up."
                )
            while_waiting()
        return future.result()

    # A pool's threads would be joined at exit, and so keep the process alive.
    threading.Thread(target=run, name="broker call", daemon=True).start()
    return result
