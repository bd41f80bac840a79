"""How workers prove to each other that they hold `http.token`, without sending it.

    announcement   a worker signs its address, and the group tells the others
    challenge      before each query, the sender asks GET /peer?nonce=N&signature=S
    proof          the reply signs that nonce with the receiver's own address

The challenge is needed because another program may have taken over a dead worker's address. It is
signed too, so that a stranger gets no HMAC from which to guess the token.
"""

import hashlib
import hmac
import ipaddress
import json
from typing import Literal

PEER_ROUTE = "/peer"
Purpose = Literal["announcement", "challenge", "proof"]


class Signer:
    def __init__(self, token: bytes, group_id: str) -> None:
        """With an empty token, a signature only shows that it is from a worker of this group."""
        self._token, self._group_id = token, group_id

    def sign(self, purpose: Purpose, address: str, nonce: str = "") -> str:
        message = json.dumps([purpose, self._group_id, address, nonce]).encode()
        return hmac.new(self._token, message, hashlib.sha256).hexdigest()

    def verify(self, signature: str, purpose: Purpose, address: str, nonce: str = "") -> bool:
        expected = self.sign(purpose, address, nonce)
        return signature.isascii() and hmac.compare_digest(signature, expected)


def is_loopback(host: str) -> bool:
    try:
        return host in ("localhost", "127.0.0.1") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
