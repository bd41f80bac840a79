"""Decompresses a batch's records, but never past a limit: a few bytes can claim gigabytes."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

import cramjam
import lz4.frame
import zstandard

from scc_consumer.errors import clause
from scc_consumer.formats.malformed import MalformedError

# Over the 100 MiB that a broker takes in one request by default.
MOST_BATCH_BYTES = 128 << 20
_STEP_BYTES = 1 << 16
# Java's snappy library writes this, two version numbers, and then blocks with their sizes.
_XERIAL_MAGIC = b"\x82SNAPPY\x00"
_XERIAL_HEADER_BYTES = 16

_snappy: Any = cramjam.snappy


class OversizedError(MalformedError):
    """A batch is over the limit once decompressed. The fetch decoder fills in which batch it is."""

    offsets = range(0)
    epoch = -1
    batch = b""


def decompress(codec: int, data: bytes) -> bytes:
    """Raises MalformedError, which may be an OversizedError."""
    if codec not in _CODECS:
        raise MalformedError(f"a batch has the unknown compression codec {codec}")
    name, read = _CODECS[codec]
    parts, size = [], 0
    try:
        for part in read(data):
            size = _within_limit(size + len(part))
            parts.append(part)
    except (zlib.error, zstandard.ZstdError, cramjam.DecompressionError, RuntimeError) as error:
        raise MalformedError(f"a batch is not valid {name}: {clause(error)}") from None
    return b"".join(parts)


def _within_limit(size: int) -> int:
    if size > MOST_BATCH_BYTES:
        raise OversizedError(
            f"a batch holds over {MOST_BATCH_BYTES >> 20} MiB once decompressed, which is the "
            "limit; have its producer send smaller batches"
        )
    return size


def _gzip(data: bytes) -> Iterator[bytes]:
    while data:
        member = zlib.decompressobj(zlib.MAX_WBITS | 16)
        while part := member.decompress(data, 16 * _STEP_BYTES):
            data = member.unconsumed_tail
            yield part
            if member.eof:
                break
        if not member.eof:
            raise zlib.error("it is cut short")
        data = member.unused_data


def _lz4(data: bytes) -> Iterator[bytes]:
    rest, context = memoryview(data), lz4.frame.create_decompression_context()
    has_ended = True
    while rest or not has_ended:
        part, used, has_ended = lz4.frame.decompress_chunk(context, rest, _STEP_BYTES)
        if not (part or used):
            raise RuntimeError("it is cut short")
        rest = rest[used:]
        yield part


def _snappy_blocks(data: bytes) -> Iterator[bytes]:
    if not data.startswith(_XERIAL_MAGIC):
        yield _snappy_block(data)
        return
    at = _XERIAL_HEADER_BYTES
    while at < len(data):
        start, at = at + 4, at + 4 + int.from_bytes(data[at : at + 4])
        yield _snappy_block(data[start:at])


def _snappy_block(block: bytes) -> bytes:
    _within_limit(_snappy.decompress_raw_len(block))
    return bytes(_snappy.decompress_raw(block))


def _zstd(data: bytes) -> Iterator[bytes]:
    """One that is cut short just ends early, and then lacks records that its batch counts."""
    with zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True) as reader:
        while part := reader.read(_STEP_BYTES):
            yield part


_CODECS: dict[int, tuple[str, Callable[[bytes], Iterator[bytes]]]] = {
    1: ("gzip", _gzip),
    2: ("snappy", _snappy_blocks),
    3: ("lz4", _lz4),
    4: ("zstd", _zstd),
}
