"""One connection to another worker. It follows no redirect, uses no proxy, and never reconnects."""

import io
import secrets
import socket
import time
from collections.abc import Mapping
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from typing import TYPE_CHECKING, cast

from scc_consumer.config import split_address
from scc_consumer.http.forwarding.signing import PEER_ROUTE, Signer
from scc_consumer.http.messages import Response

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MAX_ANSWER_BYTES = 64 << 20
_MAX_PROOF_BYTES = 1024


class PeerError(Exception):
    """The other worker could not be asked. Close the connection."""


class PeerConnection:
    """Each deadline is by `time.monotonic`. All methods but `close` may raise PeerError."""

    def __init__(self, address: str, deadline: float) -> None:
        self._address = address
        try:
            self._socket = socket.create_connection(split_address(address), _time_left(deadline))
        except (OSError, ValueError) as error:
            raise PeerError(str(error)) from None

    def challenge(self, signer: Signer, deadline: float) -> None:
        nonce = secrets.token_hex(16)
        signature = signer.sign("challenge", self._address, nonce)
        target = f"{PEER_ROUTE}?nonce={nonce}&signature={signature}"
        proof = self.get(target, {}, deadline, _MAX_PROOF_BYTES).body.decode("latin-1")
        if not signer.verify(proof, "proof", self._address, nonce):
            raise PeerError(
                "what listens there is not that worker. Check its http.advertise and http.token"
            )

    def get(
        self,
        target: str,
        headers: Mapping[str, str],
        deadline: float,
        max_bytes: int = MAX_ANSWER_BYTES,
    ) -> Response:
        lines = [f"GET {target} HTTP/1.1", f"Host: {self._address}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        try:
            self._socket.settimeout(_time_left(deadline))
            self._socket.sendall("\r\n".join([*lines, "", ""]).encode("latin-1"))
            with HTTPResponse(cast(socket.socket, _Incoming(self._socket, deadline))) as reply:
                reply.begin()
                if reply.length is None or reply.length > max_bytes:
                    raise PeerError(f"its answer has no length, or over {max_bytes:,} bytes")
                return Response(HTTPStatus(reply.status), reply.read())
        except OSError as error:
            raise PeerError(str(error)) from None
        except (HTTPException, ValueError):
            raise PeerError("its answer is cut short, or is not HTTP") from None

    def close(self) -> None:
        self._socket.close()


class _Incoming(io.RawIOBase):
    """A socket's timeout starts again with each read. This keeps one deadline for a whole reply."""

    def __init__(self, source: socket.socket, deadline: float) -> None:
        self._source, self._deadline = source, deadline

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        self._source.settimeout(_time_left(self._deadline))
        return self._source.recv_into(buffer)


def _time_left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    return seconds
