"""A few compressed bytes can hold millions of edges, and must not stop a worker."""

from contextlib import closing

import msgpack
import pytest
from kafka import KafkaProducer

from scc_consumer.errors import SccError
from scc_consumer.worker.input import partition
from scc_consumer.worker.shard import applier
from tests.support.data import merges_in
from tests.support.processes import command
from tests.support.sites import CLIENTS, metric, step_until

with_default_client = pytest.mark.parametrize("site", CLIENTS[:1], indirect=True)
KINDS = {
    "growing": {},
    "changing": {"input__remove": {"op": ["unfollow"]}},
    "with rules": {"input__rules": [{"src": "src", "dst": "dst"}]},
    "keyed": {"input__graph_per": "key"},
}


def repeated(count, src=1, dst=2):
    """A packed record with that many copies of an edge."""
    return b"\xdd" + count.to_bytes(4) + msgpack.packb([src, dst]) * count


def pair(number):
    return msgpack.packb([[2 * number, 2 * number + 1], [2 * number + 1, 2 * number]])


def send_as_one_batch(site, values):
    size = sum(map(len, values)) + (1 << 20)
    options = {"batch_size": size, "max_request_size": size, "linger_ms": 60_000}
    producer = KafkaProducer(bootstrap_servers=site.address, compression_type="zstd", **options)
    with closing(producer):
        sent = [producer.send(site.input, value, partition=0) for value in values]
        producer.flush()
        assert all(future.succeeded() for future in sent)


@pytest.fixture
def slices(monkeypatch):
    """The number of edges in each slice that a worker decodes."""
    sizes, decode = [], partition.PartitionInput.decode_slice

    def note_size(self):
        records, decoded = decode(self)
        sizes.append(len(decoded.edges))
        return records, decoded

    monkeypatch.setattr(partition.PartitionInput, "decode_slice", note_size)
    return sizes


def test_a_record_of_over_a_million_edges_is_a_dead_letter(memory):
    memory.produce([repeated(1_000_001), repeated(1_000_000, 2, 3), [3, 2]])
    worker = memory.run_to_end()
    [(_, _, headers)] = memory.letters()
    assert headers["scc.offset"] == "0" and "over 1,000,000 edges" in headers["scc.reason"]
    assert metric(worker, "scc_edges_total") == 1_000_001
    assert merges_in(memory.events()) == [(2, "2", 2, ["3"])]


@with_default_client
def test_a_batch_of_many_legal_records_is_decoded_a_slice_at_a_time(site, slices):
    site.create_input()
    send_as_one_batch(site, [*[repeated(900_000)] * 8, msgpack.packb([2, 1])])
    worker = site.run_to_end()
    assert sum(slices) == metric(worker, "scc_edges_total") == 7_200_001
    assert max(slices) <= 900_001
    assert [event["source"]["offset"] for event in site.events()] == [8]


@pytest.mark.parametrize("kind", KINDS)
def test_slices_change_no_event_or_dead_letter_even_with_restarts(
    memory, monkeypatch, slices, kind
):
    ring = [[{"src": at, "dst": (at + step) % 40} for step in (1, 39)] for at in range(40)]
    memory.create_input(1)
    memory.produce([*ring[:20], b"junk", b"junk", None, *ring[20:]], key=b"g")
    settings = KINDS[kind]
    other = {"kafka__group_id": "whole", "output__topic": "whole-events"}
    memory.run_to_end(**settings, **other)
    assert slices == [80]
    for module in (partition, applier):
        monkeypatch.setattr(module, "MAX_SLICE_BYTES", 100)
    for target in range(6, 48, 6):
        with closing(memory.worker(**settings)) as worker:
            step_until(lambda target=target: (memory.committed() or 0) >= target, worker)
    memory.run_to_end(**settings)
    assert max(slices[1:]) <= 6
    assert memory.values_in(memory.output) == memory.values_in("whole-events") != []
    assert [headers["scc.offset"] for _, _, headers in memory.letters()] == ["20", "21"]


@pytest.fixture
def oversized(site):
    """Offsets 1 to 3 are one batch of a few kB, which expands to 135 MB."""
    site.produce([pair(0)])
    send_as_one_batch(site, [pair(1), bytes(135_000_000), pair(2)])
    site.produce([pair(3)])
    return site


@with_default_client
def test_a_batch_that_expands_past_the_limit_is_a_dead_letter(oversized):
    site = oversized
    said = command("check", env=site.env()).stdout
    assert "would be a dead letter: offsets 1 to 3" in said and "In all: 4 edge(s)." in said
    site.run_to_end(input__remove={"op": ["unfollow"]})
    site.produce([pair(4)])
    site.run_to_end(input__remove={"op": ["unfollow"]})
    assert [event["source"]["offset"] for event in site.events()] == [0, 4, 5]
    [(_, value, headers)] = site.letters()
    assert headers["scc.offset"] == "1" and int.from_bytes(value[:8]) == 1
    assert "offsets 1 to 3 are unread" in headers["scc.reason"]
    trained = command("train", "--from-topic", "-o", site.folder / "out", env=site.env())
    assert "offsets 1 to 3 are unread" in trained.stderr and "6 edges" in trained.stderr


@pytest.mark.parametrize("site", ["librdkafka"], indirect=True)
def test_librdkafka_names_the_default_client_as_the_way_past_such_a_batch(oversized):
    with pytest.raises(SccError, match="Use the default client") as e:
        oversized.run_to_end()
    assert "kafka-delete-records" not in str(e.value)
    oversized.run_to_end(kafka__client="kafka-python")
    assert [event["source"]["offset"] for event in oversized.events()] == [0, 4]
