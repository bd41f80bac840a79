"""Patches kafka-python's connections, so that they report why they fail and survive broker faults.

Unpatched, the client reports every failed bootstrap as a timeout, whether the broker refused the
login, closed the connection or was slow. Only a refusal may stop a worker, so we record the error
of each attempt.
"""

import ssl
import time
from contextlib import ExitStack, closing
from typing import Any

import structlog
from kafka import errors
from kafka.future import Future
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.protocol.frame import KafkaBytes

from scc_consumer.broker.interface import AccessError, BrokerError
from scc_consumer.broker.kafka import client_errors
from scc_consumer.errors import SccError, clause

# Brokers that are down say so at once. Only one that is slow gets all of `kafka.timeout_ms`.
_QUICK_FAILURE_SECONDS = 5
_FIRST_ATTEMPT_MS = 2_000
_UNREADY_SECONDS = 0.05
_RECEIVE_BYTES = 256 << 10
_TIMEOUTS = (errors.KafkaTimeoutError, errors.RequestTimedOutError)
# In OpenSSL's reasons. Any other failure of TLS is a connection that broke.
_TLS_REFUSALS = ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE", "VERSION", "ACCESS_DENIED")

log = structlog.get_logger()


def construct(kind: Any, **options: Any) -> Any:
    """Create a client. If its bootstrap fails, close the thread and sockets that it would leak."""
    with ExitStack() as on_failure:
        networks: list[_Network] = []

        def network(**config: Any) -> Any:
            networks.append(on_failure.enter_context(closing(_Network(**config))))
            return networks[0]

        try:
            client = kind(**options, kafka_client=network)
        except errors.KafkaTimeoutError:
            raise networks[0].connections.explain() from None
        on_failure.pop_all()
    return client


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, net: Any, **config: Any) -> None:
        super().__init__(net, **config)
        # The clients take this option, and do not pass it on.
        self.cluster.config["allow_auto_create_topics"] = False
        self._started = time.monotonic()
        self._refusal: SccError | None = None
        self._last_failure: BaseException | None = None
        self._slow_attempts = 0

    def explain(self) -> SccError:
        """Why the first connection failed."""
        known = self._refusal or self._last_failure
        if isinstance(known, SccError):
            return known
        detail = f" ({clause(known)})" if known else ""
        return BrokerError(
            f"no Kafka broker answers at {','.join(self.config['bootstrap_servers'])}{detail}. "
            "Check kafka.bootstrap_servers and kafka.security_protocol, or start one with "
            "`scc-consumer local-kafka`."
        )

    def get_connection(self, node_id: Any, timeout_ms: float | None = None, **options: Any) -> Any:
        if self.cluster.is_bootstrap(node_id):
            is_late = time.monotonic() - self._started > _QUICK_FAILURE_SECONDS
            if self._refusal or (is_late and not self._slow_attempts):
                raise errors.KafkaTimeoutError
            # One silent broker must leave time for the others.
            attempt_ms = _FIRST_ATTEMPT_MS << 2 * min(self._slow_attempts, 8)
            timeout_ms = min(timeout_ms or attempt_ms, attempt_ms)
        return super().get_connection(node_id, timeout_ms, **options)

    async def _connect(self, node: Any, conn: Any, timeout_at: float, **options: Any) -> None:
        close = conn.close

        def record_and_close(error: BaseException | None = None) -> None:
            if conn.init_future.succeeded() and isinstance(error, client_errors.LOGIN_REFUSALS):
                # Kafka refuses a re-authentication under another principal, but accepts that
                # principal on a new connection. If the new login fails too, that refusal is final.
                log.warning("a re-authentication failed; will reconnect", cause=clause(error))
                error = errors.KafkaConnectionError(error)
            # A refusal can be read after the hang-up that follows it has closed the connection.
            elif isinstance(error, errors.BrokerResponseError) and not error.retriable:
                self._record_failure(error)
            close(error)

        def give_up() -> None:
            if not conn.init_future.is_done:
                close(errors.KafkaTimeoutError("the connection or the login took too long"))

        conn.close = record_and_close
        conn.init_future.add_errback(self._record_failure)
        # The TLS handshake has no timeout of its own.
        self._net.call_at(timeout_at, give_up)
        await super()._connect(node, conn, timeout_at=timeout_at, **options)

    def _record_failure(self, error: BaseException) -> None:
        self._last_failure = error
        self._slow_attempts += isinstance(error, _TIMEOUTS)
        translated: BaseException = error
        if isinstance(error, errors.BrokerResponseError):
            translated = client_errors.from_code(error.errno, error)
        for cause in (error.__context__, *error.args):
            reason = isinstance(cause, ssl.SSLError) and getattr(cause, "reason", None)
            if reason and any(word in reason for word in _TLS_REFUSALS):
                translated = client_errors.not_trusted(cause)  # type: ignore[arg-type]
        if isinstance(translated, AccessError):
            self._refusal = translated


class _Network(KafkaNetClient):  # type: ignore[misc]
    """Overrides two methods, which only the producer calls."""

    def __init__(self, **config: Any) -> None:
        selector = NetworkSelector(**config)
        self.connections = _Connections(selector, **config)
        super().__init__(selector, self.connections)

    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """The original raises for a dead coordinator, and the producer then drops the request."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaError:
            self.poll(1000 * _UNREADY_SECONDS, Future())
            return False

    def send(self, node_id: Any, request: Any, **options: Any) -> Any:
        """Report a timeout as a lost connection, as the producer retries only the latter."""
        answer = Future()

        def fail(error: Exception) -> None:
            is_lost = isinstance(error, errors.RetriableError | SccError)
            answer.failure(errors.KafkaConnectionError(error) if is_lost else error)

        super().send(node_id, request, **options).add_callback(answer.success).add_errback(fail)
        return answer


def _receive(transport: Any) -> tuple[memoryview, Exception | None]:
    """Returns the bytes waiting on a socket, or else the error that closed it.

    The client's own version reads 4 kB at a time. It also drops what arrives together with a
    hang-up, such as the refusal of a login.
    """
    parts, failure = [], None
    try:
        while part := transport._sock.recv(_RECEIVE_BYTES):
            parts.append(part)
        failure = errors.KafkaConnectionError("socket disconnected")
    except (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
        pass
    except Exception as error:
        failure = errors.KafkaConnectionError(error)
    # The parser takes slices of it.
    return memoryview(b"".join(parts)), None if parts else failure


def _read_frame(frame: Any, size: int | None = None) -> bytes | memoryview:
    """The client's own version copies the whole of an answer twice, only to parse it."""
    start = frame.tell()
    frame.seek(len(frame) if size is None else min(start + size, len(frame)))
    part = memoryview(frame)[start : frame.tell()]
    return part if size is None else bytes(part)


def _write_frame(frame: Any, data: bytes | memoryview) -> None:
    """A bytearray would first copy what is assigned to a slice of it."""
    start = frame.tell()
    frame.seek(start + len(data))
    memoryview(frame)[start : frame.tell()] = data


KafkaTCPTransport._sock_recv = KafkaSSLTransport._sock_recv = _receive
KafkaBytes.read, KafkaBytes.write = _read_frame, _write_frame
