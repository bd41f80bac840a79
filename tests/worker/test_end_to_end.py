"""The real commands, as processes, on Apache Kafka."""

import signal

import numpy as np
import pytest
from confluent_kafka import Producer

from scc_consumer.broker.publishing import Publisher
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids
from tests.support.data import digest
from tests.support.logs import real_or_generated
from tests.support.processes import command, json_lines, wait_for
from tests.support.selection import sampled_pairs
from tests.support.sites import CLIENTS

pytestmark = pytest.mark.both_clients
on_kafka = pytest.mark.parametrize("site", CLIENTS, indirect=True)
with_default_client = pytest.mark.parametrize("site", CLIENTS[:1], indirect=True)


def write_edges(path, edges):
    np.savetxt(path, edges, "%d")
    return path


def publish(site, edges, **options):
    batch = EdgeBatch.untimed(edge_ids(edges))
    fast = site.context(kafka__client="librdkafka")
    list(Publisher(fast.broker, fast.settings.input, **options).publish([batch]))


def assert_all_came_as_predicted(site, worker, records):
    wait_for(lambda: site.committed() == records and worker.status() == "active")
    assert worker.metric("scc_engine_mode", mode="learned") == 1
    assert worker.metric("scc_rebuild_cost_total") == 0


@pytest.mark.large
@pytest.mark.parametrize(
    ("site", "reason"), sampled_pairs(CLIENTS, ["misses", "budget"]), indirect=["site"]
)
def test_a_log_with_a_prediction_that_goes_wrong_halfway(site, reason):
    is_killed = reason == "misses"
    log = real_or_generated("sx-mathoverflow.txt.gz", "large")
    edges, half = log.edges, len(log.edges) // 2
    backwards = edges[half:][::-1]
    wrong = np.concatenate([edges[:half], backwards if reason == "budget" else backwards[:, ::-1]])
    settings = {"engine__prediction": write_edges(site.folder / "prediction", wrong)}
    if reason == "budget":
        # Larger batches hide more of the disorder, and would fit the usual budget.
        settings |= {"engine__budget_factor": 0.25}
    publish(site, edges[:half])
    hasty = {"kafka__session_timeout_ms": 3000} if is_killed else {}
    worker = site.spawn(**settings, **hasty, worker__batch_records=20_000)
    wait_for(lambda: worker.metric("scc_edges_total"))
    assert worker.metric("scc_engine_mode", mode="learned") == 1
    if is_killed:
        worker.kill()
        worker = site.spawn(**settings)
    assert_all_came_as_predicted(site, worker, half)
    if is_killed:
        # Only hits since a start offset the misses, so the reason depends on where it started.
        assert worker.stop() == 0
        worker = site.spawn(**settings)
        assert_all_came_as_predicted(site, worker, half)
    publish(site, edges[half:])
    wait_for(lambda: site.committed() == len(edges) and not worker.metric("scc_consumer_lag"))

    assert worker.metric("scc_engine_edges_total", mode="learned") > 0
    assert worker.metric("scc_engine_mode", mode="fallback") == 1
    assert worker.metric("scc_fallbacks_total", reason=reason) == 1
    assert worker.metric("scc_fallbacks_total", reason="exhausted") == 0
    for gauge, figure in [("vertices", "vertices"), ("largest_component_size", "largest")]:
        assert worker.metric(f"scc_{gauge}") == log.answers[figure]
    [fall] = worker.logs("fell back")
    assert fall["reason"] == reason and fall["rebuild_cost"] <= fall["budget"]
    assert fall["rebuild_cost"] > 0 or reason == "misses"
    assert worker.stop() == 0
    watched = command("watch", "--stop-at-end", env=site.env())
    assert digest(json_lines(watched.stdout)) == log.answers["sha256"]


@on_kafka
def test_publish_run_and_watch_give_replays_events(site):
    log = real_or_generated("soc-sign-bitcoinotc.csv.gz").path
    command("publish", log, env=site.env())
    command("run", "--stop-at-end", env=site.env())
    watched = command("watch", "--stop-at-end", env=site.env()).stdout
    assert watched.replace(site.input, "edges") == command("replay", log).stdout


@with_default_client
def test_a_new_prediction_brings_learned_inserts_back(site):
    log = real_or_generated("CollegeMsg.txt.gz")
    edges = log.edges
    first, second, third = edges[:5000], edges[5000:30_000], edges[30_000:]
    path = write_edges(site.folder / "prediction", first)
    worker = site.spawn(engine__prediction=path)

    def send(part, total):
        publish(site, part)
        wait_for(lambda: worker.metric("scc_edges_total") == total)
        return worker.metric("scc_engine_mode", mode="learned")

    assert (send(first, 5000), send(second, 30_000)) == (1, 0)
    path.write_bytes(b"\x89SCCPRED\0 cut short")
    unusable = "keeping the prediction in use: the new one is unusable"
    wait_for(lambda: any("cut short or damaged" in line["cause"] for line in worker.logs(unusable)))
    assert worker.metric("scc_prediction_loads_total", result="failed")
    write_edges(site.folder / "new", third).replace(path)
    wait_for(lambda: worker.metric("scc_engine_mode", mode="learned"))
    wait_for(lambda: worker.metric("scc_budget_used_ratio") == 0)
    worker.process.send_signal(signal.SIGHUP)
    wait_for(lambda: len(worker.logs("took up a prediction")) == 3)
    assert send(third, len(edges)) == 1
    assert digest(site.events()) == log.answers["sha256"]


@on_kafka
def test_state_written_with_one_client_restores_with_the_other(site):
    log = real_or_generated("CollegeMsg.txt.gz")
    edges = log.edges
    publish(site, edges[:9000])
    site.run_to_end()
    site.broker.delete_before(site.input, 0, 9000)
    publish(site, edges[9000:])
    [other] = set(CLIENTS) - {site.values["kafka__client"]}
    site.run_to_end(kafka__client=other)
    assert digest(site.events()) == log.answers["sha256"]


@pytest.mark.large
@with_default_client
def test_a_huge_merge_arrives_in_parts(site):
    vertices = np.arange(1_000_000) + 10**9
    publish(site, np.column_stack([vertices, np.roll(vertices, -1)]), pack=10_000)
    site.run_to_end(output__format="json")
    events = site.events()
    assert [event["part"] for event in events] == list(range(1, events[0]["parts"] + 1))
    assert [name for event in events for name in event["absorbed"]] == list(map(str, vertices[1:]))


@with_default_client
def test_train_reads_the_input_topic_as_it_would_the_file(site):
    edges = real_or_generated("CollegeMsg.txt.gz").edges[:60]
    publish(site, edges, pack=7)
    site.produce([b"junk"])
    done = command("train", "--from-topic", "-o", site.folder / "a", env=site.env())
    assert "60 edges; 1 invalid" in done.stderr
    command("train", write_edges(site.folder / "edges", edges), "-o", site.folder / "b")
    assert (site.folder / "a").read_bytes() == (site.folder / "b").read_bytes()


@with_default_client
def test_a_stop_is_explained_and_recover_fixes_it(site):
    site.produce([[1, 2], [3, 3]])
    site.run_to_end()
    site.reset_offset(0)
    stopped = command("run", env=site.env(), status=1)
    assert "run `scc-consumer recover`" in json_lines(stopped.stderr)[-1]["cause"]
    assert "goes on from offset 2" in command("recover", env=site.env()).stderr
    assert site.committed() == 2


@with_default_client
def test_both_clients_send_a_key_to_the_same_partition(site):
    site.create_input(7)
    for client in CLIENTS:
        writer = site.closing(site.context(kafka__client=client).broker.writer())
        for number in range(30):
            writer.send(site.input, [b""], b"graph %d" % number)
        writer.flush()
    places = [(key, run.partition) for run in site.read(site.input) for key in run.keys()]  # noqa: SIM118
    assert (len(places), len(set(places))) == (60, 30) and len({at for _, at in places}) == 7


@on_kafka
def test_compressed_input_is_read(site):
    site.create_input()
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        producer = Producer({"bootstrap.servers": site.address, "compression.type": codec})
        # Padded, as a batch that would not shrink is sent plain.
        producer.produce(
            site.input, f'[["{codec}", "{codec}!"], ["{codec}!", "{codec}"]{" " * 999}]'
        )
        assert producer.flush(30) == 0
    site.run_to_end()
    assert [event["component"] for event in site.events()] == ["gzip", "snappy", "lz4", "zstd"]
