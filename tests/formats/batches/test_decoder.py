import random
import struct
import tracemalloc

import pytest
from kafka.record.memory_records import MemoryRecords

from scc_consumer.formats.batches import compression
from scc_consumer.formats.batches.decoder import offset_after
from scc_consumer.formats.malformed import MalformedError
from tests.support.batches import (
    COMPRESSORS,
    CONTROL,
    EPOCH,
    FIRST_TIME,
    LOG_APPEND_TIME,
    TRANSACTIONAL,
    batch,
    decoded,
    field,
    marker,
    old_messages,
    plain,
    record,
    tables,
    varint,
)

COMPRESSED = [name for name in COMPRESSORS if name != "none"]


def offsets(data, *arguments, **options):
    rows, position = decoded(data, *arguments, **options)
    return [row.offset for row in rows], position


def random_batches(rng):
    def some_bytes():
        return rng.choice([None, b"", rng.randbytes(rng.choice([1, 63, 64, 200, 70_000]))])

    first, batches = rng.choice([0, 2**31, 2**50]), []
    for _ in range(rng.randrange(1, 8)):
        span = rng.choice([1, 5, 300])
        deltas = sorted(rng.sample(range(span), min(rng.randrange(6), span)))
        records = [
            record(
                delta,
                some_bytes(),
                some_bytes(),
                [(rng.choice(["", "é"]).encode(), some_bytes()) for _ in range(rng.randrange(3))],
                rng.randrange(-(10**9), 10**9),
            )
            for delta in deltas
        ]
        options = {"codec": rng.choice([*COMPRESSORS]) if records else "none"}
        flags = rng.choice([0, LOG_APPEND_TIME])
        batches.append(batch(first, records, last=first + span - 1, flags=flags, **options))
        first += span + rng.choice([0, 0, 7])
    return b"".join(batches)


@pytest.mark.parametrize("seed", range(60))
def test_random_batches_read_as_kafka_python_reads_them(seed):
    rng = random.Random(seed)
    data = random_batches(rng)
    theirs = list(MemoryRecords(data))
    position = theirs[0].base_offset + rng.randrange(theirs[0].last_offset_delta + 1)
    end = theirs[-1].next_offset
    rows = [
        (one.offset, one.timestamp, EPOCH, one.key, one.value, one.headers)
        for whole in theirs
        for one in whole
        if one.offset >= position
    ]
    assert decoded(data, position, wanted=rng.choice([1, 1 << 20])) == (rows, end)
    assert offset_after(data, position) == end


def test_a_last_batch_that_is_cut_off_is_left_for_the_next_fetch():
    whole, last = plain(0, 2), plain(2, 3)
    for size in range(len(last)):
        assert offsets(whole + last[:size]) == ([0, 1], 2)
        assert offset_after(whole + last[:size], 0) == 2


def test_the_position_passes_what_compaction_removed():
    emptied = batch(10, [], last=14) + batch(15, [], last=15, flags=TRANSACTIONAL | CONTROL)
    data = batch(0, [record(1), record(4)], last=7) + emptied
    assert offsets(data) == ([1, 4], 16)
    assert offsets(data, 5) == ([], 16)


def test_log_append_time_replaces_each_records_own():
    records = [record(0, time=5), record(1, time=-5)]
    data = batch(0, records) + batch(2, records, flags=LOG_APPEND_TIME)
    assert [row.timestamp - FIRST_TIME for row in decoded(data)[0]] == [5, -5, 99, 99]


@pytest.mark.parametrize("wanted", [1, 1 << 20])
def test_aborted_records_are_passed_over_up_to_their_marker(wanted):
    def sent(first, producer):
        return plain(first, 1, flags=TRANSACTIONAL, producer=producer)

    log = [
        sent(0, 7),
        marker(1, 7, aborts=False),
        sent(2, 7),  # aborted
        sent(3, 8),
        plain(4, 1, producer=7),  # outside any transaction
        sent(5, 7),  # aborted
        marker(6, 7, aborts=True),
        sent(7, 7),
        marker(8, 7, aborts=False),
        sent(9, 7),  # aborted
        marker(10, 8, aborts=False),
        marker(11, 7, aborts=True),
    ]
    for start in range(7):
        found = offsets(b"".join(log[start:]), start, [(7, 9), (7, 2)], wanted=wanted)
        assert found == ([at for at in (0, 3, 4, 7) if at >= start], 12)


def test_records_whose_producer_left_their_deltas_at_zero_are_all_read():
    assert offsets(batch(5, [record(0)] * 3), 5) == ([5, 6, 7], 8)


def test_a_header_may_have_a_null_or_a_name_that_is_not_utf8():
    [row], _ = decoded(batch(0, [record(0, headers=[(b"\xff", b"a"), (b"b", None)])]))
    assert row.headers == [("\ufffd", b"a"), ("b", None)]


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


FAULTS = {
    "fails its checksum": flipped(plain(2, 2), 70),
    "unknown format 3": flipped(plain(2, 2), 16),
    "unknown compression codec 7": plain(2, 2, flags=7),
    "impossible size": struct.pack(">qi", 2, -1) + plain(2, 2)[12:],
    "impossible offset": plain(-5, 2),
    "overlap, up to offset 1001": plain(1000, 2),
    "fewer records": batch(2, [record(0)], count=2**31 - 1, last=2),
    "more records": batch(2, [record(0), record(1)], count=1),
    "out of order": batch(2, [record(3), record(3)], last=9),
    "cut short": batch(2, [record(0), varint(2**40) + bytes(8)]),
    "do not add up": batch(2, [field(record(0)[1:] + b"\0")]),
    **{f"not valid {name}": plain(2, 2, codec=name, body=b"junk" * 9) for name in ("gzip", "lz4")},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_batch_is_refused_whole_after_those_before_it(fault):
    found = tables(plain(0, 2) + FAULTS[fault] + plain(20, 1), 0)
    table, position = next(found)
    assert (table.values.tolist(), position) == ([b"0", b"1"], 2)
    with pytest.raises(MalformedError, match=fault):
        next(found)


@pytest.mark.parametrize("codec", COMPRESSED)
def test_compressed_records_that_are_cut_short_are_refused(codec):
    records = [record(at, random.Random(at).randbytes(20)) for at in range(3)]
    body = COMPRESSORS[codec][1](b"".join(records))
    for size in range(len(body)):
        with pytest.raises(MalformedError):
            decoded(batch(0, records, codec=codec, body=body[:size]))


@pytest.mark.parametrize("codec", ["gzip", "lz4", "zstd"])
def test_several_frames_are_one_stream(codec):
    records = [record(0, bytes(3 << 20)), record(1)]
    body = b"".join(map(COMPRESSORS[codec][1], records))
    assert offsets(batch(0, records, codec=codec, body=body)) == ([0, 1], 2)


@pytest.mark.parametrize("codec", COMPRESSED)
def test_decompression_stops_at_its_limit(codec, monkeypatch):
    monkeypatch.setattr(compression, "MOST_BATCH_BYTES", 1 << 20)
    assert offsets(batch(0, [record(0, bytes(1_000_000))], codec=codec)) == ([0], 1)
    bomb = batch(0, [record(0, bytes(16 << 20))], codec=codec)
    tracemalloc.start()
    try:
        with pytest.raises(MalformedError, match="over 1 MiB once decompressed"):
            decoded(bomb)
        assert tracemalloc.get_traced_memory()[1] < 6 << 20
    finally:
        tracemalloc.stop()


def test_a_fetch_is_decompressed_a_table_at_a_time():
    data = b"".join(batch(at, [record(0, bytes(3_000_000))], codec="zstd") for at in range(6))
    assert [len(table) for table, _ in tables(data, 0)] == [2, 2, 2]


@pytest.mark.parametrize(("magic", "codec"), [(0, 0), (0, 1), (0, 2), *((1, n) for n in range(4))])
def test_old_message_formats_are_read_beside_the_current(magic, codec):
    data = old_messages(magic, codec, 4, [b"4", None, b"6"]) + plain(7, 1)
    rows, position = decoded(data, 5)
    time = FIRST_TIME if magic else -1
    assert rows[:2] == [(5, time, -1, b"key", None, []), (6, time, -1, b"key", b"6", [])]
    assert (len(rows), position, offset_after(data, 5)) == (3, 8, 8)
    with pytest.raises(MalformedError, match="fails its checksum"):
        decoded(flipped(data, 20), 4)


def test_neither_of_two_batches_that_overlap_is_handed_out():
    found = tables(plain(0, 2) + plain(2, 2) + plain(3, 1), 0)
    assert next(found)[1] == 2
    with pytest.raises(MalformedError, match="overlap"):
        next(found)


@pytest.mark.parametrize("codec", ["none", "zstd"])
@pytest.mark.parametrize("position", [0, 14, 25])
def test_a_large_batch_is_spread_over_tables(codec, position):
    records = [record(at, bytes([at]) * (1 << 20)) for at in range(20)]
    data = plain(0, 10) + batch(10, records, last=39, codec=codec) + plain(40, 2)
    found = list(tables(data, position))
    rows = [(row.offset, row.value[:1]) for table, _ in found for row in table]
    wanted = [(at, b"%d" % at) for at in range(10)] + [(10 + at, bytes([at])) for at in range(20)]
    assert rows == [row for row in [*wanted, (40, b"4"), (41, b"4")] if row[0] >= position]
    assert max(table.values.buffer_size for table, _ in found) < 6 << 20
    for at, (_, after) in enumerate(found):
        rest = [row.offset for table, _ in found[at + 1 :] for row in table]
        assert [row.offset for row in decoded(data, after)[0]] == rest


def test_a_records_attributes_are_one_byte_whatever_its_bits():
    unusual = field(b"\xce" + record(0, b"value", b"key")[2:])
    [row], _ = decoded(batch(0, [unusual]))
    assert (row.key, row.value) == (b"key", b"value")
