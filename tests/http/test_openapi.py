"""The OpenAPI document, held to the routes, parameters and answers of a running server."""

import json
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from scc_consumer.broker.interface import StallReason
from scc_consumer.engine.store.paths.answers import NoPath
from scc_consumer.http.overview import OVERVIEWS
from scc_consumer.http.queries import ROUTES
from scc_consumer.http.routes import QUERIES, Routes
from scc_consumer.http.server import serving
from scc_consumer.monitoring.vitals import Stall
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import ROOT
from tests.support.sites import step_until

DOCUMENT = json.loads((ROOT / "scc_consumer" / "http" / "openapi.json").read_text())
EDGES = [["ana", "bo"], ["bo", "cy"], ["cy", "ana"], ["cy", "dee"]]


def resolved(node):
    """With no references. Clients must allow further fields, but this release must send none."""
    if isinstance(node, list):
        return list(map(resolved, node))
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, kind, name = node["$ref"].split("/")
        return resolved(DOCUMENT["components"][kind][name])
    closed = {"additionalProperties": False} if "properties" in node else {}
    return {key: resolved(value) for key, value in node.items()} | closed


OPERATIONS = {path: resolved(item["get"]) for path, item in DOCUMENT["paths"].items()}


def parameters_of(path):
    return {parameter["name"]: parameter for parameter in OPERATIONS[path].get("parameters", [])}


def examples_of(path):
    return {name: one["example"] for name, one in parameters_of(path).items() if "example" in one}


def settings_for(path):
    """A growing graph has no edges to list, and no alerts."""
    if path.startswith("/v1/alert"):
        return {"groups__max_size": 5, "groups__min_size": 2}
    return {"input__min_count": 1} if path == "/v1/edges" else {}


class Client:
    """Fails on any answer that the document does not describe."""

    def __init__(self, site, running, **changes):
        self.site, self.worker = site, site.worker(**changes)
        context = self.worker.context
        status = WorkerStatus(self.worker)
        self.routes = Routes(context.settings.http, status, context.metrics.registry)
        port = running.enter_context(serving("127.0.0.1:0", self.routes))
        self._link = running.enter_context(closing(HTTPConnection("127.0.0.1", port, timeout=30)))

    def feed(self, records, key=None):
        self.site.produce(records, key)
        step_until(lambda: self.site.committed() == self.site.end(self.site.input), self.worker)

    def ask(self, path, parameters=None, method="GET", **headers):
        parameters = examples_of(path) if parameters is None else parameters
        self._link.request(method, f"{path}?{urlencode(parameters)}", headers=headers)
        reply = self._link.getresponse()
        listed = "default" if reply.status in (405, 413, 414) else str(reply.status)
        content_type, self.answer = reply.headers.get_content_type(), reply.read().decode()
        schema = OPERATIONS[path]["responses"][listed]["content"][content_type]["schema"]
        if method != "HEAD":
            if content_type == "application/json":
                self.answer = json.loads(self.answer)
            Draft202012Validator(schema).validate(self.answer)
        return reply.status


@pytest.fixture
def start(memory):
    with ExitStack() as running:
        yield lambda **changes: Client(memory, running, **changes)


def test_it_is_valid_and_is_what_the_worker_serves(start):
    OpenAPIV31SpecValidator(DOCUMENT).validate()
    client = start()
    assert client.ask("/openapi.json") == 200 and client.answer == DOCUMENT


def test_it_has_the_servers_routes_parameters_and_words(start):
    served = {path for path in start().routes.open_routes if not path.startswith("/page/")}
    assert OPERATIONS.keys() == served | set(QUERIES)
    assert {path for path, one in OPERATIONS.items() if one.get("security") == []} == served
    real = {path: ([], optional) for path, (_, optional) in OVERVIEWS.items()}
    real |= {
        path: (needed, [*optional, "graph", "min_seq"])
        for path, (_, needed, optional) in ROUTES.items()
    }
    real["/v1/alert"] = ["offset"], ["partition"]
    for path, (needed, optional) in real.items():
        said = {name: one.get("required", False) for name, one in parameters_of(path).items()}
        assert said == dict.fromkeys(needed, True) | dict.fromkeys(optional, False), path
    schemas = DOCUMENT["components"]["schemas"]
    assert schemas["Obstacle"]["enum"] == [reason.value for reason in StallReason]
    assert schemas["NoPath"]["properties"]["reason"]["enum"] == [one.value for one in NoPath]


@pytest.mark.parametrize("path", OPERATIONS)
def test_a_route_answers_and_refuses_as_it_says(start, path):
    is_query, is_of_a_graph = path in QUERIES, path in ROUTES
    client = start(engine__paths=True, **settings_for(path))
    at_first = 503 if is_of_a_graph or path == "/readyz" else 404 if path == "/v1/alert" else 200
    assert client.ask(path) == at_first
    client.feed(EDGES)
    assert client.ask(path) == client.ask(path, method="HEAD") == 200
    assert client.ask(path, method="POST") == 405
    assert client.ask(path, {"unknown": 1}) == (400 if is_query else 200)
    assert client.ask(path, Host="other.example") == (403 if is_query else 200)
    assert start(http__token="s3cret").ask("/v1/status", Authorization="Bearer s3cret") == 200
    assert (start(http__token="s3cret").ask(path) == 401) == is_query
    if is_of_a_graph:
        assert client.ask(path, examples_of(path) | {"graph": "other"}) == 404


@pytest.mark.parametrize("path", [path for path in OPERATIONS if "limit" in parameters_of(path)])
def test_a_limit_has_its_stated_bounds_and_default(start, path):
    def length(**more):
        assert client.ask(path, given | more) == 200
        return next(len(value) for value in client.answer.values() if isinstance(value, list))

    client, schema = (
        start(input__graph_per="key", **settings_for(path)),
        parameters_of(path)["limit"]["schema"],
    )
    for number in range(101):
        client.site.produce([[1, 2], [2, 1]], b"g%d" % number)
    client.feed([[[n, (n + 1) % 1001] for n in range(1001)], [[0, -n] for n in range(11)]], b"g")
    given = {
        name: value
        for name, value in {"graph": "g", "component": 0}.items()
        if name in parameters_of(path)
    }
    assert length() == schema["default"] < length(limit=schema["maximum"])
    assert length(limit=schema["minimum"]) == schema["minimum"]
    for outside in (schema["minimum"] - 1, schema["maximum"] + 1):
        assert client.ask(path, given | {"limit": outside}) == 400


def test_the_rarer_answers_fit_too(start):
    client = start(input__window="1s", output__format="json")
    client.feed(
        [{"src": a, "dst": b, "ts": at} for a, b, at in [(1, 2, 0), (2, 1, 0), (3, 4, 9e3)]]
    )
    assert client.ask("/v1/events") == 200
    assert [event["type"] for event in client.answer["events"]] == ["split", "merge"]
    assert client.ask("/v1/path") == 200 and client.answer["reason"] == "apart"
    assert client.ask("/v1/component") == client.ask("/v1/members") == 404
    client.worker.context.vitals.stalls = lambda: [Stall(StallReason.BROKER, "it is down.")]
    assert client.ask("/readyz") == 503 and client.answer["reason"] == "broker"
    assert client.ask("/v1/status") == 200 and client.answer["cause"] == "it is down."
    client.site.skipped = 10_000
    assert client.ask("/healthz") == 503
