"""Prediction files: a signature, a format version, a SHA-256 of the rest, and a msgpack map."""

import hashlib
import os
import struct
from contextlib import suppress
from pathlib import Path

import msgpack

from scc_consumer.engine.batch import join_batches
from scc_consumer.engine.encoding.packing import pack_ids, unpack_ids
from scc_consumer.engine.encoding.values import as_count, as_text
from scc_consumer.engine.prediction import Prediction
from scc_consumer.errors import InputError, printable
from scc_consumer.formats.files.edge_file import EdgeFile, Report, open_binary

VERSION = 1
# The null byte keeps a file with a damaged signature from being read as text.
_SIGNATURE = b"\x89SCCPRED\0"
_HEADER = struct.Struct(f">{len(_SIGNATURE)}sH32s")


def write_prediction(path: Path, prediction: Prediction) -> None:
    """Replaces the file in one step, so that a running worker never sees half of it."""
    body = msgpack.packb(
        {
            "edges": pack_ids(prediction.edges),
            "history": prediction.history,
            "order": None if prediction.order is None else pack_ids(prediction.order),
            "graph": prediction.graph,
            "details": dict(prediction.details),
        }
    )
    if path.exists() and not path.is_file():
        raise InputError(f"{printable(str(path))} is no regular file. Choose another path.")
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        with partial.open("wb") as file:
            file.write(_HEADER.pack(_SIGNATURE, VERSION, hashlib.sha256(body).digest()) + body)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {printable(str(path))}: {error.strerror}. Choose another path."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def read_prediction(path: Path, report: Report = lambda message: None) -> Prediction:
    """Reads a prediction file, or an edge file in predicted order."""
    file = EdgeFile(path, report=report)
    with open_binary(path) as raw:
        if raw.peek(4)[:4] == _SIGNATURE[:4]:
            return _unpack(file.name, raw.read())
        edges = join_batches(list(file.read_from(raw)))
    if not len(edges):
        raise InputError(f"{file.name} predicts no edges. Fill it, or run without a prediction.")
    return Prediction(edges.ids)


def _unpack(name: str, data: bytes) -> Prediction:
    damaged = InputError(
        f"the prediction file {name} is cut short or damaged. Copy or train it again."
    )
    if len(data) < _HEADER.size:
        raise damaged
    signature, version, checksum = _HEADER.unpack_from(data)
    if version > VERSION:
        raise InputError(
            f"{name} has prediction format {version}, and this release reads up to {VERSION}. "
            "Upgrade scc-consumer, or train it again with this release."
        )
    body = memoryview(data)[_HEADER.size :]
    if (signature, version, checksum) != (_SIGNATURE, VERSION, hashlib.sha256(body).digest()):
        raise damaged
    try:
        content = msgpack.unpackb(body)
        return Prediction(
            edges=unpack_ids(content["edges"], 2),
            history=as_count(content["history"]),
            order=None if content["order"] is None else unpack_ids(content["order"]),
            graph=None if content["graph"] is None else as_text(content["graph"]),
            details=dict(content["details"]),
        )
    except (ValueError, TypeError, KeyError):
        raise damaged from None
