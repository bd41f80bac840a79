"""What each kind of schema makes of a record, with a real Apicurio and with the stand-in."""

import json
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from io import BytesIO
from uuid import UUID

import fastavro
import pytest
from confluent_kafka import schema_registry as confluent
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pool, message_factory, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.type import date_pb2

from scc_consumer.config import RegistrySettings
from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.records.reader import BareValues
from tests.support.apicurio import running_apicurio
from tests.support.feeds import updates_in
from tests.support.framing import (
    array_of,
    avro,
    frame,
    pairs,
    proto3,
    protobuf,
    protobuf_payload,
    read,
    reader_of,
    record_type,
    reference,
    serialized,
)
from tests.support.registry import StandInRegistry

NOW = 1_767_600_000_000
DAY = 86_400_000
TODAY = NOW // DAY  # 2026-01-05


@pytest.fixture(scope="module")
def apicurio(tmp_path_factory):
    with running_apicurio(tmp_path_factory.mktemp("apicurio")) as running:
        yield running


@pytest.fixture(
    params=[
        pytest.param("apicurio", marks=pytest.mark.slow),
        pytest.param("stand-in", marks=pytest.mark.long),
    ]
)
def registry(request):
    if request.param == "apicurio":
        yield request.getfixturevalue("apicurio")
    else:
        with closing(StandInRegistry()) as made:
            yield made


def times(decoded):
    assert not decoded.invalid
    return decoded.edges.times.tolist()


def test_the_probe_passes_and_an_unknown_id_is_a_dead_letter(registry):
    RegistrySettings(url=registry.url).unframer().client.probe()
    [(_, reason)] = read(registry, frame({"id": 999_999})).invalid
    assert "the registry has no schema 999999" in reason


@pytest.mark.parametrize(
    ("kind", "logical", "value", "time"),
    [
        ("long", "timestamp-millis", 5, 5),
        ("long", "timestamp-micros", datetime.fromtimestamp(NOW / 1000, UTC), NOW),
        ("long", "local-timestamp-millis", NOW, NOW),
        ("int", "date", date(1970, 1, 2), 86_400_000),
    ],
)
def test_avros_logical_times(registry, kind, logical, value, time):
    schema = record_type(src="int", dst="int", ts=["null", {"type": kind, "logicalType": logical}])
    record = avro(registry, schema, {"src": 1, "dst": 2, "ts": value})
    assert reader_of(registry).read(BareValues([record])).edges.times.tolist() == [time]


@pytest.mark.parametrize(
    ("kind", "logical", "value"),
    [
        ("long", "timestamp-millis", 2**63 - 1),
        ("long", "local-timestamp-micros", -(2**63)),
        ("int", "date", 2**31 - 1),
        ("int", "time-millis", 86_400_000),
        ("string", "uuid", ""),
    ],
)
def test_a_logical_value_out_of_range_costs_no_edge_and_is_no_time(registry, kind, logical, value):
    schema = record_type(src="int", dst="int", until={"type": kind, "logicalType": logical})
    records = BareValues([avro(registry, schema, {"src": 1, "dst": 2, "until": value})])
    assert pairs(reader_of(registry).read(records)) == [("1", "2")]
    assert reader_of(registry, ts="until").read(records).edges.times.tolist() == [NO_TIME]


EVERY_TYPE = {
    "a": ("boolean", True),
    "b": ("float", 0.5),
    "c": ("double", 0.25),
    "d": ("long", -(2**63)),
    "e": ({"type": "fixed", "name": "Three", "size": 3}, b"abc"),
    "f": ({"type": "enum", "name": "Kind", "symbols": ["A", "B"]}, "B"),
    "g": ({"type": "map", "values": array_of("bytes")}, {"k": [b"x", b""], "": []}),
    "h": (array_of("null"), [None] * 3),
}
OPTIONALS = record_type("Wide", **{f"f{at}": ["null", "string"] for at in range(40)})


@pytest.mark.parametrize(
    "further",
    [
        EVERY_TYPE,
        {"flags": (array_of(record_type("Flag")), [{}, {}])},
        {"body": ("string", "x" * 900_000), "more": (array_of(["null", OPTIONALS]), [{}])},
        {
            "reply": (["null", record_type("Ref", post="Follow")], None),
            "quote": (["null", "Ref"], {"post": {"src": 3, "dst": 4}}),
        },
    ],
    ids=["every type", "empty items", "long", "recursive"],
)
def test_an_avro_record_is_judged_by_what_it_holds_and_not_what_it_could(registry, further):
    schema = record_type(
        **{name: kind for name, (kind, _) in further.items()}, src="int", dst="int"
    )
    value = {name: given for name, (_, given) in further.items()} | {"src": 1, "dst": 2}
    record = avro(registry, schema, value)
    assert pairs(reader_of(registry).read(BareValues([record]))) == [("1", "2")]


def test_a_long_protobuf_record_with_a_wide_message_is_read(registry):
    listed = "".join(f"string f{at}={at};" for at in range(1, 101))
    text = f"""syntax="proto3"; import "google/protobuf/timestamp.proto";
        message Follow{{int64 src=1; int64 dst=2; repeated Wide more=3; bytes body=4;
        google.protobuf.Timestamp ts=5;}} message Wide{{{listed}}}"""
    # The time is 5 s and -1,000,000 ns, as some writers give one.
    fields = bytes.fromhex("00 0801 1002 1a030a0178 2a0d080510c0fbc2ffffffffffff01 22808020")
    record = frame(registry.register(text, "PROTOBUF"), fields + bytes(1 << 19))
    decoded = reader_of(registry).read(BareValues([record]))
    assert (pairs(decoded), decoded.edges.times.tolist()) == ([("1", "2")], [4_999])


def test_avros_unions_enums_decimals_and_references(registry):
    number = {"type": "bytes", "logicalType": "decimal", "precision": 30}
    user = record_type("a.User", id=["null", {"type": "string", "logicalType": "uuid"}, number])
    kind = {"type": "enum", "name": "Kind", "symbols": ["FOLLOW", "BLOCK"]}
    references = [reference("a.User", registry.register(user, subject="a/user"))]
    schema = record_type(by="a.User", to=["null", "a.User"], kind=kind)
    entry, records = registry.register(schema, references=references), []
    for name in kind["symbols"]:
        value = {"by": {"id": UUID(int=1)}, "to": {"id": Decimal(10**25)}, "kind": name}
        payload = BytesIO()
        fastavro.schemaless_writer(
            payload, record_type(by=user, to=["null", "a.User"], kind=kind), value
        )
        records.append(frame(entry, payload.getvalue()))
    reader = reader_of(registry, src="by.id", dst="to.id", only={"kind": "FOLLOW"})
    assert pairs(reader.read(BareValues(records))) == [(str(UUID(int=1)), str(10**25))]


def test_protobufs_zeros_enums_times_and_references(registry):
    user = registry.register('syntax="proto3"; message User{int64 id=1;}', "PROTOBUF", "user")
    text = """syntax="proto3"; import "x/user.proto"; import "google/protobuf/timestamp.proto";
        message Other{} message Outer{ message Follow{ enum Kind{FOLLOW=0; BLOCK=1;}
        int64 src=1; repeated User to=2; Kind kind=3; google.protobuf.Timestamp ts=4; }}"""
    entry = registry.register(text, "PROTOBUF", references=[reference("x/user.proto", user)])
    record = frame(entry, bytes.fromhex("040200 12020807 1200 22020805"))
    reader = reader_of(registry, rules=[{"when": {"kind": "FOLLOW"}, "dst": "to[].id"}])
    decoded = reader.read(BareValues([record, record + b"\x18\x01"]))
    assert (pairs(decoded), decoded.filtered) == ([("0", "7"), ("0", "0")], 1)
    assert decoded.edges.times.tolist() == [5_000] * 2


WHO = record_type("Who", id="long")


@pytest.mark.parametrize(
    ("kind", "payload", "path"),
    [
        ({"type": "Who"}, b"\4", "dst.id"),
        ({"type": "a.Who", "doc": "by its full name"}, b"\4", "dst.id"),
        (["null", {"type": "Who"}], b"\2\4", "dst.id"),
        (array_of({"type": "Who"}), b"\2\4\0", "dst[].id"),
        ({"type": "map", "values": {"type": "Who"}}, b"\2\2k\4\0", "dst.k.id"),
        (record_type("b.Pair", who={"type": "a.Who"}), b"\4", "dst.who.id"),
    ],
)
def test_an_avro_type_may_be_named_in_an_object(registry, kind, payload, path):
    entry = registry.register(record_type("a.Follow", src=WHO, dst=kind))
    decoded = read(registry, frame(entry, b"\2" + payload), rules=[{"src": "src.id", "dst": path}])
    assert pairs(decoded) == [("1", "2")]


def test_avros_enums_fixeds_and_references_may_be_named_in_an_object(registry):
    kind = {"type": "enum", "name": "Kind", "symbols": ["A", "B"]}
    code = {"type": "fixed", "name": "Code", "size": 2}
    named = {name.lower(): {"type": name} for name in ("Kind", "Code", "Who")}
    schema = record_type("a.Follow", first=kind, second=code, **named)
    who = registry.register(WHO | {"namespace": "a"})
    entry = registry.register(schema, references=[reference("a.Who", who)])
    rules = [{"src": "kind", "dst": "who.id"}, {"src": "code", "dst": "first"}]
    decoded = read(registry, frame(entry, b"\0ab\2cd\x0e"), rules=rules)
    assert pairs(decoded) == [("B", "7"), ("cd", "A")]


def test_a_union_of_avro_references_holds_several_kinds_of_event(registry):
    events = [record_type(f"a.{name}", src="long", dst="long") for name in ("Follow", "Like")]
    references = [reference(one["name"], registry.register(one)) for one in events]
    entry = registry.register(["a.Follow", {"type": "a.Like"}], references=references)
    decoded = read(registry, frame(entry, b"\0\2\4"), frame(entry, b"\2\6\x08"))
    assert pairs(decoded) == [("1", "2"), ("3", "4")]


def test_an_avro_name_with_no_namespace_is_found_from_within_one(registry):
    schema = record_type(src=WHO, dst=record_type("a.End", who="Who"))
    record = frame(registry.register(schema), b"\2\4")
    assert pairs(read(registry, record, src="src.id", dst="dst.who.id")) == [("1", "2")]


def entry_message(name, label=""):
    fields = f"{label} string key = 1; {label} int64 value = 2;"
    return f"message {name} {{\n  option map_entry = true;\n  {fields} }}"


@pytest.mark.parametrize("label", ["", "optional"])
def test_a_map_as_confluents_java_library_writes_it(registry, label):
    text = f"""package a.b; // message Decoy {{ option map_entry = true;
        message Follow {{ int64 src = 1; repeated .a.b.Follow.EndsEntry ends = 2;
        {entry_message("EndsEntry", label)} }}"""
    record = protobuf(proto3(registry, text), 1, protobuf_payload(b"to", 2))
    assert pairs(read(registry, record, dst="ends.to")) == [("1", "2")]


NESTED = """message Follow { int64 src = 1; int64 dst = 2; }
    message Reply { int64 dst = 1; int64 src = 2; string text = 3; }"""


def test_indexes_count_the_messages_as_written(registry):
    entry = proto3(registry, f"message Event {{ map<string, string> tags = 1; {NESTED} }}")
    records = [protobuf(entry, 1, 2, indexes=[0, 0]), protobuf(entry, 3, 4, indexes=[0, 1])]
    assert pairs(read(registry, *records)) == [("1", "2"), ("4", "3")]


def test_indexes_count_an_entry_that_is_written(registry):
    tags = f"repeated TagsEntry tags = 1; {entry_message('TagsEntry')}"
    entry = proto3(registry, f"enum E {{ A = 0; }} message Event {{ {tags} {NESTED} }}")
    records = [protobuf(entry, 1, 2, indexes=[0, index]) for index in (1, 2, 0, 3)]
    decoded = read(registry, *records)
    # No record is a map's entry, so the producer of the third left the entry out of its count.
    assert [update[2:4] for update in updates_in(decoded.edges)] == [
        ("1", "2"),
        ("2", "1"),
        ("1", "2"),
    ]
    assert [(row, "no message at [0, 3]" in why) for row, why in decoded.invalid] == [(3, True)]


def test_indexes_in_the_descriptors_order_work_where_that_shows(registry):
    nested = """message Follow { int64 src = 1; int64 dst = 2; }
        message Reply { string dst = 1; string src = 2; }"""
    entry = proto3(registry, f"message Event {{ map<string, string> tags = 1; {nested} }}")
    by_payload = protobuf(entry, 1, 2, indexes=[0, 1])
    by_count, javas = (protobuf(entry, b"a", b"b", indexes=[0, index]) for index in (2, 1))
    decoded = read(registry, by_payload, by_count, javas)
    assert pairs(decoded) == [("1", "2"), ("b", "a"), ("b", "a")]


def test_imports_that_registries_imply(registry):
    types = "calendar_period color date datetime dayofweek decimal expr fraction interval latlng "
    types += "money month phone_number postal_address quaternion timeofday"
    files = [f"google/type/{name}" for name in types.split()]
    files += ["confluent/meta", "confluent/type/decimal", "confluent/type/variant"]
    text = "".join(f'import "{name}.proto";\n' for name in files)
    text += """message Follow {
        confluent.type.Decimal src = 1 [(confluent.field_meta) = { params: [
            { key: "precision", value: "30" }, { key: "scale", value: "1" } ] }];
        google.type.DayOfWeek dst = 2; google.type.Date day = 3; google.type.DateTime moment = 4;
        google.type.Money price = 5; google.type.TimeOfDay clock = 6; }"""
    entry, src = proto3(registry, text), protobuf_payload((10**26).to_bytes(12), 30, 1)
    moment = protobuf_payload(2026, 1, 5, 9, 0, 0, 0, protobuf_payload(3_600))
    records = [
        protobuf(entry, src, 1, protobuf_payload(2026, 1, 5), moment),
        protobuf(entry, src, 2, protobuf_payload(2026), protobuf_payload(None, 1, 5)),
    ]
    decoded = read(registry, *records, ts="day")
    assert pairs(decoded) == [(str(10**25), "MONDAY"), (str(10**25), "TUESDAY")]
    assert times(decoded) == [TODAY * DAY, NO_TIME]
    assert times(read(registry, *records, ts="moment")) == [NOW, NO_TIME]
    assert pairs(read(registry, records[0], src="src.scale", dst="day.year")) == [("1", "2026")]


def test_options_that_only_protoc_refuses(registry):
    text = """import "buf/validate/validate.proto"; option (confluent.file_meta).doc = "a; } [";
        message Follow { option (confluent.message_meta) = { doc: "x" tags: ["a", "b"] };
        enum Kind { option allow_alias = true; A = 0 [(mine) = 1]; B = 0; }
        int64 src = 1 [default = 5, json_name = "from", (buf.validate.field).int64.gt = 0];
        int64 dst = 2 [(confluent.field_meta) = { doc: "]" }]; string option = 3; }"""
    assert pairs(read(registry, protobuf(proto3(registry, text), None, 2))) == [("0", "2")]


def descriptor(text):
    return text_format.Parse(f'syntax: "proto3" {text}', FileDescriptorProto())


def test_references_in_text_and_as_descriptors_may_be_mixed(registry):
    number = proto3(registry, "message Number { int64 n = 1; }")
    user = descriptor("""name: "user.proto" dependency: "number.proto" message_type { name: "User"
        field { name: "id" number: 1 type: TYPE_MESSAGE type_name: ".Number" } }""")
    references = [reference("number.proto", number)]
    user = registry.register(serialized(user), "PROTOBUF", references=references)
    text = 'import "user.proto"; message Follow { User src = 1; int64 dst = 2; }'
    entry = proto3(registry, text, references=[reference("user.proto", user)])
    record = protobuf(entry, protobuf_payload(protobuf_payload(1)), 2)
    assert pairs(read(registry, record, src="src.id.n")) == [("1", "2")]


def test_confluents_python_serializers(registry):
    event = descriptor("""name: "event.proto" dependency: "google/type/date.proto" message_type {
        name: "Event"
        field { name: "tags" number: 1 label: LABEL_REPEATED type_name: ".Event.TagsEntry" }
        nested_type { name: "TagsEntry" options { map_entry: true }
            field { name: "key" number: 1 type: TYPE_STRING }
            field { name: "value" number: 2 type: TYPE_STRING } }
        nested_type { name: "Follow"
            field { name: "src" number: 1 type: TYPE_INT64 }
            field { name: "dst" number: 2 type: TYPE_INT64 }
            field { name: "ts" number: 3 type_name: ".google.type.Date" } } }""")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(date_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(event)
    follow = message_factory.GetMessageClass(pool.FindMessageTypeByName("Event.Follow"))
    client = confluent.SchemaRegistryClient({"url": registry.url})
    options = {"subject.name.strategy": confluent.topic_subject_name_strategy}
    schemas = record_type(src="long", dst="long"), json_object(src={}, dst={})
    made = [
        (
            ProtobufSerializer(follow, client, options),
            follow(src=1, dst=2, ts={"year": 1970, "month": 1, "day": 2}),
        ),
        (AvroSerializer(client, json.dumps(schemas[0]), conf=options), {"src": 3, "dst": 4}),
        (JSONSerializer(json.dumps(schemas[1]), client, conf=options), {"src": 5, "dst": 6}),
    ]
    records = [
        write(value, SerializationContext(f"topic-{number}", MessageField.VALUE))
        for number, (write, value) in enumerate(made)
    ]
    decoded = read(registry, *records)
    assert pairs(decoded) == [("1", "2"), ("3", "4"), ("5", "6")] and times(decoded)[0] == DAY


def json_object(**properties):
    dialect = "http://json-schema.org/draft-07/schema#"
    return {"$schema": dialect, "title": "Row", "type": "object", "properties": properties}


def connect_record(registry, kind, name, number):
    """A change event whose `after.at` has that Connect type. Its `source.at` is a plain number."""
    value = {"source": {"at": 5}, "before": None, "after": {"src": 1, "dst": 2, "at": number}}
    if kind == "AVRO":
        at = ["null", {"type": "long", "connect.version": 1, "connect.name": name}]
        row, source = record_type("Row", src="long", dst="long", at=at), record_type("S", at="long")
        schema = record_type(source=source, before=["null", row], after=["null", "Row"])
        return avro(registry, schema, value)
    if kind == "JSON":
        row = json_object(at={"oneOf": [{"type": "null"}, {"type": "integer", "title": name}]})
        schema = json_object(before={"oneOf": [{"type": "null"}, row]})
        schema["properties"]["after"] = {"$ref": "#/properties/before"}
        return frame(registry.register(schema, kind), json.dumps(value).encode())
    meta = f'(confluent.field_meta) = {{ params: [{{ key: "connect.name", value: "{name}" }}] }}'
    text = f"""package p; message Envelope {{ S source = 1; Row after = 2;
        message S {{ int64 at = 1; }}
        message Row {{ int64 src = 1; int64 dst = 2; oneof o {{ int64 at = 3 [{meta}]; }} }} }}"""
    row = protobuf_payload(1, 2, number % 2**64)
    return protobuf(proto3(registry, text), protobuf_payload(5), row)


ENDS = {"src": "after.src", "dst": "after.dst"}


@pytest.mark.parametrize("kind", ["AVRO", "JSON"])
@pytest.mark.parametrize(
    ("name", "number", "time"),
    [
        ("io.debezium.time.Date", TODAY, TODAY * DAY),
        ("io.debezium.time.Date", -1, -DAY),
        ("io.debezium.time.Date", 2**31 - 1, NO_TIME),
        ("org.apache.kafka.connect.data.Date", TODAY, TODAY * DAY),
        ("io.debezium.time.Year", 1971, 365 * DAY),
        ("org.apache.kafka.connect.data.Timestamp", 5, 5),
        ("io.debezium.time.Timestamp", -DAY, -DAY),
        ("io.debezium.time.Timestamp", NOW, NOW),
        ("io.debezium.time.MicroTimestamp", DAY * 1_000, DAY),
        ("io.debezium.time.MicroTimestamp", NOW * 1_000, NOW),
        ("io.debezium.time.MicroTimestamp", 9_223_372_036_825_200_000, NO_TIME),
        ("io.debezium.time.NanoTimestamp", DAY * 1_000_000, DAY),
        ("io.debezium.time.MicroTime", 3_600_000_000, NO_TIME),
        ("org.apache.kafka.connect.data.Time", 3_600_000, NO_TIME),
        ("some.other.Type", 7, 7_000),
    ],
)
def test_connects_time_types_have_their_own_units(registry, kind, name, number, time):
    record = connect_record(registry, kind, name, number)
    assert times(read(registry, record, ts="after.at", **ENDS)) == [time]


@pytest.mark.parametrize("kind", ["AVRO", "JSON", "PROTOBUF"])
def test_a_connect_date_is_a_time_only_where_the_schema_and_the_settings_say_so(registry, kind):
    record = connect_record(registry, kind, "io.debezium.time.Date", TODAY)
    rules = [ENDS | {"ts": ts} for ts in ("after.at", "source.at")]
    assert times(read(registry, record, rules=rules)) == [TODAY * DAY, 5_000]
    assert pairs(read(registry, record, src="after.src", dst="after.at")) == [("1", str(TODAY))]


def test_a_connect_date_is_spelled_alike_in_the_key_and_the_value(registry):
    day = {"type": "int", "connect.name": "io.debezium.time.Date"}
    key = avro(registry, record_type("Key", day=day), {"day": 1})
    rows = array_of(record_type("Row", day=day))
    records = BareValues([avro(registry, record_type(rows=rows), {"rows": [{"day": 1}]})], [key])
    rule = {"src": "@key.day", "dst": "rows[].day", "ts": "rows[].day"}
    decoded = reader_of(registry, rules=[rule]).read(records)
    assert (pairs(decoded), times(decoded)) == ([("1970-01-02", "1970-01-02")], [DAY])
    decoded = reader_of(registry, rules=[rule | {"src": "@key"}]).read(records)
    assert pairs(decoded) == [('{"day":1}', "1970-01-02")]


def test_a_date_in_json_leaves_the_rest_of_the_record_as_it_was(registry):
    day = {"$id": "#day", "type": "integer", "title": "io.debezium.time.Date"}
    entry = registry.register(json_object(first=day, ts={"$ref": "#day"}), "JSON")
    payloads = [
        rb'{"src": 1.50e2, "dst": "\"ts\": 1 {", "t\u0073" : 1}',
        b'[{"src": 1, "dst": 2, "ts": 2}, {"in": {"ts": 9}, "src": 3, "dst": 4, "ts": 3}]',
    ]
    decoded = read(registry, *(frame(entry, payload) for payload in payloads))
    assert pairs(decoded) == [("150", '"ts": 1 {'), ("1", "2"), ("3", "4")]
    assert times(decoded) == [DAY, 2 * DAY, 3 * DAY]
