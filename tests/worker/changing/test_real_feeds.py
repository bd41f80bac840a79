"""Other people's records, through Apache Kafka and the ready settings."""

import json
from contextlib import closing
from dataclasses import asdict

import confluent_kafka
import pytest
from confluent_kafka import schema_registry as confluent
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2
from structlog.testing import capture_logs

from scc_consumer import DynamicSCC
from scc_consumer.errors import InputError
from scc_consumer.worker.status import WorkerStatus
from tests.support import feeds
from tests.support.changing_cases import Case, changing_digest
from tests.support.data import ROOT
from tests.support.processes import command, json_lines
from tests.support.registry import StandInRegistry
from tests.support.sites import CLIENTS, explained, metric, step_until

on_kafka = pytest.mark.parametrize("site", CLIENTS, indirect=True)
with_default_client = pytest.mark.parametrize("site", CLIENTS[:1], indirect=True)


def send(site, records):
    """With Confluent's producer. Each has a value, and perhaps a key and headers."""

    def as_bytes(part):
        return part if part is None or isinstance(part, bytes) else json.dumps(part).encode()

    if not site.broker.describe([site.input]):
        site.create_input()
    options = {"bootstrap.servers": site.address, "queue.buffering.max.messages": 10**6}
    producer = confluent_kafka.Producer(options | {"enable.idempotence": True})
    for one in records:
        parts = as_bytes(one["value"]), as_bytes(one.get("key"))
        producer.produce(site.input, *parts, headers=one.get("headers") or [])
    assert producer.flush(60) == 0


@on_kafka
@pytest.mark.parametrize("name", feeds.NAMES)
def test_each_sample_feed_matches_a_reference_reader(site, name):
    records, graph = feeds.records_of(name), DynamicSCC()
    wanted = [
        (at, event["component"], event["size"], event["edge"])
        for at, record in enumerate(records)
        for event in map(asdict, feeds.apply_plainly(name, record, graph))
    ]
    send(site, records)
    worker = site.worker(**feeds.settings_of(name))
    step_until(lambda: site.committed() == len(records), worker)
    assert wanted == [
        (e["source"]["offset"], e["component"], e["size"], tuple(e["edge"].values()))
        for e in site.events()
    ]
    totals = worker.ownership.shards[0].graphs.metrics.totals
    counts = totals.stored_edges, totals.removals, totals.vertices
    assert counts == (graph.stats.stored_edges, graph.stats.removals, len(graph))
    assert graph.stats.insertions and not site.letters()
    view = worker.ownership.shards[0].graphs.queries.view(site.input)
    assert all(view.component(vertex)[0] == graph.component(vertex) for vertex in graph)


def as_jetstream(src, dst, time, removes):
    commit = {"collection": "app.bsky.graph.follow", "rkey": f"k{dst}", "operation": "delete"}
    if not removes:
        commit |= {"operation": "create", "record": {"subject": str(dst)}}
    return {"value": {"did": str(src), "time_us": time * 10**6, "commit": commit}}


def as_debezium(src, dst, time, removes):
    key = {"id": src << 20 | dst}
    change = {"op": "c", "before": None, "after": key | {"src": src, "dst": dst}}
    if removes:
        change = {"op": "d", "before": key | {"src": 0, "dst": 0}, "after": None}
    return {"key": key, "value": change | {"source": {"ts_ms": time * 1000}}}


@with_default_client
@pytest.mark.parametrize(
    ("name", "dress"), [("jetstream-1", as_jetstream), ("debezium-id", as_debezium)]
)
def test_a_real_log_in_a_feeds_format_gives_the_same_events(site, name, dress):
    case = Case("college-toggled")
    for half in (case.rows[:30_000], case.rows[30_000:]):
        send(site, (dress(*row) for row in half.tolist()))
        site.run_to_end(**feeds.settings_of(name))
    assert changing_digest(site.events()) == case.answers["sha256"]


@with_default_client
@pytest.mark.parametrize("name", ["jetstream-1", "cloudevents"])
def test_publish_passes_records_on_and_replay_gives_the_workers_events(site, name):
    arguments = feeds.sample_of(name), "--config", ROOT / "config" / "feeds" / f"{name}.toml"
    command("publish", *arguments, env=site.env())
    worker = site.run_to_end(**feeds.settings_of(name))
    replayed = command("replay", *arguments)
    assert changing_digest(site.events()) == changing_digest(json_lines(replayed.stdout))
    assert f"{metric(worker, 'scc_removals_total'):.0f} were removed" in replayed.stderr


@on_kafka
def test_the_last_header_of_a_name_wins(site):
    others = [("to", b"1"), ("empty", None), (b"\xff", b"x"), ("to", b"2")]
    send(
        site,
        [{"value": {"src": 1}, "headers": others}, {"value": {"src": 2}, "headers": others[:1]}],
    )
    site.run_to_end(input__rules=[{"dst": "@header.to"}])
    assert [event["size"] for event in site.events()] == [2]


@pytest.mark.parametrize("site", ["in-process"], indirect=True)
def test_a_long_streak_that_no_rule_matches_is_logged_with_an_example(site):
    follow, other = {"op": "follow", "src": 1, "dst": 2}, {"op": "Follow", "src": 1}
    site.produce([*[other] * 999, follow, *[other] * 3_000])
    with capture_logs() as logs:
        worker = site.run_to_end(input__rules=[{"when": {"op": "follow"}}])
    [warning] = [line for line in logs if "long run" in line["event"]]
    assert warning["cause"] == "op is 'Follow' (rule 1). Its fields: 'op', 'src'"
    assert warning["offset"] >= 1_999 and metric(worker, "scc_filtered_edges_total") == 3_999


def message_class(names):
    file = descriptor_pb2.FileDescriptorProto(name="follow.proto", syntax="proto3")
    file.dependency.append("google/protobuf/timestamp.proto")
    file.message_type.add(name="Other")
    message = file.message_type.add(name="Follow")
    for number, name in enumerate(names, 1):
        message.field.add(
            name=name, number=number, type=descriptor_pb2.FieldDescriptorProto.TYPE_INT64
        )
    message.field.add(name="seen", number=9, type_name=".google.protobuf.Timestamp")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Follow"))


def serializer(registry, kind, framing, names):
    client = confluent.SchemaRegistryClient({"url": registry.url})
    options = {
        "schema.id.serializer": getattr(confluent, f"{framing}_schema_id_serializer"),
        "subject.name.strategy": confluent.topic_subject_name_strategy,
    }
    if kind == "protobuf":
        made = message_class(names)
        write = ProtobufSerializer(made, client, options)
        return lambda value, context: write(made(**value), context)
    if kind == "avro":
        fields = [{"name": name, "type": ["null", "long"]} for name in names]
        schema = {"type": "record", "name": "Follow", "fields": fields}
        return AvroSerializer(client, json.dumps(schema), conf=options)
    schema = {"title": "Follow", "properties": {name: {"type": "integer"} for name in names}}
    return JSONSerializer(json.dumps(schema), client, conf=options)


@on_kafka
def test_confluents_records_across_a_change_of_schema_and_an_outage(site):
    registry = site.closing(StandInRegistry())
    ways = [(k, f) for k in ("avro", "json", "protobuf") for f in ("prefix", "header")]

    def framed(names, is_back):
        for number, way in enumerate(ways):
            edge = [2 * number, 2 * number + 1][:: -1 if is_back else 1]
            value = dict.fromkeys(names, 5) | dict(zip(["src", "dst"], edge, strict=True))
            context = SerializationContext(f"{way[0]}", MessageField.VALUE, {})
            yield {
                "value": serializer(registry, *way, names)(value, context),
                "headers": context.headers,
            }

    first, second = list(framed(["src", "dst"], False)), list(framed(["new", "dst", "src"], True))
    assert [bool(one["headers"]) for one in first] == [False, True] * 3
    send(site, first)
    worker = site.worker(registry__url=registry.url)
    step_until(lambda: metric(worker, "scc_edges_total") == 6, worker)
    registry.status = 503
    send(site, second)
    step_until(lambda: explained(worker)[1] == "registry", worker)
    assert site.committed() == 6
    registry.status = None
    step_until(lambda: site.committed() == 12, worker)
    assert [e["edge"] for e in site.events()] == [
        {"src": str(at + 1), "dst": str(at)} for at in range(0, 12, 2)
    ]
    assert not site.letters() and WorkerStatus(worker).status() == "active"


@pytest.mark.parametrize("site", ["in-process"], indirect=True)
def test_a_registry_that_refuses_us_stops_the_worker(site):
    with closing(StandInRegistry()) as registry:
        registry.login = "Bearer other"
        site.produce([b"\0\0\0\0\1{}"])
        with pytest.raises(InputError, match="refused us"):
            site.run_to_end(registry__url=registry.url)
    assert not site.letters() and not site.committed()
