"""A subscriber that starts from the membership table."""

import json
import random
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import closing

import pytest

from scc_consumer.errors import InputError, SccError
from scc_consumer.subscriber import ComponentView, SequenceGapError, Subscription
from scc_consumer.subscription import table as table_reader
from scc_consumer.worker.table import membership
from tests.support.processes import command, piped, unread_bytes
from tests.support.sites import KafkaSite, step_until
from tests.support.tables import names_in

CHANGING = {"input__remove": {"op": ["drop"]}}
VERTICES = range(40)


def drop(src, dst):
    return {"src": src, "dst": dst, "op": "drop"}


def subscribe(site, has_table=True, **options):
    broker = getattr(site, "address", None) or site.connect(site.settings())
    return Subscription(broker, site.output, site.table if has_table else None, **options)


def random_records(rng):
    """Two long rings and the bridges between them, so that one record can rename many vertices."""
    for _ in range(rng.randint(1, 6)):
        vertex = rng.choice(VERTICES)
        edge = (vertex, vertex // 20 * 20 + (vertex + 1) % 20)
        edge = rng.choice([edge, edge, (0, 20), (20, 0), (vertex, vertex ^ 1)])
        yield from [drop(*edge)] * (rng.random() < 0.6) + [list(edge)] * (rng.random() < 0.8)


def start_rings(site, graphs):
    for at, graph in enumerate(graphs):
        ring = [[vertex, vertex // 20 * 20 + (vertex + 1) % 20] for vertex in VERTICES]
        site.produce(ring, graph.encode(), at % 2 if len(graphs) > 1 else 0)


def truth_by_seq(events):
    views, truth = defaultdict(ComponentView), defaultdict(lambda: {0: {}})
    for event in events:
        views[event["graph"]].apply(event, strict=True)
        truth[event["graph"]][event["seq"]] = names_in(views[event["graph"]], VERTICES)
    return truth


def check_to_the_end(subscription, graphs, truth, is_keyed):
    seqs = {graph: subscription.view(graph).seq for graph in graphs}
    for graph in graphs:
        assert names_in(subscription.view(graph), VERTICES) == truth[graph][seqs[graph]]
    may_skip = set(graphs) if is_keyed else set()  # events that left every row as it was
    while any(subscription.view(graph).seq < max(truth[graph]) for graph in graphs) and (
        event := subscription.poll(0 if may_skip else 30)
    ):
        graph = event["graph"]
        assert event["seq"] == seqs[graph] + 1 or (graph in may_skip and event["seq"] > seqs[graph])
        assert names_in(subscription.view(graph), VERTICES) == truth[graph][event["seq"]]
        seqs[graph] = event["seq"]
        may_skip.discard(graph)
    for graph in graphs:
        assert names_in(subscription.view(graph), VERTICES) == truth[graph][max(truth[graph])]


@pytest.mark.parametrize("is_keyed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_it_is_right_whatever_the_worker_commits_between_its_calls(
    memory, monkeypatch, seed, is_keyed
):
    rng, is_stepping, partial = random.Random(seed), False, 0
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", rng.choice([3, 7]))
    monkeypatch.setattr(table_reader, "POLL_SECONDS", 0)
    graphs = ["a", "b", "c"] if is_keyed else [memory.input]
    memory.keep_a_table()
    memory.create_input(2 if is_keyed else 1)
    memory.broker.create(memory.table, 3, {"cleanup.policy": "compact"})
    start_rings(memory, graphs)
    worker = memory.worker(**CHANGING, input__graph_per="key" if is_keyed else "topic")
    step_until(lambda: memory.end(memory.table), worker)

    def work(step=None):
        nonlocal is_stepping
        if not is_stepping and rng.random() < 0.5:
            is_stepping, at = True, rng.randrange(len(graphs))
            if rng.random() < 0.3:
                memory.produce(list(random_records(rng)), graphs[at].encode(), at % 2)
            worker.step()
            is_stepping = False

    subscriptions = []
    for _ in range(12):
        work()
        partial += any(shard.table.has_pending_rows for shard in worker.ownership.shards.values())
        memory.log.on_step = work
        subscriptions.append(memory.closing(subscribe(memory)))
        memory.log.on_step = lambda step: None
    step_until(lambda: not worker.ownership.lag and worker.step() == worker.ownership.lag, worker)
    truth = truth_by_seq(memory.events())
    for subscription in subscriptions:
        check_to_the_end(subscription, graphs, truth, is_keyed)
    assert partial, "no subscription started amid a rename"


@pytest.mark.slow
def test_it_is_right_under_load_on_kafka_also_amid_large_renames(kafka, tmp_path, monkeypatch):
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", 7)
    with closing(KafkaSite(tmp_path, kafka, "librdkafka", **CHANGING)) as site:
        site.keep_a_table()
        site.broker.create(site.table, 3, {"cleanup.policy": "compact"})
        start_rings(site, [site.input])
        worker, rng, is_over = site.worker(), random.Random(0), threading.Event()
        step_until(site.committed, worker)

        def load():
            with closing(site.broker.writer()) as writer:
                while not is_over.is_set():
                    if not worker.ownership.lag:
                        writer.send(
                            site.input, [json.dumps(r).encode() for r in random_records(rng)]
                        )
                        writer.flush()
                    worker.step()

        thread = threading.Thread(target=load)
        thread.start()
        try:
            clients = ["librdkafka", "kafka-python"] * 3
            subscriptions = [site.closing(subscribe(site, kafka={"client": c})) for c in clients]
        finally:
            is_over.set()
            thread.join()
        step_until(lambda: site.committed() == site.end(site.input), worker)
        site.wait_for_markers()
        truth = truth_by_seq(site.events())
        assert len({one.view(site.input).seq for one in subscriptions}) > 1
        for subscription in subscriptions:
            check_to_the_end(subscription, [site.input], truth, is_keyed=False)


def test_it_needs_no_old_event(memory):
    memory.keep_a_table()
    memory.produce([["ana", "bob"], ["bob", "ana"]])
    memory.run_to_end(**CHANGING)
    memory.broker.delete_before(memory.output, 0, memory.end(memory.output))
    with subscribe(memory) as events:
        view = events.view(memory.input)
        assert (view.seq, view.component("bob"), events.poll(0)) == (1, "ana", None)
        memory.produce([drop("bob", "ana")])
        memory.run_to_end(**CHANGING)
        assert (next(events)["type"], view.seq, view.component("bob")) == ("split", 2, "bob")
    assert list(events) == []
    with subscribe(memory) as events:
        assert (events.view(memory.input).seq, events.view(memory.input).size("ana")) == (2, 1)
    with subscribe(memory, has_table=False) as events:
        for _ in range(2):
            with pytest.raises(SequenceGapError, match="membership_topic"):
                next(events)


def test_without_a_table_it_folds_from_the_start(memory):
    memory.produce([[1, 2], [2, 1], [2, 3], [3, 1]])
    memory.run_to_end()
    with subscribe(memory, has_table=False) as events:
        assert [next(events)["size"], events.view(memory.input).size(3)] == [2, 1]
        assert [next(events)["size"], events.view(memory.input).size(3)] == [3, 3]


def test_a_table_that_the_worker_no_longer_keeps_is_refused(memory):
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end(output__membership_topic=memory.table)
    memory.produce([[2, 3], [3, 1]])
    memory.run_to_end()
    with pytest.raises(SequenceGapError, match="event 2 does not fit the membership table"):
        subscribe(memory)


def test_an_error_cannot_be_polled_past(memory):
    memory.keep_a_table()
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end()
    with subscribe(memory) as events:
        memory.produce([[2, 3], [3, 1]])
        memory.run_to_end()
        memory.broker.delete_before(memory.output, 0, memory.end(memory.output))
        for _ in range(2):
            with pytest.raises(SequenceGapError, match=r"has lost events.*Subscribe again"):
                next(events)


def test_half_a_rename_without_a_worker_is_an_error(memory, monkeypatch):
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", 3)
    memory.keep_a_table()
    start_rings(memory, [memory.input])
    step_until(memory.committed, memory.worker())
    with pytest.raises(SccError, match=r"only some of the rows.*worker is running"):
        subscribe(memory, timeout=0)


def test_wrong_arguments_are_named(memory):
    memory.produce([[1, 2]])
    with pytest.raises(InputError, match=f"there is no topic {memory.table}"):
        subscribe(memory)
    with pytest.raises(InputError, match="is not a row of a membership table"):
        Subscription(memory.broker, memory.output, memory.input)
    with pytest.raises(InputError, match=r"Did you mean kafka\.sasl_username"):
        Subscription("localhost:9092", "merges", kafka={"sasl_user": "ana"})
    with pytest.raises(InputError, match=r"kafka\.client cannot be"):
        Subscription("localhost:9092", "merges", kafka={"client": "other"})


def test_decoding_events_loads_no_kafka_client():
    program = "import sys, scc_consumer.subscriber; sys.exit('kafka' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_watch_from_now_skips_the_past(kafka, tmp_path):
    with closing(KafkaSite(tmp_path, kafka, "librdkafka")) as site:
        site.produce([[0, 1], [1, 0]])
        site.run_to_end()
        worker = site.worker()
        with piped("watch", "--from-now", env=site.env()) as watch:
            while not unread_bytes(watch.stdout):
                vertex = site.end(site.input)
                site.produce([[0, vertex], [vertex, 0]])
                step_until(lambda: site.committed() == site.end(site.input), worker)
                assert watch.poll() is None
            assert json.loads(watch.stdout.readline())["seq"] > 1
    assert "Leave one out" in command("watch", "--from-now", "--stop-at-end", status=2).stderr
