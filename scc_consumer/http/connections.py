"""The open connections, within bounds on their number, their patience and their unsent bytes.

    reading --a request--> busy --its reply--> writing --all sent--> reading

While it reads or writes, a connection waits for its client. Those that wait stand in a line, and
only a whole request or a whole reply sends one to the back. When a bound is met, the front of the
line is closed. So a newcomer always finds a place, whatever the others do or fail to do. It is also
spared for a while, as lively clients would push it to the front before it could ask.
"""

import selectors
import socket
from collections.abc import Callable

from scc_consumer.http.messages import HttpRequest, RequestParser, Response, encode_reply

MAX_CONNECTIONS = 256
NEWCOMERS = 64
MAX_UNSENT_BYTES = 64 << 20
PATIENCE_SECONDS = 30
_READ_BYTES = 16 << 10
_NOTHING = memoryview(b"")


class HttpConnection:
    __slots__ = ("events", "is_last", "number", "parser", "socket", "unsent")

    def __init__(self, accepted: socket.socket, number: int) -> None:
        self.socket = accepted
        self.number = number
        self.parser = RequestParser()
        self.unsent = _NOTHING
        self.is_last = False
        self.events = 0


class Connections:
    def __init__(self, selector: selectors.BaseSelector, clock: Callable[[], float]) -> None:
        self._selector = selector
        self._clock = clock
        self._open: set[HttpConnection] = set()
        self._line: dict[HttpConnection, float] = {}  # since when each has waited
        self._unparsed: dict[HttpConnection, None] = {}
        self._accepted = self._unsent_bytes = 0

    @property
    def has_unparsed(self) -> bool:
        return bool(self._unparsed)

    def add(self, accepted: socket.socket) -> None:
        if len(self._open) >= MAX_CONNECTIONS:
            last_old = self._accepted - NEWCOMERS
            self.close(next(waiting for waiting in self._line if waiting.number <= last_old))
        accepted.setblocking(False)
        self._accepted += 1
        connection = HttpConnection(accepted, self._accepted)
        self._open.add(connection)
        self._await_request(connection)

    def advance(self, connection: HttpConnection) -> None:
        """Its socket is ready."""
        if connection.unsent:
            self._write(connection)
        elif connection not in self._line:
            # It is busy, and what it has sent since would wake the server again and again.
            self._watch(connection, 0)
        elif connection not in self._unparsed:
            self._read(connection)

    def take_requests(self) -> list[tuple[HttpConnection, HttpRequest]]:
        """At most one of each connection, so that none can crowd the others out."""
        unparsed, self._unparsed, requests = self._unparsed, {}, []
        for connection in unparsed:
            if request := connection.parser.take():
                del self._line[connection]
                requests.append((connection, request))
            elif connection.parser.is_exhausted:
                self.close(connection)
        return requests

    def reply(self, connection: HttpConnection, request: HttpRequest, response: Response) -> None:
        # One write, as each hands the GIL to the worker's loop and must wait to get it back.
        connection.unsent = memoryview(encode_reply(request, response))
        connection.is_last = request.is_last
        self._unsent_bytes += len(connection.unsent)
        self._line[connection] = self._clock()
        self._write(connection)
        while self._unsent_bytes > MAX_UNSENT_BYTES:
            self.close(next(waiting for waiting in self._line if waiting.unsent))

    def close_overdue(self) -> None:
        earliest = self._clock() - PATIENCE_SECONDS
        while self._line and next(iter(self._line.values())) < earliest:
            self.close_oldest()

    def close_oldest(self) -> bool:
        """False if none waits for its client."""
        if oldest := next(iter(self._line), None):
            self.close(oldest)
        return oldest is not None

    def close_all(self) -> None:
        for connection in list(self._open):
            self.close(connection)

    def close(self, connection: HttpConnection) -> None:
        self._drop_unsent(connection)
        self._watch(connection, 0)
        self._open.remove(connection)
        self._line.pop(connection, None)
        self._unparsed.pop(connection, None)
        connection.socket.close()

    def _read(self, connection: HttpConnection) -> None:
        try:
            connection.parser.feed(connection.socket.recv(_READ_BYTES))
            self._unparsed[connection] = None
        except BlockingIOError:
            pass
        except OSError:
            self.close(connection)

    def _write(self, connection: HttpConnection) -> None:
        try:
            sent = connection.socket.send(connection.unsent)
            # Before the close, which resets a connection that has unread bytes.
            if connection.is_last and sent == len(connection.unsent):
                connection.socket.shutdown(socket.SHUT_WR)
        except BlockingIOError:
            sent = 0
        except OSError:
            self.close(connection)
            return
        if sent < len(connection.unsent):
            connection.unsent = connection.unsent[sent:]
            self._watch(connection, selectors.EVENT_WRITE)
        elif connection.is_last:
            self.close(connection)
        else:
            self._drop_unsent(connection)
            self._await_request(connection)

    def _drop_unsent(self, connection: HttpConnection) -> None:
        # A view keeps its whole reply in memory, so that counts until the last byte has gone.
        self._unsent_bytes -= memoryview(connection.unsent.obj).nbytes
        connection.unsent = _NOTHING

    def _await_request(self, connection: HttpConnection) -> None:
        self._line.pop(connection, None)
        self._line[connection] = self._clock()
        self._watch(connection, selectors.EVENT_READ)
        if connection.parser.may_have_request:
            self._unparsed[connection] = None

    def _watch(self, connection: HttpConnection, events: int) -> None:
        if events != connection.events:
            if connection.events:
                self._selector.unregister(connection.socket)
            if events:
                self._selector.register(connection.socket, events, connection)
            connection.events = events
