"""A graph inside a pickle: a header, and then the slices of a snapshot, each as a bytes object.

The header is a signature, a format version, a SHA-256 of the rest, and a msgpack map. The map has
a SHA-256 of each slice. Format 1 had no slices: its map held the whole snapshot.

It must open in every later release, so it holds plain values, and none of our classes.
"""

import hashlib
import struct
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import msgpack

from scc_consumer.engine.encoding.packing import PackedGraph, Role, pack_ids, unpack_ids
from scc_consumer.engine.figures import Reason
from scc_consumer.engine.interface import Checkpoint
from scc_consumer.engine.options import Counting, EngineOptions, GroupOptions, Mode, RingOptions
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.strength.results import Alert, EdgeStrength, GroupAlert, Hop, RingAlert
from scc_consumer.errors import InputError

VERSION = 2
_SIGNATURE = b"SCCGRAPH"
_HEADER = struct.Struct(f">{len(_SIGNATURE)}sH32s")


class StoredGraph(NamedTuple):
    options: EngineOptions
    max_future: int
    given: int
    checkpoint: Checkpoint
    alerts: Sequence[Alert] = ()


def pack_graph(stored: StoredGraph) -> tuple[bytes, ...]:
    options, checkpoint = stored.options, stored.checkpoint
    slices = [msgpack.packb([one.fields, one.certificate]) for one in checkpoint.slices]
    body: bytes = msgpack.packb(
        {
            "mode": options.mode,
            # A caller may have given these as NumPy's numbers.
            "budget_factor": float(options.budget_factor),
            "lookahead": bool(options.lookahead),
            "is_changing": options.is_changing,
            "window": options.window,
            "paths": bool(options.paths),
            "max_future": stored.max_future,
            "given": stored.given,
            "slices": _checksums(slices),
            "counts": checkpoint.counts,
            "reason": checkpoint.reason,
            "remaining": _pack_prediction(checkpoint.remaining),
            "waiting": _pack_prediction(checkpoint.waiting),
            **_pack_counting(options, stored.alerts),
        }
    )
    return _HEADER.pack(_SIGNATURE, VERSION, hashlib.sha256(body).digest()) + body, *slices


def unpack_graph(data: bytes, slices: Sequence[bytes]) -> StoredGraph:
    """Raises InputError. A misfit under a right checksum is a ValueError, TypeError or KeyError."""
    if len(data) < _HEADER.size or not data.startswith(_SIGNATURE):
        raise damaged_pickle()
    _, version, checksum = _HEADER.unpack_from(data)
    if version > VERSION:
        raise InputError(
            f"the pickled graph has format {version}, and this release reads up to {VERSION}. "
            "Upgrade scc-consumer."
        )
    body = memoryview(data)[_HEADER.size :]
    if version == 0 or checksum != hashlib.sha256(body).digest():
        raise damaged_pickle()
    content = msgpack.unpackb(body)
    if _checksums(slices) != ([] if version == 1 else content["slices"]):
        raise damaged_pickle()
    options = EngineOptions(
        mode=Mode(content["mode"]),
        budget_factor=content["budget_factor"],
        lookahead=content["lookahead"],
        is_changing=content["is_changing"],
        window=content["window"],
        paths=content.get("paths", False),
        counting=_unpack_counting(*content["counting"]) if "counting" in content else None,
        groups=GroupOptions(*content["groups"]) if content.get("groups") else None,
        rings=RingOptions(*content["rings"]) if content.get("rings") else None,
    )
    checkpoint = Checkpoint(
        slices=[_unpack_format1(content)] if version == 1 else _unpack_slices(slices),
        counts=content["counts"],
        reason=None if content["reason"] is None else Reason(content["reason"]),
        remaining=_unpack_prediction(content["remaining"]),
        waiting=_unpack_prediction(content["waiting"]),
    )
    alerts = [_unpack_alert(*alert) for alert in content.get("alerts", ())]
    return StoredGraph(options, content["max_future"], content["given"], checkpoint, alerts)


def damaged_pickle() -> InputError:
    return InputError("the pickled graph is damaged. Use another copy, or build the graph again.")


def _checksums(slices: Sequence[bytes]) -> list[bytes]:
    return [hashlib.sha256(one).digest() for one in slices]


def _unpack_slices(slices: Sequence[bytes]) -> Iterator[PackedGraph]:
    for number, data in enumerate(slices, 1):
        fields, certificate = msgpack.unpackb(data)
        yield PackedGraph(
            fields, certificate, Role.SLICE if number < len(slices) else Role.LAST_SLICE
        )


def _unpack_format1(content: Any) -> PackedGraph:
    certificate = content.get("certificate") or None
    return PackedGraph(content["changes"], certificate, Role.LAST_SLICE, is_legacy=True)


def _pack_counting(options: EngineOptions, alerts: Sequence[Alert]) -> dict[str, object]:
    if options.counting is None:
        return {}
    min_count, min_total, has_amounts = options.counting
    return {
        # As text, since msgpack's integers have 64 bits.
        "counting": [min_count, None if min_total is None else str(min_total), has_amounts],
        "groups": options.groups,
        "rings": options.rings,
        "alerts": list(map(astuple, alerts)),
    }


def _unpack_counting(min_count: int, min_total: str | None, has_amounts: bool) -> Counting:
    return Counting(min_count, None if min_total is None else int(min_total), has_amounts)


def _unpack_alert(*fields: Any) -> Alert:
    """The last field is the alert's type. Its edges or hops are still lists."""
    if fields[-1] == "group":
        group = GroupAlert(*fields)
        edges: Any = group.edges
        return replace(group, edges=[EdgeStrength(*edge) for edge in edges])
    ring = RingAlert(*fields)
    hops: Any = ring.hops
    return replace(ring, hops=[Hop(*hop) for hop in hops])


def _pack_prediction(prediction: Prediction | None) -> list[object] | None:
    if prediction is None:
        return None
    order = None if prediction.order is None else pack_ids(prediction.order)
    return [pack_ids(prediction.edges), int(prediction.history), order]


def _unpack_prediction(packed: Any) -> Prediction | None:
    if packed is None:
        return None
    edges, history, order = packed
    return Prediction(unpack_ids(edges, 2), history, None if order is None else unpack_ids(order))
