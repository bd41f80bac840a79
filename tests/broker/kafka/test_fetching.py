"""How the default client's reader asks for records, beyond the contract."""

import math
from contextlib import closing
from types import SimpleNamespace

import pytest

from scc_consumer.broker.kafka.kafka_python import reader as fetching
from tests.support.processes import wait_for
from tests.support.sites import KafkaSite


@pytest.fixture
def plain(kafka, tmp_path):
    with closing(KafkaSite(tmp_path, kafka, "kafka-python")) as site:
        site.create_input(2)
        yield site


@pytest.fixture
def asked(monkeypatch):
    """The offsets of each fetch that is sent."""
    sent, send = [], fetching.TopicConnections.send

    def note(connections, node, request):
        sent.append({one.partition: one.fetch_offset for one in request.topics[0].partitions})
        return send(connections, node, request)

    monkeypatch.setattr(fetching.TopicConnections, "send", note)
    return sent


@pytest.mark.parametrize(
    ("quick", "offsets"), [(math.inf, [0, 1, 4, 10, 23]), (0, list(range(24)))]
)
def test_it_fetches_one_ahead_under_backlog_and_more_if_it_comes_quickly(
    plain, asked, monkeypatch, quick, offsets
):
    monkeypatch.setattr(fetching, "_QUICK_SECONDS", quick)
    plain.produce([bytes(300_000)] * 24)
    reader = plain.closing(plain.broker.reader(plain.input, {0: 0}))
    wait_for(lambda: reader.poll(1, 0.05))
    assert asked == [{0: 0}, {0: 1}]
    wait_for(lambda: reader.poll(1, 0.05) and reader.position(0) == 24)
    assert asked == [{0: offset} for offset in offsets]


def test_a_batch_over_the_fetch_size_is_not_starved_by_a_busy_partition(plain, monkeypatch):
    monkeypatch.setattr(fetching, "_QUICK_SECONDS", 0)
    plain.produce([bytes(300_000)] * 20)
    plain.produce([bytes(900_000)], partition=1)
    reader = plain.closing(plain.broker.reader(plain.input, {0: 0, 1: 0}))
    wait_for(lambda: reader.poll(1, 0.05) and reader.position(1))
    assert reader.position(0) <= 3


def test_columnar_records_can_still_be_read_as_objects(plain):
    plain.produce([b"a", b"b"], b"key")
    [run] = plain.read(plain.input)
    assert [(one.offset, one.key, one.value) for one in run.items] == [
        (0, b"key", b"a"),
        (1, b"key", b"b"),
    ]
    assert (run.with_key(b"key").values(), len(run.with_key(b"other"))) == ([b"a", b"b"], 0)


def test_time_spent_between_polls_does_not_make_a_fetch_look_slow(plain, asked, monkeypatch):
    now = [0.0]
    real = fetching.time.monotonic
    monkeypatch.setattr(fetching, "time", SimpleNamespace(monotonic=lambda: real() + now[0]))
    monkeypatch.setattr(fetching, "_QUICK_SECONDS", 600)
    plain.produce([bytes(300_000)] * 24)
    reader = plain.closing(plain.broker.reader(plain.input, {0: 0}))

    def poll_and_work():
        now[0] += 3_600
        return reader.poll(1, 0.05) and reader.position(0) == 24

    wait_for(poll_and_work)
    assert asked == [{0: offset} for offset in [0, 1, 4, 10, 23]]
