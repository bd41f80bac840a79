"""What each HTTP path answers, and who may ask."""

import hmac
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from http import HTTPStatus
from typing import Protocol
from urllib.parse import parse_qsl

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from scc_consumer.config import HttpSettings, split_address
from scc_consumer.http.dispatch import Dispatcher, QueriedWorker
from scc_consumer.http.files import served_files
from scc_consumer.http.forwarding.forwarder import Forwarder
from scc_consumer.http.forwarding.signing import PEER_ROUTE, is_loopback
from scc_consumer.http.messages import HttpRequest, Response, as_json
from scc_consumer.http.overview import OVERVIEWS, Overview, answer_overview
from scc_consumer.http.queries import ROUTES, Parameters, RefusalError, bad_request

QUERIES = (*ROUTES, *OVERVIEWS)
_MAX_PARAMETERS = 10


class Status(QueriedWorker, Overview, Protocol):
    """The worker, as other threads may see it. A call blocks only if its docstring says so."""

    def is_alive(self) -> bool: ...

    def is_ready(self) -> bool: ...

    def status(self) -> str: ...

    def explanation(self) -> dict[str, str]:
        """The reason and the cause, if something holds it up."""


class Effort(StrEnum):
    """What an answer takes. The server schedules it by that."""

    NONE = "none"
    SCAN = "scan"
    WAIT = "wait"


# Any other query is taken for a scan.
_EFFORTS = {
    "/v1/component": Effort.NONE,
    "/v1/same": Effort.NONE,
    "/v1/path": Effort.WAIT,
    "/v1/edges": Effort.WAIT,
    "/v1/alerts": Effort.WAIT,
    "/v1/alert": Effort.WAIT,
}


def effort_of(target: str) -> Effort:
    path = target.partition("?")[0]
    return _EFFORTS.get(path, Effort.SCAN) if path.startswith("/v1/") else Effort.NONE


class Routes:
    def __init__(
        self,
        settings: HttpSettings,
        worker: Status,
        registry: CollectorRegistry,
        forwarder: Forwarder | None = None,
    ) -> None:
        self._worker = worker
        self._forwarder = forwarder
        self._dispatcher = Dispatcher(worker, forwarder)
        self._registry = registry
        self._token = settings.token and settings.token.get_secret_value().encode()
        self._is_local = is_loopback(split_address(settings.listen)[0])
        self.open_routes: dict[str, Callable[[], Response]] = {
            "/metrics": self._metrics,
            "/healthz": lambda: self._probe(worker.is_alive()),
            "/readyz": lambda: self._probe(worker.is_ready()),
            **{path: partial(Response, *file) for path, file in served_files().items()},
        }
        """Those that anyone may ask."""

    def respond(self, target: str, host: str, authorization: str) -> Response:
        """Blocks if the query must wait, or is forwarded."""
        return self.reply_to(HttpRequest(target, host, authorization), may_block=True)

    def reply_to(self, request: HttpRequest, may_block: bool) -> Response:
        """May raise WouldBlockError, unless `may_block`. A path may wait for a commit anyway."""
        path, _, query = request.target.partition("?")
        if open_route := self.open_routes.get(path):
            return open_route()
        try:
            if path == PEER_ROUTE:
                return self._prove(_parse(query))
            if not path.startswith("/v1/"):
                raise RefusalError(
                    HTTPStatus.NOT_FOUND, "try /, /metrics, /healthz, /readyz or /openapi.json."
                )
            self._admit(request.host, request.authorization)
            return self._query(request, path, _parse(query), may_block)
        except RefusalError as refusal:
            return as_json(refusal.status, {"error": str(refusal)})

    def _metrics(self) -> Response:
        return Response(HTTPStatus.OK, generate_latest(self._registry), CONTENT_TYPE_PLAIN_0_0_4)

    def _probe(self, is_fine: bool) -> Response:
        status = HTTPStatus.OK if is_fine else HTTPStatus.SERVICE_UNAVAILABLE
        return as_json(status, {"status": self._worker.status(), **self._worker.explanation()})

    def _prove(self, parameters: Parameters) -> Response:
        challenge = parameters.get("nonce", ""), parameters.get("signature", "")
        if proof := self._forwarder and self._forwarder.prove(*challenge):
            return Response(HTTPStatus.OK, proof.encode(), "text/plain")
        raise RefusalError(HTTPStatus.FORBIDDEN, "this route is for the group's other workers.")

    def _query(
        self, request: HttpRequest, path: str, parameters: Parameters, may_block: bool
    ) -> Response:
        if path in OVERVIEWS:
            return as_json(HTTPStatus.OK, answer_overview(path, parameters, self._worker))
        if path not in ROUTES:
            raise RefusalError(HTTPStatus.NOT_FOUND, f"the queries are {', '.join(QUERIES)}.")
        return self._dispatcher.respond(request, path, parameters, may_block)

    def _admit(self, host: str, authorization: str) -> None:
        if self._token:
            scheme, _, given = authorization.encode("latin-1").partition(b" ")
            if not (scheme.lower() == b"bearer" and hmac.compare_digest(given, self._token)):
                raise RefusalError(HTTPStatus.UNAUTHORIZED, "send http.token as a bearer token.")
        # A web page can point a name of its own at loopback, but must then send that name.
        elif not (self._is_local and is_loopback(_without_port(host) or "localhost")):
            raise RefusalError(
                HTTPStatus.FORBIDDEN, "off loopback, queries are off until http.token is set."
            )


def _parse(query: str) -> dict[str, str]:
    try:
        text = query.encode("latin-1").decode()
        pairs = parse_qsl(text, True, errors="strict", max_num_fields=_MAX_PARAMETERS)
    except ValueError:
        raise bad_request(f"send at most {_MAX_PARAMETERS} parameters, in UTF-8.") from None
    if len(parameters := dict(pairs)) < len(pairs):
        raise bad_request("send each parameter once.")
    return parameters


def _without_port(host: str) -> str:
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
