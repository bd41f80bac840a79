"""Alerts as records. Each stands alone, so a group that would be too large leaves out edges."""

import json
from typing import Any

import msgpack

from scc_consumer.engine.strength.results import Alert, RingAlert

MAX_ALERT_BYTES = 900_000
# JSON takes at most this many bytes for each byte of msgpack: for a control character.
_MAX_JSON_RATIO = 6
_JSON = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


class AlertEncoder:
    def __init__(self, input_topic: str, as_json: bool, max_bytes: int = MAX_ALERT_BYTES) -> None:
        """`max_bytes` is a limit on the alert as JSON, so that both formats have the same edges."""
        self._topic, self._as_json = input_topic, as_json
        self._max_bytes = min(max_bytes, MAX_ALERT_BYTES)

    def encode(self, graph: str, alert: Alert, partition: int) -> bytes:
        fields: dict[str, Any] = {
            "v": 1,
            "type": alert.type,
            "graph": graph,
            "seq": alert.seq,
            "event_seq": alert.event_seq,
            "ts": alert.ts,
            "source": {"topic": self._topic, "partition": partition, "offset": alert.offset},
            "id": alert.id,
        }
        if isinstance(alert, RingAlert):
            fields["hops"] = [hop.as_dict() for hop in alert.hops]
            return self._pack(fields)
        fields |= {
            "component": alert.component,
            "members": alert.members,
            "edges": [edge.as_dict() for edge in alert.edges],
            "edges_left_out": alert.edges_left_out,
        }
        encoded = self._pack(fields)
        if len(encoded) * (1 if self._as_json else _MAX_JSON_RATIO) <= self._max_bytes:
            return encoded
        self._drop_edges(fields)
        return self._pack(fields)

    def _pack(self, fields: dict[str, Any]) -> bytes:
        return _as_json(fields) if self._as_json else bytes(msgpack.packb(fields))

    def _drop_edges(self, fields: dict[str, Any]) -> None:
        """From the end, until the alert fits."""
        edges, size = fields["edges"], len(_as_json(fields))
        while edges and size > self._max_bytes:
            left_out = fields["edges_left_out"] = fields["edges_left_out"] + 1
            size -= len(_as_json(edges.pop())) + bool(edges)
            size += len(str(left_out)) - len(str(left_out - 1))


def _as_json(value: object) -> bytes:
    return _JSON.encode(value).encode()
