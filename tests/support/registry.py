"""A stand-in for a Schema Registry, on loopback. Confluent's serializers can register with it."""

import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


class StandInRegistry:
    def __init__(self, tls=None):
        self.schemas, self.subjects, self.asked = [], {}, []
        self.login = None
        """The Authorization header that it demands."""
        self.status = None
        """What it answers to everything, while it is out of order."""
        self.serialized = None
        """For `?format=serialized`: a function from the usual answer to a status and a body."""
        self.headers = None
        """Those of the last request."""
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, answer = registry.answer(self, json.loads(body) if body else None)
                data = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
                self.send_header("Content-Length", str(len(data)))
                self.end_headers()
                self.wfile.write(data)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def register(self, schema, kind="AVRO", subject="edges", references=(), guid=None):
        """A subject such as `:.name:edges` is in a context, whose ids count from 1 again."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        entry = {"schema": text, "references": list(references)}
        entry |= {"schemaType": kind} if kind != "AVRO" else {}
        for known in self.schemas:
            if known["subject"] == subject and known.items() >= entry.items():
                return known
        versions = self.subjects.setdefault(subject, [])
        number = len(self._in_context_of(subject)) + 1
        guid = guid or uuid.UUID(int=len(self.schemas) + 1)
        entry |= {"id": number, "guid": str(guid), "subject": subject}
        versions.append(entry | {"version": len(versions) + 1})
        self.schemas.append(versions[-1])
        return versions[-1]

    def answer(self, request, body):
        path = urlsplit(request.path).path
        query = dict(parse_qsl(urlsplit(request.path).query))
        self.asked.append(path)
        self.headers = request.headers
        if self.status or self.login not in (None, request.headers.get("Authorization")):
            return self.status or 401, {"error_code": self.status or 401, "message": "Not now"}
        status, answer = self._look_up(path, query, body)
        if status == 200 and self.serialized and query.get("format") == "serialized":
            return self.serialized(answer)
        return status, answer

    def _in_context_of(self, subject):
        context = subject.rpartition(":")[0].removesuffix(":.")
        return [one for one in self.schemas if one["subject"].rpartition(":")[0] == context]

    def _look_up(self, path, query, body):
        if found := re.fullmatch(r"/schemas/(id|guid)s/([\w-]+)", path):
            is_id = found[1] == "id"
            among = self._in_context_of(query.get("subject", "")) if is_id else self.schemas
            known = [one for one in among if str(one[found[1]]) == found[2]]
            return (200, known[0]) if known else (404, {"error_code": 40403})
        if found := re.fullmatch(r"/subjects/([^/]+)/versions/(\d+)", path):
            if (versions := self.subjects.get(unquote(found[1]))) is None:
                return 404, {"error_code": 40401, "message": "Subject not found."}
            return 200, versions[int(found[2]) - 1]
        if body and (found := re.fullmatch(r"/subjects/([^/]+)(/versions)?", path)):
            kind, references = body.get("schemaType", "AVRO"), body.get("references") or ()
            return 200, self.register(body["schema"], kind, unquote(found[1]), references)
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
