"""When the topics or the group change under the state, the worker stops; and the remedy works."""

import struct
from contextlib import closing

import pytest

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.errors import InputError, StateError
from scc_consumer.formats.stored import state_records
from scc_consumer.worker.state.recover import recover
from scc_consumer.worker.state.topics import STATE_CONFIG
from tests.support.data import merges_in
from tests.support.sites import metric, step_until


@pytest.fixture
def started(site):
    """A group that has committed 1 -> 2 -> 3 and one merge."""
    site.produce([[1, 2], [2, 3], [8, 9], [9, 8]], b"graph")
    site.run_to_end()
    return site


def mend(site, accept_gap, **changes):
    return list(recover(site.context(**changes), accept_gap=accept_gap))


def assert_the_graph_was_kept(site, **changes):
    site.produce([[3, 1]], topic=changes.get("input__topic"))
    site.run_to_end(**changes)
    assert [merge[1:] for merge in merges_in(site.events())] == [
        ("8", 2, ["9"]),
        ("1", 3, ["2", "3"]),
    ]


def test_its_own_topics_are_created_to_keep_everything(site):
    site.run_to_end()
    assert site.broker.describe(site.settings().topics).keys() == set(site.settings().topics)
    assert site.broker.config(site.state).items() >= STATE_CONFIG.items()
    assert site.broker.config(site.output)["retention.ms"] == "-1"


@pytest.mark.parametrize(
    ("topic", "config"),
    [("state", {"retention.ms": "1000"}), ("output", {"cleanup.policy": "compact"})],
)
def test_a_topic_that_would_lose_records_is_refused(site, topic, config):
    site.broker.create(getattr(site, topic), 1, config)
    with pytest.raises(InputError, match=f"kafka-configs.sh --alter .*{next(iter(config))}"):
        site.run_to_end()


def test_a_first_start_reads_from_the_earliest_offset_that_is_left(site):
    site.produce([[5, 6], [1, 2], [2, 1]])
    site.broker.delete_before(site.input, 0, 1)
    site.run_to_end()
    assert merges_in(site.events()) == [(2, "1", 2, ["2"])]


def test_input_that_was_read_may_be_deleted(started):
    started.broker.delete_before(started.input, 0, 4)
    assert_the_graph_was_kept(started)


def test_retention_passes_our_offset(started):
    started.produce([[4, 5], [5, 6]])
    started.broker.delete_before(started.input, 0, 5)
    with pytest.raises(StateError, match=r"offsets 4 to 4 .* --accept-gap"):
        started.run_to_end()
    with pytest.raises(StateError, match="offsets 4 to 4"):
        mend(started, accept_gap=False)
    assert mend(started, accept_gap=True)[0].endswith("from offset 5, not 4")
    assert_the_graph_was_kept(started)


@pytest.mark.parametrize("is_running", [False, True])
def test_the_input_is_deleted_and_refilled_beyond_our_offset(started, is_running):
    with closing(started.worker()) as worker:
        if is_running:
            step_until(lambda: worker.ownership.shards, worker)
        started.delete_topic(started.input)
        started.produce([[4, 4]] * 5 + [[7, 7]])
        with pytest.raises(StateError, match=r"deleted and made again .* --accept-gap"):
            step_until(lambda: False, worker)
    assert started.committed() is None
    assert mend(started, accept_gap=True)[0].endswith("from offset 0, not 4")
    assert_the_graph_was_kept(started)


def test_the_input_is_deleted(started):
    started.delete_topic(started.input)
    with pytest.raises(StateError, match="was deleted after"):
        started.run_to_end()
    assert not started.broker.describe([started.input])


def test_the_input_topic_is_changed(started):
    other = f"{started.name}-other"
    started.broker.create(other, 1, {})
    with pytest.raises(StateError, match=f"input.topic = '{started.input}', which is now"):
        started.run_to_end(input__topic=other)
    mend(started, accept_gap=True, input__topic=other)
    assert_the_graph_was_kept(started, input__topic=other)


@pytest.mark.parametrize("offset", [0, 5])
def test_the_groups_offsets_are_reset_by_hand(started, offset):
    started.produce([[4, 4]])
    started.reset_offset(offset)
    with pytest.raises(StateError, match=f"reset by hand to {offset}, but the state is at 4"):
        started.run_to_end()
    assert mend(started, accept_gap=False)[0].endswith("from offset 4")
    assert_the_graph_was_kept(started)


def test_the_state_is_lost_and_a_new_group_starts_over(started):
    started.delete_topic(started.state)
    for _ in range(2):
        with pytest.raises(StateError, match=r"is empty: it was lost.*a new kafka.group_id"):
            started.run_to_end()
    before, started.output = started.events(), f"{started.name}-again"
    started.run_to_end(kafka__group_id=f"{started.name}-2", output__topic=started.output)
    assert started.events() == before


def test_the_state_is_lost_before_any_merge(site):
    site.produce([[1, 2]])
    site.run_to_end()
    site.delete_topic(site.state)
    with pytest.raises(StateError, match=r"has committed offsets, but .* is empty"):
        site.run_to_end()


def test_a_new_group_does_not_publish_every_merge_again(started):
    with pytest.raises(StateError, match=r"holds merges of .*kafka.group_id has changed"):
        started.run_to_end(kafka__group_id=f"{started.name}-2")
    started.run_to_end(kafka__group_id=f"{started.name}-2", input__topic=f"{started.name}-other")


def test_the_output_topic_is_lost(started):
    started.delete_topic(started.output)
    with pytest.raises(StateError, match="no output topic"):
        started.run_to_end()
    started.broker.create(started.output, 1, {})
    started.produce([[3, 1]])
    started.run_to_end()
    assert [event["seq"] for event in started.events()] == [2]


def test_a_dead_letter_topic_that_is_deleted_is_made_again(started):
    worker = started.worker()
    step_until(lambda: worker.ownership.shards, worker)
    started.delete_topic(started.dead_letters)
    started.produce([b"junk", [1, 1]])
    step_until(lambda: started.committed() == 6, worker)
    assert len(started.letters()) == 1


def test_the_state_is_lost_while_the_worker_runs(started):
    worker = started.worker()
    step_until(lambda: worker.ownership.shards, worker)
    started.delete_topic(started.state)
    with pytest.raises(StateError, match="it was lost"):
        step_until(lambda: False, worker)


def test_the_states_snapshot_is_deleted(started):
    started.broker.delete_before(started.state, 0, 1)
    with pytest.raises(StateError, match="truncated: its snapshot was deleted"):
        started.run_to_end()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda records: records[:-1], "truncated: it lacks the latest commits"),
        (lambda records: [records[0], records[-1]], "a record before it is missing"),
        (lambda records: [*records, records[-1]], "or it is a repeat"),
        (lambda records: [*records[:-1], records[-1][:-1] + b"\xee"], "fails its checksum"),
        (lambda records: [*records, b"stray"], "is not scc-consumer's state"),
        (lambda records: [*records, b"SCCS" + struct.pack(">HI", 4, 0)], "format 4.*Upgrade"),
    ],
)
def test_the_state_is_damaged(started, damage, cause):
    started.produce([[4, 5]])
    started.run_to_end()
    copy = f"{started.name}-copy"
    started.broker.create(copy, 1, STATE_CONFIG)
    started.produce(damage(started.values_in(started.state)), topic=copy)
    with pytest.raises(StateError, match=cause):
        started.run_to_end(state__topic=copy)


@pytest.mark.parametrize("partitions", [1, 2])
@pytest.mark.parametrize(("was", "now"), [("topic", "key"), ("key", "topic")])
def test_graph_per_is_changed(site, was, now, partitions):
    site.create_input(partitions)
    site.produce([[1, 2]], b"a")
    site.produce([[1, 2]], b"b")
    site.run_to_end(input__graph_per=was)
    with pytest.raises(StateError, match=f"graph_per = '{was}', which is now '{now}'. Set it back"):
        site.run_to_end(input__graph_per=now)


def test_a_new_partition_joins_the_one_graph(started):
    worker = started.worker()
    step_until(lambda: worker.ownership.shards, worker)
    started.grow_topic(started.input, 2)
    started.produce([[3, 1]], partition=1)
    step_until(lambda: started.committed(1) == 1, worker)
    event = started.events()[-1]
    assert (event["seq"], event["size"], event["source"]["partition"]) == (2, 3, 1)
    assert metric(worker, "scc_restore_seconds_count") == 1
    worker.close()
    started.produce([[3, 8], [9, 1]], partition=1)
    assert metric(started.run_to_end(), "scc_records_total") == 2
    assert started.events()[-1]["size"] == 5


@pytest.mark.parametrize("before", [1, 2])
def test_a_new_partition_is_merged_by_time_into_a_window(memory, before):
    def at(milliseconds, src, dst):
        return [src, dst, 1_700_000_000_000 + milliseconds]

    memory.create_input(before)
    memory.produce([at(0, 1, 2)])
    worker = memory.worker(input__window="10ms")
    step_until(lambda: memory.committed() == 1, worker)
    memory.grow_topic(memory.input, 3)
    memory.hurry_until(lambda: memory.committed(2) == 0, worker)
    memory.produce([at(50, 8, 9)])
    memory.produce([at(1, 2, 1)], partition=2)
    step_until(lambda: (memory.committed(0), memory.committed(2)) == (2, 1), worker)
    assert [event["type"] for event in memory.events()] == ["merge", "split"]
    assert metric(worker, "scc_restore_seconds_count") == 1


def test_a_new_partition_stops_keyed_graphs(site):
    site.produce([[1, 2]], b"graph")
    worker = site.worker(input__graph_per="key")
    step_until(lambda: site.committed() == 1, worker)
    site.grow_topic(site.input, 2)
    with pytest.raises(StateError, match="Keys would move"):
        step_until(lambda: False, worker)


@pytest.mark.parametrize(("has_epochs", "offset"), [(True, 1), (False, 0)])
def test_the_input_ends_before_the_state_does(memory, monkeypatch, has_epochs, offset):
    if not has_epochs:
        monkeypatch.setattr(PartitionRecords, "epoch", lambda run, row: None)
    memory.produce([[1, 2], [2, 3], [3, 4]])
    memory.run_to_end()
    memory.log.partition(memory.input, 0).elect(1)
    with pytest.raises(StateError, match="ends at 1, but the state has read it to 3"):
        memory.run_to_end()
    assert mend(memory, True) == [f"{memory.input} partition 0 goes on from offset {offset}, not 3"]


def test_an_entry_that_was_left_unfinished_is_not_passed_over(memory, monkeypatch):
    monkeypatch.setattr(state_records, "CHUNK_BYTES", 50)
    for edge in ([1, 2], [2, 3]):
        memory.produce([edge])
        memory.run_to_end()
    records = memory.values_in(memory.state)
    chunks = list(map(state_records.decode_chunk, records))
    del records[max(at for at, chunk in enumerate(chunks) if chunk.number == 2)]
    memory.broker.create("copy", 1, STATE_CONFIG)
    memory.produce(records, topic="copy")
    with pytest.raises(StateError, match="the entry before it is unfinished"):
        memory.run_to_end(state__topic="copy")


def test_a_state_topic_that_was_made_by_hand_with_too_many_partitions(site):
    site.broker.create(site.state, 3, STATE_CONFIG)
    with pytest.raises(StateError, match=r"has 3 partition.*needs one for each of 1 shard"):
        site.run_to_end()


def test_recover_with_nothing_to_recover(memory):
    memory.create_input()
    with pytest.raises(InputError, match=f"there is no topic {memory.state}"):
        mend(memory, False)
    memory.broker.create(memory.state, 1, STATE_CONFIG)
    assert mend(memory, False) == ["shard 0 has no state, and needs no recovery"]
