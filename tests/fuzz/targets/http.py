"""All that a client sends on one connection, against http.client's parsers. It needs no socket."""

import io
import json
import re
from contextlib import nullcontext
from functools import cache
from http.client import HTTPResponse, parse_headers
from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from scc_consumer.config import HttpSettings
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.http.messages import MAX_TARGET_BYTES, RequestParser, encode_reply
from scc_consumer.http.routes import Routes
from tests.support.engines import insert

HEADERS = [b"Host: localhost:1", b"Host: [::1]", b"Authorization: Bearer s3cret", b"Accept: */*"]
HEADERS += [b"Content-Length: 0", b"Content-Length: 5", b"Transfer-Encoding: chunked"]
HEADERS += [b"Connection: close", b"Connection: keep-alive"]
TARGETS = [b"/metrics", b"/healthz", b"/readyz", b"/", b"/v1/component?vertex=%C3%A9&graph=g"]
TARGETS += [b"/v1/same?a=1&b=2", b"/v1/members?component=1&after=2&limit=1", b"/v1/largest"]
TARGETS += [b"/v1/status", b"/v1/graphs?prefix=g&limit=1", b"/v1/events?limit=2", b"/page/main.js"]
TARGETS += [b"/v1/path?from=1&to=2"]
WORDS = [*(header + b"\r\n" for header in HEADERS), *TARGETS, b"\r\n", b"\r\n ", b"%ff", b"HEAD"]
PLAIN_REQUEST = re.compile(
    rb"[A-Z]+ [!-~]{1,8192} HTTP/1\.[01]\r\n([A-Za-z-]{1,99}:[\t -~]{0,999}\r\n){0,99}\r\n"
)


def seeds():
    def request(target, *headers, method=b"GET", version=b"1.1"):
        return b"\r\n".join([b"%s %s HTTP/%s" % (method, target, version), *headers, b"", b""])

    last = request(b"/healthz", version=b"1.0")
    for choice in (b"\0", b"\1"):
        yield from (choice + request(target, HEADERS[0], HEADERS[2]) for target in TARGETS)
        yield from (choice + request(b"/v1/largest", header) + last for header in HEADERS)
    yield b"\0" + request(b"/readyz", *HEADERS[3:5], method=b"HEAD").replace(b"\r", b"") + last
    yield b"\0" + request(b"/", method=b"POST")
    yield b"\0" + request(b"/", *[b"A: b"] * 99) + last
    yield b"\0" + request(b"/" * MAX_TARGET_BYTES) + last


@cache
def routes(token):
    engine = create_engine(EngineOptions(paths=True))
    insert(engine, [(1, 2), (2, "é"), ("é", 1), (1, 3)])
    view = engine.refresh_view()
    worker = SimpleNamespace(
        is_alive=lambda: True,
        is_ready=lambda: False,
        status=lambda: "active",
        explanation=dict,
        summary=dict,
        graph_names=lambda: ["g", "é"],
        latest_events=lambda limit: [],
        find_path=lambda graph, start, end: (engine.path(start, end, 100), view.seq),
        find_view=lambda graph: view,
        view_lock=nullcontext(),
        freshness=lambda graph: {},
        wait_for_commit=lambda seconds: None,
    )
    return Routes(HttpSettings(token=token), worker, CollectorRegistry())


class Replies(io.BytesIO):
    """One stream for all responses, though each would close it."""

    def makefile(self, mode):
        return self

    def close(self):
        pass


def converse(sent, token, step):
    """What the routes were asked, and what was sent back, if `step` bytes come at a time."""
    asked, replies, parser = [], Replies(), RequestParser()
    for start in range(0, len(sent) + step, step):
        parser.feed(sent[start : start + step])
        while parser.may_have_request and (request := parser.take()):
            if not (response := request.refusal):
                asked.append((request.target, request.host, request.authorization))
                response = routes(token).respond(*asked[-1])
            replies.write(encode_reply(request, response))
            if request.is_last:
                return asked, replies
    assert parser.is_exhausted
    return asked, replies


def check(data):
    token, sent = "s3cret" if data[:1] == b"\1" else None, data[1:]
    asked, replies = converse(sent, token, len(sent) + 1)
    dripped, same_replies = converse(sent, token, 1 + len(sent) % 7)
    assert (dripped, same_replies.getvalue()) == (asked, replies.getvalue())
    replies.seek(0)
    requests, wanted = io.BytesIO(sent), []
    while line := requests.readline():
        start = requests.tell() - len(line)
        reply = HTTPResponse(replies, method="HEAD" if line.startswith(b"HEAD ") else "GET")
        reply.begin()
        body = reply.read()
        assert not body or reply.status in (200, 503) or "error" in json.loads(body)
        if reply.will_close and reply.status in (400, 414) and len(asked) == len(wanted):
            plain = PLAIN_REQUEST.match(sent, start)
            assert not plain or plain[0].lower().count(b"\nhost:") > 1
            return bool(asked)
        method, target, version = (part.decode("latin-1") for part in line.split())
        headers = parse_headers(requests)
        has_body = header(headers, "transfer-encoding") or (
            "content-length" in headers and header(headers, "content-length") != "0"
        )
        if method not in ("GET", "HEAD") or has_body:
            assert reply.will_close and reply.status == (413 if method in ("GET", "HEAD") else 405)
        else:
            wanted.append((target, header(headers, "host"), header(headers, "authorization")))
            wish = header(headers, "connection").lower()
            assert reply.will_close == (version == "HTTP/1.0" or "close" in wish)
            if token and target.startswith("/v1/") and reply.status != 401:
                assert re.fullmatch(f"(?i:bearer) {token}", wanted[-1][2])
        if reply.will_close:
            break
    assert asked == wanted and not replies.read()
    return bool(asked)


def header(headers, name):
    return ", ".join(value.strip(" \t") for value in headers.get_all(name, []))
