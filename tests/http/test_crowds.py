"""Whatever other clients do or fail to do, the probes and the metrics answer."""

import json
import resource
import select
import socket
import threading
from contextlib import ExitStack, suppress
from http import HTTPStatus
from http.client import HTTPResponse

import psutil
import pytest

from scc_consumer.http import connections
from scc_consumer.http.connections import MAX_CONNECTIONS, NEWCOMERS, PATIENCE_SECONDS
from scc_consumer.http.messages import MAX_HEAD_BYTES, Response
from scc_consumer.http.server import MOST_IN_ALL, MOST_PATHS, MOST_SCANS, PATH_THREADS, serving
from tests.support.processes import http_get, wait_for

CROWD = 300
PROBES = ("/healthz", "/readyz", "/metrics")
LARGE = bytes(range(256)) * 8192
on_kafka = pytest.mark.parametrize("site", ["kafka-python"], indirect=True)


class Crowd:
    """Clients of one port."""

    def __init__(self, port, closing):
        self.port, self._closing = port, closing

    def connect(self, sent=b""):
        client = self._closing.enter_context(socket.socket())
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 10)
        client.settimeout(30)
        client.connect(("127.0.0.1", self.port))
        client.sendall(sent)
        return client

    def status_of(self, path):
        return http_get(f"http://127.0.0.1:{self.port}{path}")[0]

    def assert_probes_answer(self):
        assert list(map(self.status_of, PROBES)) == [200] * 3


class StandInRoutes:
    """Their slow queries last until the test lets them go."""

    def __init__(self):
        self.let_go = threading.Event()
        self.asked = []
        self.now = 0

    def reply_to(self, request, may_block):
        target = request.target
        self.asked.append(target)
        if target in ("/v1/largest", "/v1/path"):
            self.let_go.wait(60)
            self.now += 0.01
        if target.endswith("/bug"):
            raise ZeroDivisionError
        return Response(HTTPStatus.OK, LARGE if target == "/large" else target.encode())


@pytest.fixture
def closing():
    """Both ends of each connection are in this process, and some systems allow 256 files."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.fixture
def routes():
    made = StandInRoutes()
    yield made
    made.let_go.set()


@pytest.fixture
def crowd(routes, closing):
    return Crowd(closing.enter_context(serving("127.0.0.1:0", routes, lambda: routes.now)), closing)


def request_for(target):
    return f"GET {target} HTTP/1.1\r\n\r\n".encode()


def reply_to(client):
    with HTTPResponse(client) as reply:
        reply.begin()
        return reply.status, reply.read()


def has_news(client):
    """A reply, or the end of the connection."""
    poll = select.poll()
    poll.register(client, select.POLLIN)
    return bool(poll.poll(0))


def read_to_end(client):
    received = bytearray()
    with suppress(ConnectionResetError):
        while data := client.recv(1 << 20):
            received += data
    return received


@on_kafka
def test_a_worker_answers_among_idle_dripping_and_deaf_clients(site, closing):
    site.produce([[[n, (n + 1) % 5000] for n in range(5000)]])
    worker = site.spawn()
    wait_for(lambda: worker.get("/v1/component?vertex=1")[0] == 200)
    crowd, process = Crowd(worker.port, closing), psutil.Process(worker.process.pid)
    threads, files = process.num_threads(), process.num_fds()
    deaf = [request_for(target) * 20 for target in ("/metrics", "/v1/members?component=0")]
    for sent in (b"", b"GET /healthz HTTP/1.1\r\nA: b", *deaf):
        clients = [crowd.connect(sent) for _ in range(CROWD)]
        crowd.assert_probes_answer()
        # Kafka's client may open a few of either meanwhile.
        assert process.num_threads() < threads + 8
        assert process.num_fds() < files + MAX_CONNECTIONS + 8
        for client in clients:
            client.close()

    # With fewer files than places, it makes room in the same way.
    process.rlimit(resource.RLIMIT_NOFILE, (files + 40, files + 40))
    for _ in range(CROWD):
        crowd.connect()
    assert crowd.status_of("/healthz") == 200


def test_those_that_have_waited_longest_make_room(crowd):
    regular, idle = crowd.connect(), []
    for _ in range(CROWD):
        idle.append(crowd.connect())
        regular.sendall(request_for("/healthz"))
        assert reply_to(regular) == (200, b"/healthz")
    gone = CROWD + 1 - MAX_CONNECTIONS
    wait_for(lambda: has_news(idle[gone - 1]))
    assert list(map(has_news, idle)) == [True] * gone + [False] * (CROWD - gone)
    crowd.assert_probes_answer()


def test_dripping_earns_no_patience_but_a_request_does(crowd, routes):
    idle, dripping, regular = crowd.connect(), crowd.connect(b"GET /hea"), crowd.connect()
    deaf = crowd.connect(request_for("/large"))
    wait_for(lambda: has_news(deaf))
    crowd.assert_probes_answer()
    routes.now = PATIENCE_SECONDS - 1
    dripping.sendall(b"lthz HTTP/1.1\r\n")
    regular.sendall(request_for("/first"))
    assert reply_to(regular) == (200, b"/first")
    assert not has_news(idle) and not has_news(dripping)
    routes.now = PATIENCE_SECONDS + 1
    crowd.assert_probes_answer()
    assert read_to_end(idle) == read_to_end(dripping) == b""
    assert len(read_to_end(deaf)) < len(LARGE)
    regular.sendall(request_for("/second"))
    assert reply_to(regular) == (200, b"/second")


def test_unread_replies_are_dropped_oldest_first_once_they_fill_their_memory(crowd, monkeypatch):
    monkeypatch.setattr(connections, "MAX_UNSENT_BYTES", len(LARGE) * 7 // 2)
    deaf = []
    for _ in range(5):
        deaf.append(crowd.connect(request_for("/large")))
        wait_for(lambda: has_news(deaf[-1]))
    crowd.assert_probes_answer()
    assert all(len(read_to_end(client)) < len(LARGE) for client in deaf[:2])
    assert all(reply_to(client) == (200, LARGE) for client in deaf[2:])


def test_a_newcomer_outlasts_clients_that_were_heard_after_it_came(crowd):
    def hear(clients):
        for client in clients:
            client.sendall(request_for("/a"))
        assert all(reply_to(client) == (200, b"/a") for client in clients)

    lively = [crowd.connect() for _ in range(MAX_CONNECTIONS - 1)]
    newcomer = crowd.connect()
    # The first round gives the server time to accept it.
    hear(lively)
    hear(lively)
    hear([crowd.connect() for _ in range(NEWCOMERS - 1)])
    hear([newcomer])


def test_paths_that_wait_have_their_own_threads_and_places(crowd, routes):
    threads = threading.active_count()
    waiting = [crowd.connect(request_for("/v1/path")) for _ in range(MOST_PATHS)]
    crowd.assert_probes_answer()
    for _ in range(CROWD):
        status, body = reply_to(crowd.connect(request_for("/v1/path")))
        assert status == 503 and "too many queries" in json.loads(body)["error"]
    crowd.assert_probes_answer()
    assert crowd.status_of("/v1/component") == crowd.status_of("/v1/members") == 200
    assert threading.active_count() <= threads + PATH_THREADS
    routes.let_go.set()
    assert all(reply_to(client) == (200, b"/v1/path") for client in waiting)
    assert crowd.status_of("/v1/path") == 200


def test_a_probe_overtakes_slow_scans_however_many_came_before_it(crowd, routes):
    crowd.connect(request_for("/v1/largest"))
    wait_for(lambda: routes.asked)
    scans = [crowd.connect(request_for("/v1/largest")) for _ in range(CROWD)]
    probe = crowd.connect(request_for("/healthz"))
    routes.let_go.set()
    assert reply_to(probe) == (200, b"/healthz")
    assert routes.asked.index("/healthz") <= 2
    statuses = [reply_to(client)[0] for client in scans]
    assert statuses[:MOST_SCANS] == [200] * MOST_SCANS and statuses[-1] == 503


def test_queries_leave_room_for_newcomers():
    assert MOST_SCANS + MOST_PATHS <= MOST_IN_ALL and MOST_IN_ALL + NEWCOMERS < MAX_CONNECTIONS


def test_the_server_stops_without_waiting_for_a_query(routes, closing):
    with serving("127.0.0.1:0", routes) as port:
        crowd = Crowd(port, closing)
        client = crowd.connect(request_for("/v1/path"))
        crowd.assert_probes_answer()
    assert read_to_end(client) == b""
    routes.let_go.set()
    wait_for(lambda: not any(thread.name.startswith("http") for thread in threading.enumerate()))


def test_requests_sent_at_once_are_answered_in_order_after_the_client_stops_sending(crowd):
    targets = ["/v1/members", "/a", "/large", "/v1/b", "/c"]
    client = crowd.connect(b"".join(map(request_for, targets)))
    client.shutdown(socket.SHUT_WR)
    replies = read_to_end(client).split(b"HTTP/1.1 200 OK")[1:]
    bodies = [reply.partition(b"\r\n\r\n")[2] for reply in replies]
    assert bodies == [LARGE if target == "/large" else target.encode() for target in targets]


def test_a_request_that_never_ends_is_refused(crowd):
    header = b"A: " + b"b" * 8000 + b"\r\n"
    headers = b"GET / HTTP/1.1\r\n" + header * (MAX_HEAD_BYTES // len(header) + 1)
    for sent, status in ((b"GET /" + b"a" * (64 << 10), 414), (headers, 400)):
        assert reply_to(crowd.connect(sent))[0] == status


@pytest.mark.parametrize("target", ["/bug", "/v1/bug", "/v1/path?/bug"])
def test_a_failing_route_is_logged_and_the_server_goes_on(crowd, logged, target):
    assert crowd.status_of(target) == 500 and len(logged("an HTTP request failed")) == 1
    assert crowd.status_of("/v1/members") == 200
