"""Threads for the queries that may wait, so that the server's own is always free for probes."""

import threading
from collections.abc import Callable
from queue import SimpleQueue


class Lane:
    """Runs jobs in order, on threads that start when they are first needed. One thread submits."""

    def __init__(self, name: str, threads: int, places: int) -> None:
        self._name = name
        self._most_threads = threads
        self._places = places
        self._threads = self.taken = 0
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def submit(self, job: Callable[[], None]) -> bool:
        """False if every place is taken. A job keeps its place until `release`."""
        if self.taken == self._places:
            return False
        if self._threads <= self.taken and self._threads < self._most_threads:
            try:
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
            except RuntimeError:  # the system has no thread to spare
                return False
            self._threads += 1
        self.taken += 1
        self._jobs.put(job)
        return True

    def release(self) -> None:
        self.taken -= 1

    def close(self) -> None:
        """Does not wait: a slow query must not hold up a shutdown."""
        for _ in range(self._threads):
            self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            job()
