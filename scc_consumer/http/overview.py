"""The queries about a whole worker or its group, rather than one graph. All is committed state."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Protocol

from scc_consumer.errors import SccError
from scc_consumer.http.queries import (
    Answer,
    Parameters,
    RefusalError,
    bad_request,
    read_count,
    read_limit,
)
from scc_consumer.monitoring.alerts import MAX_ALERTS, AlertReader
from scc_consumer.monitoring.recent import MOST_RECORDS

MAX_GRAPHS = 1_000


class Overview(Protocol):
    """Any thread may ask. Only the methods of `alerts` block."""

    alerts: AlertReader | None
    """None unless the settings ask for alerts."""

    def summary(self) -> Answer: ...

    def graph_names(self) -> Iterable[str]:
        """Newest first within each shard, taking the shards in turn. The very newest is first."""

    def latest_events(self, limit: int) -> list[Answer]: ...


def answer_overview(route: str, parameters: Parameters, worker: Overview) -> Answer:
    """Raises RefusalError. The alerts' routes block on Kafka."""
    query, optional = OVERVIEWS[route]
    if not parameters.keys() <= set(optional):
        raise bad_request(f"{route} may have {', '.join(optional) or 'no parameter'}.")
    return query(worker, parameters)


def _status(worker: Overview, parameters: Parameters) -> Answer:
    return worker.summary()


def _graphs(worker: Overview, parameters: Parameters) -> Answer:
    limit, prefix = read_limit(parameters, 100, MAX_GRAPHS), parameters.get("prefix", "")
    if (order := parameters.get("order", "name")) not in ("name", "newest"):
        raise bad_request("order is name or newest.")
    names = [name for name in worker.graph_names() if name.startswith(prefix)]
    if part := parameters.get("contains", "").casefold():
        names = [name for name in names if part in name.casefold()]
    first = names[:limit] if order == "newest" else heapq.nsmallest(limit, names)
    return {"graphs": first, "total": len(names)}


def _events(worker: Overview, parameters: Parameters) -> Answer:
    return {"events": worker.latest_events(read_limit(parameters, 20, MOST_RECORDS))}


def _alerts(worker: Overview, parameters: Parameters) -> Answer:
    limit = read_limit(parameters, 20, MAX_ALERTS)
    with _reading_alerts():
        return {"alerts": [] if worker.alerts is None else worker.alerts.latest(limit)}


def _alert(worker: Overview, parameters: Parameters) -> Answer:
    if worker.alerts is None:
        raise bad_request("this worker sends no alerts. Turn them on with [groups] or [rings].")
    if "offset" not in parameters:
        raise bad_request("/v1/alert needs offset, as /v1/alerts gives it.")
    partition = read_count(parameters, "partition", 0, 2**31 - 1, least=0)
    offset = read_count(parameters, "offset", 0, 2**63 - 1, least=0)
    with _reading_alerts():
        alert = worker.alerts.find(partition, offset)
    if alert is None:
        raise RefusalError(
            HTTPStatus.NOT_FOUND,
            f"the alerts topic has no alert at offset {offset} of partition {partition}. Its "
            "retention may have deleted that one.",
        )
    return alert


@contextmanager
def _reading_alerts() -> Iterator[None]:
    try:
        yield
    except SccError as error:
        message = f"the alerts cannot be read from Kafka: {error}"
        raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, message) from None


# Each with the parameters that it takes.
OVERVIEWS: dict[str, tuple[Callable[[Overview, Parameters], Answer], list[str]]] = {
    "/v1/status": (_status, []),
    "/v1/graphs": (_graphs, ["prefix", "contains", "order", "limit"]),
    "/v1/events": (_events, ["limit"]),
    "/v1/alerts": (_alerts, ["limit"]),
    "/v1/alert": (_alert, ["partition", "offset"]),
}
