"""A token server on loopback, whose tokens Kafka's unsecured validator takes."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from scc_consumer.broker.local.ports import HOST

CLIENT, SECRET = "the worker", "s3cret:+/ é"


def web_token(expiry, principal="worker"):
    claims = {"sub": principal, "iat": int(time.time()) - 1, "exp": expiry}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts) + "."


class TokenServer(ThreadingHTTPServer):
    def __init__(self, life=3600):
        super().__init__((HOST, 0), _Handler)
        self.url = f"http://{HOST}:{self.server_port}/token"
        self.life = life
        self.answer = None
        """A status and a body, in place of a token."""
        self.forms, self.expiries = [], []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def respond(self, login, form):
        self.forms.append(form)
        if self.answer is not None:
            return self.answer
        if login != [CLIENT, SECRET] or form["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client", "error_description": "Who are you?"}
        self.expiries.append(time.time() + self.life)
        return 200, {"access_token": web_token(self.expiries[-1]), "expires_in": self.life}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        status, content = self.server.respond(list(map(unquote_plus, login.split(":"))), form)
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        """Not on the tests' output."""
