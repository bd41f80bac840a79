"""Topics that are set to lose or refuse records: the worker adapts, warns or stops."""

import subprocess
import sys
from contextlib import closing, suppress

import msgpack
import numpy as np
import pytest

from scc_consumer.broker.interface import AccessError, BrokerError, Replicas
from scc_consumer.broker.publishing import Publisher
from scc_consumer.engine.batch import NO_TIME, EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError
from scc_consumer.subscriber import ComponentView
from scc_consumer.worker.state import topics
from scc_consumer.worker.state.topics import OUTPUT_CONFIG, STATE_CONFIG
from tests.support.data import ROOT
from tests.support.processes import environment, wait_for
from tests.support.sites import CLIENTS, explained, metric, step_until

COMPACT = {"cleanup.policy": "compact"}
RING = [[f"vertex-{n}", f"vertex-{(n + 1) % 3000}"] for n in range(3000)]
on_kafka = pytest.mark.parametrize("site", CLIENTS, indirect=True)


def publish(site, edges, **options):
    batch = EdgeBatch(edge_ids(edges), np.full(len(edges), NO_TIME), np.arange(len(edges)))
    return list(Publisher(site.broker, site.settings().input, **options).publish([batch]))


def risks(logged, worker, kind):
    causes = [line["cause"] for line in logged("records are at risk") if line["kind"] == kind]
    assert metric(worker, "scc_hazards", kind=kind) == bool(causes)
    return causes


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
def test_a_compacted_input(site, logged, policy):
    site.broker.create(site.input, 1, {"cleanup.policy": policy})
    with pytest.raises(InputError, match=r"is compacted.*cleanup.policy=delete"):
        publish(site, [(1, 2)])
    assert site.end(site.input) == 0
    with pytest.raises(InputError, match=r"is compacted.*input.allow_compacted"):
        site.run_to_end(input__graph_per="key")
    [cause] = risks(logged, site.run_to_end(), "input_compacted")
    assert "edges are lost" in cause


def test_an_input_that_is_compacted_by_link_can_be_allowed(memory, logged):
    memory.broker.create(memory.input, 1, COMPACT)
    memory.produce([[1, 2], [2, 1]], b"graph")
    worker = memory.run_to_end(input__graph_per="key", input__allow_compacted=True)
    assert (len(memory.events()), logged("records are at risk")) == (1, [])
    assert metric(worker, "scc_hazards", kind="input_compacted") == 0


@pytest.mark.parametrize("key", ["retention.ms", "retention.bytes"])
def test_a_retention_limit_on_the_output_is_noticed_and_so_is_its_removal(site, logged, key):
    worker = site.worker()
    step_until(lambda: worker.ownership.shards, worker)
    assert not logged("records are at risk")
    site.set_config(site.output, {key: "604800000"})
    site.skipped += 30
    step_until(lambda: logged("records are at risk"), worker)
    [cause] = risks(logged, worker, "output_expires")
    assert f"{key}=604800000" in cause and "retention.ms=-1" in cause
    site.set_config(site.output, {key: "-1"})
    site.skipped += 30
    step_until(lambda: not metric(worker, "scc_hazards", kind="output_expires"), worker)


@pytest.mark.parametrize("site", CLIENTS[:1], indirect=True)
def test_the_example_subscriber_creates_no_topic(site):
    example = [sys.executable, ROOT / "examples" / "subscriber.py", site.address, site.output]
    done = subprocess.run(example, env=environment(), capture_output=True, text=True, timeout=60)
    assert (done.returncode, "Start a worker first" in done.stderr) == (1, True)
    assert not site.broker.describe([site.output])


@on_kafka
def test_no_reader_writer_or_member_creates_a_topic(site):
    broker = site.context(kafka__timeout_ms=1000).broker
    member = site.closing(site.broker.join(site.state))
    with suppress(BrokerError):
        site.closing(broker.reader(site.input, {0: 0})).poll(1, 0.3)
    with pytest.raises(BrokerError), closing(broker.writer()) as writer:
        writer.send(site.output, [b"event"], b"key")
        writer.flush()
    wait_for(lambda: member.owned() is not None)
    assert not site.broker.describe(site.settings().topics)


def test_settings_that_we_may_not_see_are_warned_of_once(memory, logged):
    def deny(step):
        if step == "before config":
            raise AccessError("denied.")

    memory.log.on_step = deny
    worker = memory.worker()
    memory.hurry_until(lambda: memory.skipped > 100, worker)
    assert len(risks(logged, worker, "config_unchecked")) == len(memory.settings().topics)


def test_the_dead_letter_topic_is_never_compacted(site):
    site.run_to_end()
    assert site.broker.config(site.dead_letters)["cleanup.policy"] == "delete"
    site.set_config(site.dead_letters, COMPACT)
    with pytest.raises(InputError, match=f"{site.dead_letters} has cleanup.policy=compact"):
        site.run_to_end()


@pytest.mark.parametrize("site", CLIENTS[:1], indirect=True)
def test_a_refused_segment_size_is_left_out_and_other_refusals_give_their_reason(
    site, logged, monkeypatch
):
    site.create_input()
    with pytest.raises(AccessError, match=r"only 1 broker.*kafka.replication_factor"):
        site.run_to_end(kafka__replication_factor=3)
    monkeypatch.setitem(topics.STATE_CONFIG, "segment.bytes", "1")
    site.run_to_end()
    assert "Value must be at least" in logged("trying again without segment.bytes")[0]["cause"]
    assert site.broker.config(site.state).items() >= OUTPUT_CONFIG.items()


@pytest.mark.parametrize(
    ("replicas", "in_sync", "words"),
    [(1, "1", "could give 3"), (3, "1", "min.insync.replicas=1"), (3, "2", None)],
)
def test_weak_replication_is_warned_of(memory, logged, replicas, in_sync, words):
    memory.run_to_end()
    memory.set_config(memory.state, {"min.insync.replicas": in_sync})
    for topic, count in [(memory.output, 3), (memory.dead_letters, 3), (memory.state, replicas)]:
        memory.log.partition(topic, 0).replicas = Replicas(True, count, count)
    causes = risks(logged, memory.run_to_end(), "few_replicas")
    assert [words in cause and memory.state in cause for cause in causes] == [True] * bool(words)


def test_a_keyed_worker_waits_for_its_input_topic(site, logged):
    worker = site.worker(input__graph_per="key")
    step_until(lambda: logged("held up"), worker)
    status, reason, cause = explained(worker)
    assert (status, reason) == ("stalled", "no_input_topic") and "--partitions N" in cause
    assert not site.broker.describe(site.settings().topics)
    site.create_input(2)
    step_until(lambda: len(worker.ownership.shards) == 2, worker)
    assert explained(worker) == ("active", None, None)
    assert metric(worker, "scc_shards_needed") == 2


def test_publishing_keyed_edges_warns_that_the_partition_count_is_fixed(memory):
    said = []
    memory.values["input__graph_per"] = "key"
    publish(memory, [(1, 2)], key="graph", report=said.append)
    assert len(said) == 1 and "one partition" in said[0]


@on_kafka
@pytest.mark.parametrize("is_known", [True, False])
def test_every_record_is_cut_to_what_its_topic_takes(site, is_known, monkeypatch):
    small = {"max.message.bytes": "20000"}
    for topic, config in [(site.output, OUTPUT_CONFIG), (site.state, STATE_CONFIG)]:
        site.broker.create(topic, 1, config | small)
    site.broker.create(site.dead_letters, 1, small)
    site.produce([b"x" * 50_000, RING], b"k" * 5_000)
    if not is_known:
        monkeypatch.setattr(type(site.broker), "config", lambda broker, topic: {})
    worker = site.run_to_end()
    assert (metric(worker, "scc_restore_seconds_count") == 1) == is_known
    view = ComponentView()
    assert len([view.apply(event, strict=True) for event in site.events()]) > 2
    assert len(view.members("vertex-0")) == len(RING)
    [(_, _, headers)] = site.letters()
    assert (headers["scc.truncated_from"], headers["scc.key_truncated_from"]) == ("50000", "5000")
    assert metric(site.run_to_end(), "scc_records_total") == 0


@on_kafka
def test_a_topic_that_refuses_even_small_records_stops_the_worker(site):
    site.broker.create(site.state, 1, STATE_CONFIG | {"max.message.bytes": "100"})
    with pytest.raises(AccessError, match=r"max.message.bytes"):
        site.run_to_end()


@on_kafka
def test_publish_packs_no_more_than_the_topic_takes(site):
    site.broker.create(site.input, 1, {"max.message.bytes": "5000"})
    assert publish(site, RING, pack=1000) == [len(RING)]
    assert [edge for value in site.values_in(site.input) for edge in msgpack.unpackb(value)] == RING
