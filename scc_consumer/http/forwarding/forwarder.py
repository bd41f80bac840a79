"""Chooses the workers to ask, and asks them in turn until one has the graph.

A forwarded query has the header SCC-Forwarded, and is never forwarded again. A worker that lacks
the graph replies 421, with the shards in which it has looked.
"""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Set
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

import structlog
from prometheus_client import Counter

from scc_consumer.config import HttpSettings, split_address
from scc_consumer.config.monitoring import is_wildcard
from scc_consumer.errors import excerpt
from scc_consumer.http.forwarding.client import PeerConnection, PeerError
from scc_consumer.http.forwarding.signing import Signer, is_loopback
from scc_consumer.http.messages import FORWARDED_HEADER, Response, as_json

FORWARD_SECONDS = 5
_CHALLENGE_SECONDS = 1  # unless no other worker is left to ask
_ASKED_LAST_SECONDS = 10  # after a failure. It is also the time between two warnings.
_MAX_IDLE_CONNECTIONS = 32
_MAX_NOTED_FAILURES = 1_000

log = structlog.get_logger()


class Peer(NamedTuple):
    """Another member of the group, as it has announced itself."""

    address: str
    signature: str
    shards: Set[int]
    """Those that it may have in memory."""


def misdirected(searched: Iterable[int]) -> Response:
    """The reply to a forwarded query about a graph that is in none of these shards."""
    content = {"error": "that graph is not on this worker.", "shards": sorted(searched)}
    return as_json(HTTPStatus.MISDIRECTED_REQUEST, content)


class Forwarder:
    """Any thread may use it, once `advertise` has been called."""

    def __init__(self, settings: HttpSettings, group_id: str, results: Counter) -> None:
        token = settings.token.get_secret_value().encode() if settings.token else b""
        self._settings, self._has_token = settings, bool(token)
        self._signer = Signer(token, group_id)
        self._results = results
        self._address = ""
        self._lock = threading.Lock()
        self._idle: deque[tuple[str, PeerConnection]] = deque()  # by address, the oldest first
        self._failed_at: dict[str, float] = {}

    def advertise(self, port: int) -> tuple[str, str]:
        """This worker's address and its signature. Both are empty if it has none to give."""
        host = split_address(self._settings.listen)[0]
        listen = (
            "" if is_wildcard(host) else f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        )
        self._address = self._settings.advertise or listen
        return self._address, self._address and self._signer.sign("announcement", self._address)

    def prove(self, nonce: str, signature: str) -> str | None:
        """The reply to another worker's challenge. None if the challenge is not genuine."""
        if self._address and self._signer.verify(signature, "challenge", self._address, nonce):
            return self._signer.sign("proof", self._address, nonce)
        return None

    def forward(
        self, target: str, authorization: str, shards: Set[int], peers: Iterable[Peer]
    ) -> Response | Set[int]:
        """The first answer. Without one, those of `shards` that no worker has searched.

        Blocks for up to FORWARD_SECONDS. Among the peers, the likeliest should come first.
        """
        now, unsearched = time.monotonic(), frozenset(shards)
        deadline = now + FORWARD_SECONDS
        queue = [peer for peer in peers if peer.shards & unsearched and self._is_trusted(peer)]
        queue.sort(key=lambda peer: self._has_failed(peer.address, now))
        headers = {FORWARDED_HEADER: "1"}
        if self._has_token:
            headers["Authorization"] = authorization
        while queue and time.monotonic() < deadline:
            address = queue.pop(0).address
            try:
                response = self._ask(address, target, headers, deadline, is_last=not queue)
            except PeerError as error:
                self._results.labels("failed").inc()
                self._note_failure(address, str(error))
                continue
            self._results.labels("ok").inc()
            if response.status is not HTTPStatus.MISDIRECTED_REQUEST:
                return response
            unsearched -= frozenset(json.loads(response.body)["shards"])
            queue = [peer for peer in queue if peer.shards & unsearched]
        return unsearched

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop()[1].close()

    def _is_trusted(self, peer: Peer) -> bool:
        if not peer.address:
            problem = "it announces no address. Set its http.advertise"
        elif not self._signer.verify(peer.signature, "announcement", peer.address):
            problem = "its announcement is not signed with this worker's http.token"
        elif not (self._has_token or _is_local(peer.address)):
            problem = "without http.token, queries are passed on only to loopback"
        else:
            # After a restart, the group lists this address twice until the old session ends.
            return peer.address != self._address
        self._note_failure(peer.address, problem)
        return False

    def _ask(
        self, address: str, target: str, headers: dict[str, str], deadline: float, is_last: bool
    ) -> Response:
        soon = min(deadline, time.monotonic() + _CHALLENGE_SECONDS)
        connection = self._connect(address, deadline if is_last else soon)
        try:
            response = connection.get(target, headers, deadline)
        except PeerError:
            connection.close()
            raise
        with self._lock:
            self._idle.append((address, connection))
            if len(self._idle) > _MAX_IDLE_CONNECTIONS:
                self._idle.popleft()[1].close()
        return response

    def _connect(self, address: str, deadline: float) -> PeerConnection:
        """A connection whose other end has just proved that it holds the token."""
        while True:
            idle = self._take_idle(address)
            connection = idle or PeerConnection(address, deadline)
            try:
                connection.challenge(self._signer, deadline)
                return connection
            except PeerError:
                connection.close()
                if idle is None:  # a server closes idle connections, so only this is a failure
                    raise

    def _take_idle(self, address: str) -> PeerConnection | None:
        with self._lock:
            for entry in reversed(self._idle):
                if entry[0] == address:
                    self._idle.remove(entry)
                    return entry[1]
        return None

    def _has_failed(self, address: str, now: float) -> bool:
        return now < self._failed_at.get(address, -math.inf) + _ASKED_LAST_SECONDS

    def _note_failure(self, address: str, cause: str) -> None:
        if not self._has_failed(address, now := time.monotonic()):
            if len(self._failed_at) >= _MAX_NOTED_FAILURES:
                self._failed_at.clear()
            self._failed_at[address] = now
            log.warning(
                "cannot pass queries on to a worker", at=excerpt(address), cause=f"{cause}."
            )


def _is_local(address: str) -> bool:
    with suppress(ValueError):
        return is_loopback(split_address(address)[0])
    return False
