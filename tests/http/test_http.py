import json
import socket
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest

from scc_consumer.broker.interface import BrokerError
from scc_consumer.http.routes import Routes
from scc_consumer.http.server import serving
from scc_consumer.worker.status import WorkerStatus
from tests.support.processes import http_get
from tests.support.sites import CURRENT, MemorySite, step_until

ODD = "<b>é &\n"


@pytest.fixture
def serve(tmp_path):
    """The server listens on loopback, whatever address the routes believe that they are on."""
    with ExitStack() as running:

        def serve(**changes):
            site = serve.site = running.enter_context(closing(MemorySite(tmp_path)))
            site.log.blocking = False
            ring = [[n, (n + 1) % 25] for n in range(25)]
            site.produce([ring, [ODD, "x"], ["x", ODD], [0, "alone"]], b"g")
            worker = serve.worker = site.worker(**changes)
            routes = Routes(
                worker.context.settings.http, WorkerStatus(worker), worker.context.metrics.registry
            )
            serve.port = running.enter_context(serving("127.0.0.1:0", routes))
            assert get("/readyz") == (503, {"status": "connecting"})
            step_until(lambda: site.committed() == 4, worker)
            return get

        def get(path, **headers):
            status, body = http_get(f"http://127.0.0.1:{serve.port}{path}", headers)
            return status, body if path == "/metrics" else json.loads(body)

        yield serve


def test_probes_and_queries(serve):
    get = serve()
    assert get("/healthz") == get("/readyz") == (200, {"status": "active"})
    assert get("/v1/component?vertex=7") == (
        200,
        {"component": "0", "size": 25, "seq": 2} | CURRENT,
    )
    assert get(f"/v1/component?vertex={quote(ODD)}")[1]["component"] == "x"
    same = [get(f"/v1/same?a=1&b={other}")[1]["same"] for other in ("24", "alone", "unknown")]
    assert same == [True, False, False]
    assert get(f"/v1/largest?limit=2&graph={serve.site.input}")[1]["components"] == [
        {"component": "0", "size": 25},
        {"component": "x", "size": 2},
    ]


def test_healthz_fails_while_the_loop_is_stuck_and_recovers_with_its_next_step(serve):
    get = serve(kafka__timeout_ms=5000)
    # A step may take 180 s and four timeouts.
    serve.site.skipped += 150
    assert (get("/healthz")[0], get("/readyz")[0]) == (200, 503)
    serve.site.skipped += 51
    status, body = get("/healthz")
    assert (status, body["reason"]) == (503, "long_step")
    serve.worker.step()
    assert get("/healthz") == (200, {"status": "active"})


@pytest.mark.parametrize("limit", [1, 5, 24, 25, 26])
def test_members_come_in_pages(serve, limit):
    get, members, after = serve(), [], ""
    while after is not None:
        _, page = get(f"/v1/members?component=0&limit={limit}{after}")
        assert 0 < len(page["members"]) <= limit
        members += page["members"]
        after = page["next"] and f"&after={page['next']}"
    assert sorted(map(int, members)) == list(range(25))


def test_bad_queries_are_refused(serve):
    get = serve()
    for path, status in {
        "/nothing": 404,
        "/page/../routes.py": 404,
        "/v1/nothing": 404,
        "/v1/component": 400,
        "/v1/component?vertex=": 400,
        "/v1/component?vertex=%ff": 400,
        "/v1/component?vertex=1&vertex=2": 400,
        "/v1/component?vertex=1&grahp=g": 400,
        "/v1/component?vertex=unknown": 404,
        "/v1/component?vertex=1&graph=other": 404,
        "/v1/members?component=0&after=x": 404,
        "/v1/members?component=0&limit=10001": 400,
        "/v1/largest?limit=-1": 400,
        "/v1/status?graph=g": 400,
        "/v1/graphs?limit=1001": 400,
        "/v1/events?limit=51": 400,
        "/v1/largest?limit=" + "9" * 5000: 400,
        "/v1/component?vertex=" + "x" * 9000: 414,
    }.items():
        assert (found := get(path))[0] == status and found[1]["error"], path


@pytest.mark.parametrize(
    ("request_text", "status"),
    [
        (b"POST /v1/largest HTTP/1.1\r\n\r\n", b"405"),
        (b"GET /healthz HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n", b"413"),
        (b"GET /healthz HTTP/1.1\r\n" + b"A: b\r\n" * 101 + b"\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nno colon\r\n\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nContent-Length: 0\r\ncontent-length: 5\r\n\r\n", b"413"),
        (b"GET / HTTP/1.1\r\nTransfer-Encoding:\r\nTransfer-Encoding: chunked\r\n\r\n", b"413"),
        (b"GET /healthz HTTP/1.1\r\nContent-Length : 5\r\n\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nA: b\rContent-Length: 5\r\n\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nA: b\r\n folded: c\r\n\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nHost: localhost:1\r\nHost: other\r\n\r\n", b"400"),
        (b"<script> / x HTTP/1.1\r\n\r\n", b"400"),
    ],
)
def test_other_requests_are_refused_without_an_echo(serve, request_text, status):
    serve()
    with socket.create_connection(("127.0.0.1", serve.port), timeout=10) as connection:
        connection.sendall(request_text)
        reply = connection.makefile("rb").read()
    assert reply.split()[1] == status and b"script" not in reply


def test_off_loopback_queries_need_the_token(serve):
    get = serve(http__listen="0.0.0.0:9464")
    assert [get(path)[0] for path in ("/v1/largest", "/metrics", "/healthz")] == [403, 200, 200]
    get = serve(http__listen="0.0.0.0:9464", http__token="s3cret")
    tries = ["", "s3cret", "Bearer", "Bearer s3cre", "Bearer é", "Bearer s3cret"]
    assert [get("/v1/largest", Authorization=given)[0] for given in tries] == [401] * 5 + [200]


def test_on_loopback_a_foreign_host_name_is_refused(serve):
    get = serve()
    hosts = ["localhost:1", "[::1]:1", "rebound.example"]
    assert [get("/v1/largest", Host=host)[0] for host in hosts] == [200, 200, 403]


def test_keyed_graphs_are_asked_for_by_name(serve):
    get = serve(input__graph_per="key")
    statuses = [get(f"/v1/largest{query}")[0] for query in ("", "?graph=g", "?graph=h")]
    assert statuses == [400, 200, 404]


def test_a_merge_is_not_shown_until_it_is_committed(serve):
    get, seen = serve(), []
    serve.site.produce([["alone", 0], ["new", "new"]])

    def look_then_abort(step):
        if step == "before commit":
            seen.append(
                (get("/v1/same?a=0&b=alone")[1]["same"], get("/v1/component?vertex=new")[0])
            )
            assert "scc_merges_total 2.0" in get("/metrics")[1]
            if len(seen) == 1:
                raise BrokerError("injected")

    serve.site.log.on_step = look_then_abort
    step_until(lambda: serve.site.committed() == 6, serve.worker)
    assert seen == [(False, 404)] * 2
    assert get("/v1/same?a=0&b=alone")[1]["same"]


def test_the_number_of_series_is_constant(serve):
    def series():
        return [line.split()[0] for line in get("/metrics")[1].splitlines() if line[0] != "#"]

    get = serve(input__graph_per="key")
    before = series()
    for number in range(20):
        serve.site.produce([[1, 2], b"junk", [2, 1]], b"graph %d" % number)
    step_until(lambda: serve.site.committed() == 64, serve.worker)
    assert series() == before


def test_head_gets_the_headers_and_no_body(serve):
    serve()
    with socket.create_connection(("127.0.0.1", serve.port)) as connection:
        connection.sendall(b"HEAD /healthz HTTP/1.0\r\n\r\n")
        head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head.split()[1], body) == (b"200", b"") and b"Content-Length: 21" in head


def test_the_status_has_the_workers_figures(serve):
    get = serve()
    serve.site.produce([b"junk"])
    step_until(lambda: serve.site.committed() == 5, serve.worker)
    counts = {"records": 5, "invalid_records": 1, "edges": 28, "merges": 2, "splits": 0, "lag": 0}
    held = {"shards": 1, "graphs": 1, "learned_graphs": 0, "vertices": 28, "components": 3}
    assert get("/v1/status")[1].items() >= ({"status": "active"} | counts | held).items()


def test_graphs_and_events_are_not_listed_until_they_are_committed(serve):
    def look():
        events = [(event["graph"], event["size"]) for event in get("/v1/events")[1]["events"]]
        return get("/v1/graphs")[1]["graphs"], events, get("/v1/status")[1]["vertices"]

    def look_then_abort(step):
        if step == "before commit":
            seen.append(look())
            if len(seen) == 1:
                raise BrokerError("injected")

    get, seen = serve(input__graph_per="key"), []
    serve.site.produce([[1, 2], [2, 1]], "é".encode())
    serve.site.log.on_step = look_then_abort
    step_until(lambda: serve.site.committed() == 6, serve.worker)
    assert seen == [(["g"], [("g", 2), ("g", 25)], 28)] * 2
    assert look() == (["g", "é"], [("é", 2), ("g", 2), ("g", 25)], 30)
    assert get("/v1/graphs?prefix=%C3%A9")[1] == {"graphs": ["é"], "total": 1}
    assert get("/v1/graphs?limit=1")[1] == {"graphs": ["g"], "total": 2}
