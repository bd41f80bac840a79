"""The HTTP server. One thread moves every byte, and waits for no client.

Each turn it reads, answers what is quick, does one scan, and accepts a few connections. A scan
holds the GIL, so on another thread it would delay every system call of this one. Only queries that
may block have other threads: paths, and those that wait for `min_seq` or are forwarded. All these
have fewer places than there are connections, so one can always be closed to make room for a probe.
"""

import errno
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus

import structlog

from scc_consumer.config import split_address
from scc_consumer.errors import InputError
from scc_consumer.http.connections import NEWCOMERS, Connections, HttpConnection
from scc_consumer.http.dispatch import WouldBlockError
from scc_consumer.http.lanes import Lane
from scc_consumer.http.messages import HttpRequest, Response, as_json
from scc_consumer.http.routes import Effort, Routes, effort_of

MOST_SCANS = 128
MOST_PATHS = 32
PATH_THREADS = 16
# Each has a thread, as its time limit would not cover a wait in a queue.
MOST_WAITS = 128
MOST_IN_ALL = 160
_ACCEPTS_A_TURN = NEWCOMERS // 2
# Else the system would keep megabytes for each client that does not read.
_SEND_BUFFER_BYTES = 128 << 10
_TURN_SECONDS = 1
_RETRY_SECONDS = 0.1

_BUSY = as_json(
    HTTPStatus.SERVICE_UNAVAILABLE,
    {"error": "too many queries are waiting. Send fewer at once, and try again."},
)
_FAILED = as_json(
    HTTPStatus.INTERNAL_SERVER_ERROR,
    {"error": "the request failed. This is a bug: please report it, with the worker's log."},
)

log = structlog.get_logger()


class _Server:
    def __init__(self, listener: socket.socket, routes: Routes, clock: Callable[[], float]) -> None:
        self._listener = listener
        self._routes = routes
        self._selector = selectors.DefaultSelector()
        self._connections = Connections(self._selector, clock)
        self._clock = clock
        self._scans: deque[tuple[HttpConnection, HttpRequest]] = deque()
        self._next_scan = 0.0
        self._is_crowded = False
        self._paths = Lane("http-path", PATH_THREADS, MOST_PATHS)
        self._waits = Lane("http-wait", MOST_WAITS, MOST_WAITS)
        self._finished: deque[tuple[Lane, HttpConnection, HttpRequest, Response | None]] = deque()
        self._bell, self._ringer = socket.socketpair()
        self._is_stopping = False
        for own in (listener, self._bell, self._ringer):
            own.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)
        self._selector.register(self._bell, selectors.EVENT_READ)

    def run(self) -> None:
        with closing(self._selector), self._bell, self._ringer:
            while not self._is_stopping:
                self._turn()
            self._connections.close_all()
            self._paths.close()
            self._waits.close()

    def stop(self) -> None:
        self._is_stopping = True
        self._ring()

    def _turn(self) -> None:
        connections, has_callers = self._connections, False
        is_busy = connections.has_unparsed or self._scans
        for key, _ in self._selector.select(0 if is_busy else _TURN_SECONDS):
            if key.data:
                connections.advance(key.data)
            elif key.fileobj is self._listener:
                has_callers = True
            else:
                self._bell.recv(4096)
        self._sort_requests()
        self._scan()
        while self._finished:
            lane, connection, request, response = self._finished.popleft()
            lane.release()
            self._reply(connection, request, response)
        connections.close_overdue()
        self._is_crowded = has_callers and not self._accept()

    def _sort_requests(self) -> None:
        # All were sent before any is answered, so equal requests can share one answer.
        answers: dict[HttpRequest, Response | None] = {}
        for connection, request in self._connections.take_requests():
            effort = effort_of(request.target)
            if effort is Effort.NONE:
                answers[request] = answers.get(request) or self._respond(request)
                self._reply(connection, request, answers[request])
            elif self._is_full:
                self._connections.reply(connection, request, _BUSY)
            elif effort is Effort.SCAN and len(self._scans) < MOST_SCANS:
                self._scans.append((connection, request))
            elif effort is Effort.SCAN or not self._submit(self._paths, connection, request):
                self._connections.reply(connection, request, _BUSY)

    @property
    def _is_full(self) -> bool:
        return len(self._scans) + self._paths.taken + self._waits.taken >= MOST_IN_ALL

    def _scan(self) -> None:
        """While callers queue to be accepted, scans get half of the time, as one may be a probe."""
        started = self._clock()
        if self._scans and not (self._is_crowded and started < self._next_scan):
            connection, request = self._scans.popleft()
            self._reply(connection, request, self._respond(request))
            ended = self._clock()
            self._next_scan = ended + (ended - started)

    def _accept(self) -> bool:
        """Whether that was all of them."""
        for _ in range(_ACCEPTS_A_TURN):
            try:
                self._connections.add(self._listener.accept()[0])
            except OSError as error:
                is_out_of_files = error.errno in (errno.EMFILE, errno.ENFILE)
                if is_out_of_files and not self._connections.close_oldest():
                    time.sleep(_RETRY_SECONDS)
                return True
        return False

    def _reply(
        self, connection: HttpConnection, request: HttpRequest, response: Response | None
    ) -> None:
        """Without a response, the request goes to a thread that may block."""
        if response or self._is_full or not self._submit(self._waits, connection, request):
            self._connections.reply(connection, request, response or _BUSY)

    def _submit(self, lane: Lane, connection: HttpConnection, request: HttpRequest) -> bool:
        def job() -> None:
            if not self._is_stopping:
                response = self._respond(request, may_block=lane is self._waits)
                self._finished.append((lane, connection, request, response))
                self._ring()

        return lane.submit(job)

    def _respond(self, request: HttpRequest, may_block: bool = False) -> Response | None:
        if request.refusal:
            return request.refusal
        try:
            return self._routes.reply_to(request, may_block)
        except WouldBlockError:
            return None
        except Exception:
            # Queries name people, so the request is not logged.
            log.exception("an HTTP request failed")
            return _FAILED

    def _ring(self) -> None:
        # It fails only if the bell is already ringing, or the server has stopped.
        with suppress(OSError):
            self._ringer.send(b"!")


@contextmanager
def serving(
    listen: str, routes: Routes, clock: Callable[[], float] = time.monotonic
) -> Iterator[int]:
    """Serves in the background, and yields the port."""
    with _listening(listen) as listener:
        server = _Server(listener, routes, clock)
        thread = threading.Thread(target=server.run, name="http", daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.stop()
            thread.join()


def check_listening(listen: str) -> None:
    """Raises InputError."""
    _listening(listen).close()


def _listening(listen: str) -> socket.socket:
    address = split_address(listen)
    listener = None
    try:
        listener = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        # Connections inherit these two.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
    except OSError as error:
        if listener:
            listener.close()
        raise InputError(
            f"cannot listen on {listen}: {error.strerror}. Give each worker its own http.listen."
        ) from None
    return listener
