"""Gets the answer to a query about a graph: here, after a wait for `min_seq`, or from a peer."""

import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Protocol

from scc_consumer.http.forwarding.forwarder import Forwarder, Peer, misdirected
from scc_consumer.http.messages import HttpRequest, Response, as_json
from scc_consumer.http.queries import (
    MIN_SEQ_SECONDS,
    Answer,
    CommittedGraphs,
    NotHereError,
    NotYetError,
    Parameters,
    RefusalError,
    answer,
    read_min_seq,
    unknown_graph,
)

_RECHECK_SECONDS = 0.05


class QueriedWorker(CommittedGraphs, Protocol):
    """A worker's own graphs, and what it knows of the others."""

    def peers(self, graph: str | None) -> list[Peer]:
        """The likeliest to have that graph come first."""

    def handed_over(self) -> CommittedGraphs:
        """The graphs that a leaving worker has given up, as of its last commits."""

    def wait_for_commit(self, seconds: float) -> None:
        """Blocks until queries show a later commit, or for that long."""


class WouldBlockError(Exception):
    """The query must wait, or be forwarded. Ask again on a thread that may block."""


class Dispatcher:
    def __init__(self, worker: QueriedWorker, forwarder: Forwarder | None) -> None:
        self._worker, self._forwarder = worker, forwarder

    def respond(
        self, request: HttpRequest, route: str, parameters: Parameters, may_block: bool
    ) -> Response:
        """Raises RefusalError, or WouldBlockError."""

        def ask(graphs: CommittedGraphs) -> Answer:
            return answer(route, parameters, graphs)

        deadline = time.monotonic() + MIN_SEQ_SECONDS
        while True:
            try:
                return as_json(HTTPStatus.OK, ask(self._worker))
            except NotYetError as error:
                refusal: RefusalError = error
            except NotHereError as absence:
                if request.is_forwarded:
                    return misdirected(absence.searched)
                if absence.unsearched and not may_block:
                    raise WouldBlockError from None
                try:
                    return self._ask_elsewhere(request, parameters, absence, ask)
                except NotYetError as error:
                    refusal = error
            if not may_block:
                raise WouldBlockError
            if (seconds := deadline - time.monotonic()) <= 0:
                raise refusal
            self._worker.wait_for_commit(min(seconds, _RECHECK_SECONDS))

    def _ask_elsewhere(
        self,
        request: HttpRequest,
        parameters: Parameters,
        absence: NotHereError,
        ask: Callable[[CommittedGraphs], Answer],
    ) -> Response:
        """Raises RefusalError."""
        unsearched = absence.unsearched
        if unsearched and self._forwarder is not None:
            peers = self._worker.peers(parameters.get("graph"))
            found = self._forwarder.forward(
                request.target, request.authorization, unsearched, peers
            )
            if isinstance(found, Response):
                return found
            unsearched = found
        if not unsearched:
            # With `min_seq`, the graph's first commit may be on its way.
            raise NotYetError(0) if read_min_seq(parameters) else unknown_graph()
        # The shard may have come to this worker meanwhile.
        for graphs in (self._worker, self._worker.handed_over()):
            with suppress(NotHereError):
                return as_json(HTTPStatus.OK, ask(graphs))
        raise NotHereError(absence.searched, unsearched)
