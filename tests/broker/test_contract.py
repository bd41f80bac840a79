"""What the worker assumes of a log. It keeps the in-process one honest against Apache Kafka."""

import pytest
from kafka.partitioner.default import murmur2

from scc_consumer.broker.interface import (
    Bound,
    BrokerError,
    Committed,
    EpochOffset,
    OutOfRangeError,
    Replicas,
    Replication,
)
from scc_consumer.formats.spans import Spans
from tests.support.processes import wait_for

pytestmark = pytest.mark.both_clients


@pytest.fixture
def topic(site):
    site.create_input(2)
    return site.input


def writer_of(site, name="writer"):
    return site.closing(site.broker.writer(f"{site.name}-{name}"))


def read_to(reader, position):
    values = []

    def arrived():
        values.extend(value for run in reader.poll(100, 0.05) for value in run.values())
        return reader.position(0) >= position

    wait_for(arrived)
    return values


def test_records_come_back_whole_and_in_order(site, topic):
    writer = site.closing(site.broker.writer())
    writer.send(topic, [b"a", None, b""], b"key", 1, [("name", b"text")])
    writer.send(topic, [b"x" * 950_000], None, 1)
    writer.flush()
    rows = [(run, row) for run in site.read(topic) for row in range(len(run))]
    assert [run.values()[row] for run, row in rows] == [b"a", None, b"", b"x" * 950_000]
    assert [(run.partition, run.offset(row)) for run, row in rows] == [(1, n) for n in range(4)]
    assert [run.key(row) for run, row in rows] == [b"key"] * 3 + [None]
    assert [run.headers(row) for run, row in rows] == [[("name", b"text")]] * 3 + [[]]
    assert all(run.timestamp(row) > 1.6e12 for run, row in rows)


def test_a_key_has_one_partition_however_it_is_sent_and_by_whichever_client(site, topic):
    writer, keys = site.closing(site.broker.writer()), [b"%d" % n for n in range(20)]
    writer.send_by_key(topic, {key: [b"a", b"b"] for key in keys})
    writer.flush()
    other = site.closing(site.context(kafka__client="librdkafka").broker.writer())
    for key in keys:
        other.send(topic, [b"c"], key)
    other.flush()
    found = {}
    for run in site.read(topic):
        for key, value in zip(run.keys(), run.values(), strict=True):
            found.setdefault((key, run.partition), []).append(value)
    assert list(found.values()) == [[b"a", b"b", b"c"]] * 20
    assert {partition for _, partition in found} == {0, 1}


def test_pairs_go_where_javas_partitioner_puts_their_keys(site):
    site.broker.create(site.table, 7, {})
    keys = [("é" * (n % 3) + "7" * (n // 3 + 1)).encode() for n in range(60)]
    values = [None if n % 4 == 0 else b"v" * n for n in range(60)]
    writer = writer_of(site)
    writer.send_pairs(site.table, Spans.of(keys), Spans.of(values))
    writer.commit(site.input, {})
    found = {
        key: (run.partition, value)
        for run in site.read(site.table)
        for key, value in zip(run.keys(), run.values(), strict=True)
    }
    places = [(murmur2(key) & 0x7FFFFFFF) % 7 for key in keys]
    assert found == dict(zip(keys, zip(places, values, strict=True), strict=True))


def test_a_poll_keeps_to_its_limit_and_its_position_to_what_it_returned(site, topic):
    site.produce([b"%d" % n for n in range(10)])
    reader = site.closing(site.broker.reader(topic, {0: 2, 1: 0}))
    [run] = wait_for(lambda: reader.poll(3, 0.05))
    assert 1 <= len(run) <= 3
    assert run.values() == [b"2", b"3", b"4"][: len(run)]
    assert (reader.position(0), reader.position(1), reader.end(0)) == (2 + len(run), 0, 10)


def test_a_commit_shows_records_and_offsets_together(site, topic):
    writer = writer_of(site)
    writer.send(topic, [b"a"], partition=0)
    writer.flush()
    assert site.broker.bounds(topic, [0], Bound.STABLE) == {0: 0}
    assert site.broker.bounds(topic, [0], Bound.END) == {0: 1}
    assert site.broker.committed(topic, [0, 1]) == {}
    writer.commit(topic, {1: Committed(7, "note")})
    assert wait_for(lambda: site.broker.committed(topic, [0, 1])) == {1: Committed(7, "note")}
    assert site.values_in(topic) == [b"a"]


@pytest.mark.parametrize("ending", ["commit", "abort"])
def test_the_position_passes_markers_and_aborted_records(site, topic, ending):
    site.produce([b"plain"])
    writer = writer_of(site)
    writer.send(topic, [b"a", b"b"], partition=0)
    writer.flush()
    writer.commit(topic, {}) if ending == "commit" else writer.abort()
    reader = site.closing(site.broker.reader(topic, {0: 0}))
    assert read_to(reader, 4) == [b"plain"] + [b"a", b"b"] * (ending == "commit")
    assert reader.position(0) == site.end(topic) == 4


def test_an_open_transaction_hides_what_follows_it(site, topic):
    site.produce([b"before"])
    writer = writer_of(site)
    writer.send(topic, [b"open"], partition=0)
    writer.flush()
    site.produce([b"after"])
    reader = site.closing(site.broker.reader(topic, {0: 0}))
    assert read_to(reader, 1) == [b"before"]
    assert (reader.poll(10, 0.2), reader.position(0)) == ([], 1)
    writer.commit(topic, {})
    assert read_to(reader, 4) == [b"open", b"after"]


@pytest.mark.parametrize("has_sent", [True, False])
def test_a_new_writer_fences_the_old_and_aborts_its_transaction(site, topic, has_sent):
    old = writer_of(site)
    if has_sent:
        old.send(topic, [b"zombie"], partition=0)
        old.flush()
    new = writer_of(site)
    assert site.broker.bounds(topic, [0], Bound.STABLE) == {0: site.end(topic)}
    with pytest.raises(BrokerError):
        old.commit(topic, {0: Committed(9, "zombie")})
    new.send(topic, [b"heir"], partition=0)
    new.commit(topic, {})
    assert site.values_in(topic) == [b"heir"]
    assert site.broker.committed(topic, [0]) == {}


def test_after_fencing_the_last_commit_is_there_to_be_read(site, topic):
    for number in range(5):
        writer = writer_of(site)
        assert site.committed() == (number or None)
        writer.commit(topic, {0: Committed(number + 1, "")})


def test_a_writer_is_closed_after_an_abort(site, topic):
    writer = writer_of(site)
    writer.send(topic, [b"a"], partition=0)
    writer.flush()
    writer.abort()
    with pytest.raises(BrokerError, match="Make a new one"):
        writer.commit(topic, {})


@pytest.mark.parametrize("position", [1, 50])
def test_a_reader_never_skips(site, topic, position):
    site.produce([b"a", b"b", b"c"])
    site.broker.delete_before(topic, 0, 2)
    assert site.broker.bounds(topic, [0, 1], Bound.START) == {0: 2, 1: 0}
    reader = site.closing(site.broker.reader(topic, {0: position}))
    with pytest.raises(OutOfRangeError):
        wait_for(lambda: reader.poll(10, 0.05))


def test_a_topic_that_is_made_again_has_a_new_id(site):
    site.broker.create(site.input, 3, {"retention.ms": "-1"})
    site.broker.create(site.input, 5, {})
    [(name, before)] = site.broker.describe([site.input, site.output]).items()
    assert (name, before.partitions) == (site.input, 3)
    assert site.broker.config(site.input)["retention.ms"] == "-1"
    site.delete_topic(site.input)
    site.create_input()
    assert site.broker.describe([site.input])[site.input].id not in (None, before.id)


def test_members_share_partitions_and_inherit_them(site, topic):
    first = site.closing(site.broker.join(topic))
    wait_for(lambda: first.owned() == {0, 1})
    second = site.closing(site.broker.join(topic))
    wait_for(lambda: {first.owned(), second.owned()} == {frozenset({0}), frozenset({1})})
    # Offsets are committed from outside the group, while it has members.
    writer_of(site).commit(topic, {0: Committed(3, "")})
    assert wait_for(site.committed) == 3
    first.close()
    wait_for(lambda: second.owned() == {0, 1})


def test_a_newcomer_takes_no_partition_that_need_not_move(site):
    site.create_input(1)
    first = site.closing(site.broker.join(site.input))
    wait_for(first.owned)
    second = site.closing(site.broker.join(site.input))
    wait_for(lambda: second.owned() is not None)
    assert (first.owned(), second.owned()) == ({0}, set())


@pytest.mark.parametrize("has_read", [True, False])
def test_a_paused_partition_returns_nothing_and_resumes_at_its_position(site, topic, has_read):
    site.produce([b"%d" % n for n in range(10)])
    reader = site.closing(site.broker.reader(topic, {0: 2, 1: 0}))
    first = wait_for(lambda: reader.poll(3, 0.05))[0].values() if has_read else []
    reader.pause({0})
    site.produce([b"other"], partition=1)
    assert [run.partition for run in wait_for(lambda: reader.poll(100, 0.05))] == [1]
    assert reader.position(0) == 2 + len(first)
    reader.pause(set())
    assert first + read_to(reader, 10) == [b"%d" % n for n in range(2, 10)]


def test_records_have_their_leaders_epoch_and_the_log_says_where_it_ends(site, topic):
    site.produce([b"a", b"b"])
    assert [run.epoch(-1) for run in site.read(topic)] == [0]
    assert site.broker.epoch_end(topic, 0, 0) == EpochOffset(0, 2)
    assert site.broker.epoch_end(topic, 0, 7) == EpochOffset(-1, -1)


def test_replication_is_reported_for_the_topics_that_exist(site, topic):
    found = site.broker.replication([topic, site.output])
    assert found == Replication(1, {topic: [Replicas(has_leader=True, total=1, in_sync=1)] * 2})
