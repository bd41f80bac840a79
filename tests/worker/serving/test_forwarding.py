"""Queries that one worker passes on to another, over real sockets on loopback."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http import HTTPStatus

import pytest

from scc_consumer.config import HttpSettings
from scc_consumer.http import dispatch
from scc_consumer.http.forwarding import forwarder
from scc_consumer.http.forwarding.forwarder import Forwarder, Peer
from scc_consumer.http.forwarding.signing import Signer
from scc_consumer.http.server import serving
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.worker.service import Service
from tests.support.processes import http_get, wait_for
from tests.support.sites import KafkaSite, MemorySite

TOKEN = "a-long-secret"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Served:
    """A worker with its HTTP server, which the test can stop by itself."""

    def __init__(self, site, **settings):
        self.service = Service(site.context(input__graph_per="key", http__token=TOKEN, **settings))
        self.server = site.closing(ExitStack())
        self.port = self.server.enter_context(serving("127.0.0.1:0", self.service.routes))
        self.service.advertise(self.port)
        self.service.start()
        site._open.callback(self.service.stop, 30)

    def get(self, target, headers=BEARER):
        status, text = http_get(f"http://127.0.0.1:{self.port}{target}", headers)
        return status, json.loads(text)


@pytest.fixture
def group(tmp_path):
    """Three workers with a shard each. Partition N has the graph gN, whatever its hash."""
    with closing(MemorySite(tmp_path)) as site:
        site.create_input(3)
        for at in range(3):
            site.produce([[at, "x"], ["x", at]], b"g%d" % at, at)
        workers = [Served(site) for _ in range(3)]

        def graphs():
            return [worker.get("/v1/graphs")[1]["graphs"] for worker in workers]

        wait_for(lambda: sorted(graphs()) == [["g0"], ["g1"], ["g2"]])
        yield site, [worker for _, worker in sorted(zip(graphs(), workers, strict=True))]


def test_any_worker_answers_about_any_graph(group):
    _, workers = group
    for worker in workers:
        for at in range(3):
            assert worker.get(f"/v1/component?vertex=x&graph=g{at}") == (
                200,
                {"component": str(at), "size": 2, "seq": 1, "behind_ms": 0, "lag": 0},
            )
            assert worker.get(f"/v1/path?from=x&to=y&graph=g{at}")[1]["path"] is None
        assert worker.get("/v1/component?vertex=y&graph=g1")[0] == 404
        status, unknown = worker.get("/v1/largest?graph=%C3%A9")
        assert status == 404 and "that graph" in unknown["error"]
        assert worker.get("/v1/largest?graph=g1", {})[0] == 401
    with ThreadPoolExecutor(40) as pool:
        asked = pool.map(lambda n: workers[n % 3].get(f"/v1/largest?graph=g{n % 2}"), range(300))
        assert {status for status, _ in asked} == {200}


def test_an_unknown_graph_is_a_503_while_a_shard_cannot_be_asked(group, logged):
    _, workers = group
    workers[1].server.close()
    assert workers[0].get("/v1/largest?graph=g2")[0] == 200
    for graph in ("g1", "unknown"):
        status, refusal = workers[0].get(f"/v1/largest?graph={graph}")
        assert status == 503 and "shard 1" in refusal["error"]
    assert len(logged("cannot pass queries on")) == 1


def test_a_forwarded_query_is_never_forwarded_again(group):
    _, workers = group
    status, reply = workers[0].get("/v1/largest?graph=g1", BEARER | {"SCC-Forwarded": "1"})
    assert (status, reply["shards"]) == (421, [0])


def test_min_seq_waits_for_a_graph_that_no_worker_has_yet(group, monkeypatch):
    site, workers = group
    monkeypatch.setattr(dispatch, "MIN_SEQ_SECONDS", 25)
    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(one.get, "/v1/same?a=1&b=2&graph=new&min_seq=1") for one in workers]
        site.produce([[1, 2], [2, 1]], b"new", 2)
        assert [one.result()[1]["same"] for one in waiting] == [True] * 3
    monkeypatch.setattr(dispatch, "MIN_SEQ_SECONDS", 0.01)
    assert workers[0].get("/v1/largest?graph=never&min_seq=1")[0] == 503


def test_a_stranger_gets_no_proof(group):
    _, workers = group
    for query in ("", "?nonce=1&signature=2", "?nonce=1&signature=%C3%A9"):
        assert workers[0].get(f"/peer{query}", {})[0] == 403


@contextmanager
def impostor(reply):
    """Yields its address, and all that it is sent. It sends `reply` after each request."""
    received = []

    def serve():
        while True:
            try:
                connection = listener.accept()[0]
            except OSError:
                return
            with connection:
                while request := connection.recv(65536):
                    received.append(request)
                    connection.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}", received
        listener.shutdown(socket.SHUT_RDWR)
        thread.join()


def forward_to(address, token=TOKEN, signed_with=TOKEN, group_id="group"):
    signature = Signer(signed_with.encode(), group_id).sign("announcement", address)
    results = Metrics().forwarded_queries
    with closing(Forwarder(HttpSettings(token=token or None), "group", results)) as sender:
        peers = [Peer(address, signature, {0})]
        return sender.forward("/v1/largest?graph=ana", BEARER["Authorization"], {0}, peers)


@pytest.mark.parametrize(
    "reply",
    [
        b"HTTP/1.1 200 OK\r\nContent-Length: 64\r\n\r\n" + b"0" * 64,
        b"HTTP/1.1 307 Temporary Redirect\r\nLocation: /there\r\nContent-Length: 0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n",
        b"HTTP/1.1 299 Odd\r\nContent-Length: 0\r\n\r\n",
        b"not HTTP\r\n",
        b"",
    ],
    ids=["a wrong proof", "a redirect", "no end", "an unknown status", "not HTTP", "silence"],
)
def test_whatever_took_over_a_workers_address_sees_neither_token_nor_query(reply, monkeypatch):
    monkeypatch.setattr(forwarder, "FORWARD_SECONDS", 1)
    with impostor(reply) as (address, received):
        assert forward_to(address) == {0}
    [challenge] = received
    assert challenge.startswith(b"GET /peer?") and b"ana" not in challenge
    assert TOKEN.encode() not in challenge


@pytest.mark.parametrize("forged", [{"signed_with": "a guess"}, {"group_id": "another"}])
def test_an_announcement_without_our_signature_is_ignored(forged, logged):
    with impostor(b"") as (address, received):
        assert forward_to(address, **forged) == {0}
    assert not received and "not signed" in logged("cannot pass queries on")[0]["cause"]


def test_without_a_token_queries_go_only_to_loopback(logged, monkeypatch):
    monkeypatch.setattr(forwarder, "PeerConnection", lambda *_: pytest.fail("it has connected"))
    assert forward_to("worker.invalid:9464", token="", signed_with="") == {0}
    assert "only to loopback" in logged("cannot pass queries on")[0]["cause"]


@pytest.mark.parametrize(
    ("settings", "address"),
    [
        ({"listen": "127.0.0.1:0"}, "127.0.0.1:77"),
        ({"listen": "[::1]:77"}, "[::1]:77"),
        ({"listen": "0.0.0.0:77"}, ""),
        ({"listen": "[::]:77", "advertise": "worker-1:80"}, "worker-1:80"),
    ],
)
def test_the_advertised_address(settings, address):
    sender = Forwarder(HttpSettings(**settings), "group", Metrics().forwarded_queries)
    assert sender.advertise(77)[0] == address


@pytest.mark.slow
def test_a_worker_hands_over_on_sigterm_and_answers_until_its_drain_time_ends(kafka, tmp_path):
    settings = {"input__graph_per": "key", "kafka__session_timeout_ms": 10_000}
    with closing(KafkaSite(tmp_path, kafka, "librdkafka", **settings)) as site:
        site.create_input(2)
        for at in range(2):
            site.produce([[1, 2], [2, 1]], b"g%d" % at, at)
        leaver = site.spawn(worker__drain_ms=6_000, worker__shutdown_timeout_ms=20_000)
        stayer = site.spawn()

        def answers(worker):
            return {worker.get(f"/v1/largest?graph=g{at}")[0] for at in range(2)} == {HTTPStatus.OK}

        wait_for(lambda: leaver.metric("scc_graphs") == stayer.metric("scc_graphs") == 1)
        assert answers(leaver) and answers(stayer)
        leaver.process.terminate()
        wait_for(lambda: leaver.status() == "leaving")
        while stayer.metric("scc_graphs") < 2 or leaver.metric("scc_graphs"):
            assert answers(leaver)
        assert answers(leaver) and leaver.process.wait(30) == 0
        assert answers(stayer) and len(site.events()) == 2
