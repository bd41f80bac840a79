"""The file that `scc-consumer export` writes: the records of the state topic, shard after shard.

    signature   START   SHARD RECORD RECORD ...   SHARD RECORD ...   END

Each frame has its kind, its length and a CRC-32, and then its content. The CRC covers all frames so
far, so it also shows one that is missing or out of order. A SHARD frame may repeat the index of the
one before. That shard then starts again, as a snapshot has overtaken the export.
"""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from io import BufferedReader
from typing import BinaryIO

from scc_consumer.errors import InputError
from scc_consumer.formats.stored import state_records

VERSION = 1
# No edge file starts like this. The line ends show a transfer that has taken it for text.
SIGNATURE = b"\x89SCC-EXPORT\r\n\x1a\n\0"
_FRAME = struct.Struct(">BII")
_START = struct.Struct(">HHI")  # the versions of this format and of the state's, and the shards
_INDEX = struct.Struct(">I")
_MAX_FRAME_BYTES = 16 << 20


class FrameKind(IntEnum):
    START = 1
    SHARD = 2
    RECORD = 3
    END = 4


def is_export(file: BufferedReader) -> bool:
    """Reads nothing. It goes by half of the signature, so that a damaged export is still one."""
    start, half = file.peek(len(SIGNATURE))[: len(SIGNATURE)], len(SIGNATURE) // 2
    is_cut = bool(start) and SIGNATURE.startswith(start)
    return is_cut or start[:half] == SIGNATURE[:half] or start[half:] == SIGNATURE[half:]


def _checksum(kind: int, content: bytes, before: int) -> int:
    return zlib.crc32(content, zlib.crc32(bytes([kind]), before))


class ExportWriter:
    """Each method may raise OSError."""

    def __init__(self, file: BinaryIO, shards: int) -> None:
        self.size = file.write(SIGNATURE)
        self._file = file
        self._checksum = 0
        self._write(FrameKind.START, _START.pack(VERSION, state_records.VERSION, shards))

    def start_shard(self, index: int) -> None:
        self._write(FrameKind.SHARD, _INDEX.pack(index))

    def add_record(self, record: bytes) -> None:
        self._write(FrameKind.RECORD, record)

    def finish(self) -> None:
        self._write(FrameKind.END, b"")
        self._file.flush()

    def _write(self, kind: FrameKind, content: bytes) -> None:
        self._checksum = _checksum(kind, content, self._checksum)
        self.size += self._file.write(_FRAME.pack(kind, len(content), self._checksum))
        self.size += self._file.write(content)


class ExportReader:
    """Each method may raise InputError. It holds one record at a time."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name = name
        self.size = 0
        """The bytes read so far."""
        self._file = file
        self._checksum = 0
        if self._read(len(SIGNATURE)) != SIGNATURE:
            raise self.damage_error("does not start as an export does")
        kind, start = self._read_frame()
        if kind != FrameKind.START or len(start) < _START.size:
            raise self.damage_error("has no header")
        version, state_version, shards = _START.unpack_from(start)
        if version > VERSION or state_version > state_records.VERSION:
            raise InputError(
                f"{name} has export format {version} and state format {state_version}. This "
                f"release reads up to {VERSION} and {state_records.VERSION}. Upgrade scc-consumer."
            )
        self.shards: int = shards
        self._next = self._read_frame()

    def shard_indexes(self) -> Iterator[int]:
        """Read all of `records` after each. An index that comes again replaces what it had."""
        last = -1
        while self._next[0] == FrameKind.SHARD:
            index = int.from_bytes(self._next[1])
            if index not in (last, last + 1) or index >= self.shards:
                raise self.damage_error("has its shards out of order")
            self._next, last = self._read_frame(), index
            yield index
        if self._next[0] != FrameKind.END or last != self.shards - 1:
            raise self.damage_error("lacks a shard")
        if self._file.read(1):
            raise self.damage_error("has bytes after its end")

    def records(self) -> Iterator[bytes]:
        while self._next[0] == FrameKind.RECORD:
            record, self._next = self._next[1], self._read_frame()
            yield record

    def is_repeated(self, index: int) -> bool:
        """After `records`: whether that shard starts again."""
        return self._next == (FrameKind.SHARD, _INDEX.pack(index))

    def damage_error(self, problem: str) -> InputError:
        return InputError(
            f"{self.name} {problem}. Nothing was imported. Copy the file again, or export again."
        )

    def _read_frame(self) -> tuple[int, bytes]:
        at = self.size
        kind, length, checksum = _FRAME.unpack(self._read(_FRAME.size))
        content = self._read(length) if length <= _MAX_FRAME_BYTES else None
        if content is None or _checksum(kind, content, self._checksum) != checksum:
            raise self.damage_error(f"is damaged: the frame at byte {at:,} fails its checksum")
        self._checksum = checksum
        return kind, content

    def _read(self, count: int) -> bytes:
        content = self._file.read(count)
        self.size += len(content)
        if len(content) < count:
            raise self.damage_error(f"is cut short or damaged: it ends at byte {self.size:,}")
        return content
