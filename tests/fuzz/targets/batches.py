"""A fetch's record batches, against kafka-python's parser.

The first byte is the offset asked for, and the second chooses the aborted transactions.
"""

import struct
import zlib
from contextlib import suppress

from crc32c import crc32c
from kafka.record.memory_records import MemoryRecords
from kafka.record.util import decode_varint

from scc_consumer.formats.batches.decoder import offset_after
from scc_consumer.formats.malformed import MalformedError
from tests.support import batches as make

WORDS = [b"\x82SNAPPY\x00", b"\x1f\x8b\x08", b"\x04\x22\x4d\x18", b"\x28\xb5\x2f\xfd", b"\xff" * 4]
PRODUCER = 7


def seeds():
    records = [make.record(0, b"ab" * 20, b"key", [(b"name", None)]), make.record(2, None, time=-9)]
    sent = {"flags": make.TRANSACTIONAL, "producer": PRODUCER}
    transactions = [
        make.plain(0, 2, **sent) + make.marker(2, PRODUCER, aborts=True),
        make.plain(3, 1, **sent) + make.marker(4, PRODUCER, aborts=False),
    ]
    return [
        *(b"\1\0" + make.batch(0, records, last=3, codec=name) for name in make.COMPRESSORS),
        *(b"\0" + bytes([chosen]) + b"".join(transactions) for chosen in (0, 1, 9)),
        b"\0\0" + make.batch(0, [], last=3) + make.plain(5, 2, flags=make.LOG_APPEND_TIME) + b"cut",
        *(b"\1\0" + make.old_messages(0, codec, 0, [b"a" * 30, None]) for codec in (0, 1)),
        *(b"\1\0" + make.old_messages(1, codec, 0, [b"a" * 30, None]) for codec in range(4)),
    ]


def with_checksums(data):
    """The fuzzer would never get past them."""
    data, at = bytearray(data), 0
    while at + 21 <= len(data):
        end = at + 12 + int.from_bytes(data[at + 8 : at + 12])
        if end < at + 21 or end > len(data):
            break
        if data[at + 16] == 2:
            struct.pack_into(">I", data, at + 17, crc32c(data[at + 21 : end]))
        else:
            struct.pack_into(">I", data, at + 12, zlib.crc32(data[at + 16 : end]))
        at = end
    return bytes(data)


def records_in(batch):
    """A record's attributes are one byte. kafka-python reads a varint, and so can go astray."""
    records = iter(batch)
    for _ in range(batch.records_count):
        _, attributes_at = decode_varint(batch._buffer, batch._pos)
        if batch._buffer[attributes_at] & 0x80:
            raise ValueError
        yield next(records)


def as_kafka_python_reads(data, start, end):
    """None where it refuses what we take, such as a header's name that is not UTF-8."""
    with suppress(Exception):
        rows = []
        for batch in MemoryRecords(data):
            if batch.magic < 2:
                rows += [(one.offset, one.key, one.value, []) for one in batch]
            elif not batch.is_control_batch and batch.next_offset > start:
                # Without gaps, we number the records ourselves.
                is_dense = batch.records_count == batch.last_offset_delta + 1
                rows += [
                    (at if is_dense else one.offset, one.key, one.value, one.headers)
                    for at, one in enumerate(records_in(batch), batch.base_offset)
                ]
        return [row for row in rows if start <= row[0] < end]


def check(data):
    if len(data) < 2:
        return False
    start, fetched = data[0], with_checksums(data[2:])
    aborted = [(PRODUCER, first) for first in range(8) if data[1] >> first & 1]
    rows, position = [], start
    try:
        for table, after in make.tables(fetched, start, aborted, 2):
            offsets = [position - 1, *table.offsets.tolist(), after]
            assert offsets == sorted(set(offsets))
            rows += [(row.offset, row.key, row.value, row.headers) for row in table[:1_000]]
            position = after
    except MalformedError:
        return False
    assert position == offset_after(fetched, start)
    if not aborted and len(rows) < 1_000:
        assert as_kafka_python_reads(fetched, start, position) in (rows, None)
    return bool(rows)
