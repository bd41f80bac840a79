"""Lets other threads ask a shard's engines, at moments when all that they hold is committed.

A view holds components, but no edges. So a question about edges is answered at once if nothing is
uncommitted, and otherwise by the loop, straight after its next commit.
"""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Lock
from typing import Any, TypeVar

Result = TypeVar("Result")

# The loop answers these itself, so their number bounds how long they hold it up.
MAX_WAITING = 8


class BetweenCommits:
    def __init__(self) -> None:
        self._lock = Lock()  # held while a question is answered
        self._is_committed = False
        self._waiting: dict[Future[Any], Callable[[], Any]] = {}

    def ask(self, question: Callable[[], Result], seconds: float) -> Result:
        """Raises TimeoutError if no commit comes in time, or too many wait for it."""
        answer: Future[Result] = Future()
        with self._lock:
            if self._is_committed:
                return question()
            if len(self._waiting) >= MAX_WAITING:
                raise TimeoutError
            self._waiting[answer] = question
        try:
            return answer.result(seconds)
        except TimeoutError:
            with self._lock:
                self._waiting.pop(answer, None)
            raise

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def begin_changes(self) -> None:
        """Waits for at most one question, since all that come later see the flag."""
        if self._is_committed:
            self._is_committed = False
            with self._lock:
                pass

    def end_changes(self) -> None:
        with self._lock:
            for answer, question in self._waiting.items():
                try:
                    answer.set_result(question())
                except Exception as error:
                    answer.set_exception(error)
            self._waiting.clear()
            self._is_committed = True
