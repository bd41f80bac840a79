"""HTTP/1.1 as bytes: requests from what a client has sent so far, and replies. It has no I/O."""

import json
import re
from http import HTTPStatus
from typing import NamedTuple

FORWARDED_HEADER = "SCC-Forwarded"
MAX_TARGET_BYTES = 8192
MAX_HEAD_BYTES = 128 << 10
_MAX_REQUEST_LINE_BYTES = 64 << 10
_MAX_HEADER_LINE_BYTES = 8192
_MOST_HEADERS = 99
_REQUEST_LINE = re.compile(rb"([A-Z]+) (\S+) HTTP/1\.([01])\r?\n")
# Strict, as a proxy may read a loose line another way, and so disagree on where a request ends.
_HEADER_LINE = re.compile(rb"([-!#$%&'*+.^_`|~0-9A-Za-z]+):([^\0\r\n]*)\r?\n")

# The page shows ids that strangers chose. Trusted types make a browser refuse text as markup.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)


class Response(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "application/json"


def as_json(status: HTTPStatus, content: object) -> Response:
    return Response(status, json.dumps(content).encode() + b"\n")


class HttpRequest(NamedTuple):
    target: str = ""
    host: str = ""
    authorization: str = ""
    is_head: bool = False
    is_last: bool = True
    """Whether the connection ends with its reply."""
    refusal: Response | None = None
    """The reply to a request that no route may see."""
    is_forwarded: bool = False
    """Whether another worker has passed it on."""


class RequestParser:
    """One connection's requests. Each byte is searched once, however slowly they come."""

    def __init__(self) -> None:
        self._unread = bytearray()
        self._searched = 0
        self._has_ended = False
        self._begin()

    @property
    def may_have_request(self) -> bool:
        """Whether `take` could give one without more bytes."""
        return len(self._unread) > self._searched or self._has_ended

    @property
    def is_exhausted(self) -> bool:
        return self._has_ended and not (self._unread or self._first)

    def feed(self, data: bytes) -> None:
        """No bytes mean that the client will send no more."""
        self._unread += data
        self._has_ended = not data

    def take(self) -> HttpRequest | None:
        """The next request, if all of it is here. Do not call again after one that is the last."""
        while True:
            end = self._unread.find(b"\n", self._searched) + 1
            length = end or len(self._unread)
            if self._first is None and length > _MAX_REQUEST_LINE_BYTES:
                return _refused(HTTPStatus.REQUEST_URI_TOO_LONG)
            if self._first and length > min(_MAX_HEADER_LINE_BYTES, MAX_HEAD_BYTES - self._size):
                return _refused(HTTPStatus.BAD_REQUEST)
            if not end:
                self._searched = length
                is_cut_short = self._has_ended and not self.is_exhausted
                return _refused(HTTPStatus.BAD_REQUEST) if is_cut_short else None
            line = bytes(self._unread[:end])
            del self._unread[:end]
            self._searched = 0
            self._size += end
            if self._first and line in (b"\r\n", b"\n"):
                return self._finish(self._first)
            if not self._accept(line):
                return _refused(HTTPStatus.BAD_REQUEST)

    def _begin(self) -> None:
        self._first: re.Match[bytes] | None = None
        self._headers: dict[bytes, str] = {}
        self._header_count = self._size = 0

    def _accept(self, line: bytes) -> bool:
        if self._first is None:
            self._first = _REQUEST_LINE.fullmatch(line)
            return self._first is not None
        self._header_count += 1
        if self._header_count > _MOST_HEADERS or not (header := _HEADER_LINE.fullmatch(line)):
            return False
        name, value = header[1].lower(), header[2].strip(b" \t").decode("latin-1")
        if name in self._headers:
            if name == b"host":
                return False
            value = f"{self._headers[name]}, {value}"
        self._headers[name] = value
        return True

    def _finish(self, first: re.Match[bytes]) -> HttpRequest:
        (method, target, minor), header = first.groups(), self._headers.get
        is_head = method == b"HEAD"
        self._begin()
        if method != b"GET" and not is_head:
            return _refused(HTTPStatus.METHOD_NOT_ALLOWED)
        if len(target) > MAX_TARGET_BYTES:
            return _refused(HTTPStatus.REQUEST_URI_TOO_LONG, is_head)
        if header(b"content-length", "0") != "0" or header(b"transfer-encoding"):
            return _refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, is_head)
        is_last = minor == b"0" or "close" in header(b"connection", "").lower()
        host, authorization = header(b"host", ""), header(b"authorization", "")
        is_forwarded = header(FORWARDED_HEADER.lower().encode()) is not None
        return HttpRequest(
            target.decode("latin-1"), host, authorization, is_head, is_last, None, is_forwarded
        )


def encode_reply(request: HttpRequest, response: Response) -> bytes:
    status, body, content_type = response
    lines = [
        f"HTTP/1.1 {status.value} {status.phrase}",
        f"Content-Type: {content_type}",
        f"Content-Length: {len(body)}",
        "Cache-Control: no-store",
        "X-Content-Type-Options: nosniff",
    ]
    if content_type.startswith("text/html"):
        lines += [f"Content-Security-Policy: {_PAGE_POLICY}", "Referrer-Policy: no-referrer"]
    if status is HTTPStatus.UNAUTHORIZED:
        lines.append("WWW-Authenticate: Bearer")
    if status is HTTPStatus.METHOD_NOT_ALLOWED:
        lines.append("Allow: GET, HEAD")
    if request.is_last:
        lines.append("Connection: close")
    head = "\r\n".join([*lines, "", ""]).encode()
    return head if request.is_head else head + body


def _refused(status: HTTPStatus, is_head: bool = False) -> HttpRequest:
    """In JSON, and without the words of the request."""
    remedy = f"send a GET with no body and a target of at most {MAX_TARGET_BYTES} bytes"
    error = as_json(status, {"error": f"{status.phrase}: {remedy}."})
    return HttpRequest(is_head=is_head, refusal=error)
