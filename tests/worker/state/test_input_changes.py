"""Input that is no longer what the state was made from. `tests/cluster` has real elections."""

from contextlib import closing

import pytest

from scc_consumer.broker.interface import EpochOffset
from scc_consumer.broker.reading import follow_topic
from scc_consumer.broker.truncation import find_divergence
from scc_consumer.errors import SccError, StateError
from scc_consumer.worker.state.recover import recover
from tests.support.data import merges_in
from tests.support.sites import metric, step_until

MAPPING = "the settings that turn records into edges have changed"


def elect(memory, end):
    memory.log.partition(memory.input, 0).elect(end)


@pytest.mark.parametrize("window", [None, "1000d"])
@pytest.mark.parametrize("is_running", [False, True])
def test_a_log_that_is_truncated_and_grows_again_is_a_gap(memory, is_running, window):
    memory.values["input__window"] = window
    memory.produce([[1, 2, 5], [2, 3, 5], [7, 8, 5], [8, 9, 5]])
    with closing(memory.worker()) as worker:
        step_until(lambda: memory.committed() == 4, worker)
        if not is_running:
            worker.close()
            worker = memory.worker()
        elect(memory, 2)
        memory.produce([[3, 1, 5], [4, 5, 5], [5, 6, 5]])
        with closing(worker), pytest.raises(StateError, match=r"to 4, .* 2 on .*--accept-gap"):
            step_until(lambda: False, worker)
    assert memory.committed() == 4
    with pytest.raises(StateError, match="has grown again"):
        list(recover(memory.context(), accept_gap=False))
    [line] = recover(memory.context(), accept_gap=True)
    assert line.endswith("from offset 2, not 4")
    memory.run_to_end()
    assert merges_in(memory.events()) == [(2, "1", 3, ["2", "3"])]


def test_elections_that_lose_nothing_that_was_committed_are_no_gap(memory):
    for n in range(4):
        memory.produce([[n, n + 1]])
        elect(memory, n + 1)
    worker = memory.worker(worker__batch_ms=60_000)
    step_until(lambda: memory.committed() == 4, worker)
    memory.produce([[8, 9]] * 30_000)
    step_until(lambda: worker.ownership.shards[0].has_uncommitted, worker)
    elect(memory, 4)
    memory.produce([[4, 0]] * 20_000)
    step_until(lambda: memory.committed() == 20_004, worker)
    assert merges_in(memory.events()) == [(4, "0", 5, ["1", "2", "3", "4"])]
    assert worker.ownership.shards[0].graphs.metrics.totals.vertices == 5


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_record_that_takes_the_place_of_a_marker_is_not_skipped(memory, is_replaced):
    memory.produce([[1, 2]])
    if not is_replaced:
        elect(memory, 1)
    writer = memory.broker.writer("producer")
    writer.send(memory.input, [b"[5, 5]"])
    writer.abort()
    memory.run_to_end()
    assert memory.committed() == 3
    if is_replaced:
        elect(memory, 1)
    memory.produce([[2, 1]] * 3)
    found = find_divergence(memory.broker, memory.input, 0, EpochOffset(0, 1), 3)
    assert found == (1 if is_replaced else None)


def test_a_log_that_never_had_our_epoch_is_read_from_its_start(memory):
    memory.produce([[1, 2]])
    assert find_divergence(memory.broker, memory.input, 0, EpochOffset(3, 1), 1) == 0


def test_watch_stops_on_a_truncated_log(memory):
    memory.produce([b"a", b"b"])
    runs = follow_topic(memory.broker, memory.input, print)
    assert len(next(runs)) == 2
    elect(memory, 1)
    memory.produce([b"c", b"d"])
    with pytest.raises(SccError, match="has lost records"):
        next(runs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"input__src": "from"}, 'input.src was "src", and is now "from"'),
        ({"input__dst": "to"}, 'input.dst was "dst", and is now "to"'),
        ({"input__only": {"kind": ["b"]}}, 'was {"kind": ["a", "c"]}, and is now {"kind": ["b"]}'),
        ({"input__only": {"kind": [*range(500)]}}, "[cut; "),
        ({"input__only": {"kind": ["c", "a"]}, "input__ts": "at"}, None),
    ],
)
def test_a_changed_mapping_is_logged_as_an_error_and_the_worker_starts(
    memory, logged, change, words
):
    memory.values["input__only"] = {"kind": ["a", "c"]}
    memory.produce([{"src": 1, "dst": 2, "kind": "a"}])
    memory.run_to_end()
    memory.produce([None])
    worker = memory.run_to_end(**change)
    memory.run_to_end(**change)
    said = [(line["log_level"], words in line["cause"]) for line in logged(MAPPING)]
    assert said == [("error", True)] * bool(words)
    assert metric(worker, "scc_hazards", kind="mapping_changed") == bool(words)


def test_the_mapping_and_the_epoch_come_back_from_kafka(site, logged):
    site.produce([[1, 2]])
    site.run_to_end()
    worker = site.worker(input__src="from")
    step_until(lambda: worker.ownership.shards, worker)
    assert len(logged(MAPPING)) == 1
    assert worker.ownership.shards[0].input.partitions[0].truncation.last_read == EpochOffset(0, 1)


def test_one_key_in_two_partitions_is_counted(site, logged):
    site.create_input(3)
    for key, at in [(b"both", 0), (b"single", 1), (b"later", 1), (b"both", 2)]:
        site.produce([[1, 2]], key, at)
    worker = site.worker(input__graph_per="key")
    site.hurry_until(lambda: metric(worker, "scc_split_keys") == 1, worker)
    site.produce([[2, 1]], b"later", 0)
    site.hurry_until(lambda: metric(worker, "scc_split_keys") == 2, worker)
    said = [(line["key"], line["partitions"]) for line in logged("one key is in two partitions")]
    assert said == [("both", [0, 2]), ("later", [0, 1])]
