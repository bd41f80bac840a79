"""Framed records, logins and a registry's faults, with a stand-in for the registry."""

import base64
import json
import os
import ssl
import subprocess
import sys
import tempfile
from contextlib import closing
from uuid import UUID

import pytest
import trustme
import yaml
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from structlog.testing import capture_logs

from scc_consumer.config import InputSettings, RegistrySettings, Settings
from scc_consumer.errors import InputError
from scc_consumer.formats.records.reader import BareValues, RecordReader
from scc_consumer.formats.records.registry import unframing
from scc_consumer.formats.records.registry.client import RegistryDownError
from tests.support.data import ROOT
from tests.support.feeds import shared
from tests.support.framing import (
    array_of,
    avro,
    avro_payload,
    follow,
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


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as made:
        yield made


def test_the_samples_with_the_schema_as_text(registry):
    samples = json.loads(shared("feeds", "schema-registry.json").read_text())
    values = [bytes.fromhex(one["value_hex"]) for one in samples["records"]]
    headers = [
        {name: bytes.fromhex(value) for name, value in one["headers"].items()}
        for one in samples["records"]
    ]
    guids = dict.fromkeys(UUID(bytes=one["__value_schema_id"][1:17]) for one in headers if one)
    kinds = {"avro_schema": "AVRO", "json_schema": "JSON", "proto": "PROTOBUF"}
    for (name, kind), guid in zip(kinds.items(), guids, strict=True):
        registry.register(samples[name], kind, guid=guid)
    records = BareValues(values, None, headers)
    decoded = reader_of(registry).read(records)
    assert pairs(decoded) == [tuple(one["edge"]) for one in samples["records"]]
    assert set(decoded.edges.times.tolist()) == {NOW}

    unaided = RecordReader(InputSettings().fields).read(records)
    assert len(unaided.invalid) == 7 and all("registry.url" in why for _, why in unaided.invalid)


def test_keys_name_graphs_and_have_fields(registry):
    keys = [
        avro(registry, {"type": "string"}, "ana"),
        avro(registry, record_type(id="int"), {"id": 7}),
    ]
    keys += [frame(registry.register("{}", "JSON"), b'"bo"'), b"plain"]
    records = BareValues([follow(registry)] * 4, keys)
    named = reader_of(registry, is_keyed=True).read(records)
    assert named.graphs("")[0] == ["ana", '{"id":7}', "bo", "plain"]
    reader = reader_of(registry, rules=[{"has": ["@key.id"], "dst": "@key.id"}])
    assert pairs(reader.read(records)) == [("1", "7")]


def test_a_record_that_does_not_fit_is_invalid_and_its_neighbours_are_read(registry):
    good = follow(registry)
    linked = registry.register(record_type("Node", next=["null", "Node"]))
    bad = {
        good[:-1]: "does not fit schema 1",
        good + b"\0": "more bytes follow",
        good[:3]: "cut short",
        b"\0\0\0\0\x63": "the registry has no schema 99",
        frame(linked, b"\2" * 500_000): "nested more than 64 deep",
        good + bytes(3 << 20): "the limit with a schema",
    }
    decoded = reader_of(registry).read(BareValues([good, *bad, b"\0\0\0\0\x63", b"[3,4]"]))
    assert decoded.edges.rows.tolist() == [0, 8]
    for (_, reason), wanted in zip(decoded.invalid, bad.values(), strict=False):
        assert wanted in reason
    assert registry.asked == ["/schemas/ids/1", "/schemas/ids/99", "/schemas/ids/2"]


@pytest.mark.parametrize(
    ("schema", "kind", "message"),
    [
        (record_type(a="Nothing"), "AVRO", "cannot use the AVRO schema 1"),
        ("message {", "PROTOBUF", "cannot use the PROTOBUF schema 1"),
        ("{}", "THRIFT", "cannot use the THRIFT schema 1"),
        ("x" * (1 << 20), "AVRO", "over 1,048,576 bytes"),
    ],
    ids=["incomplete", "unreadable", "unknown", "large"],
)
def test_a_schema_that_we_cannot_use_blames_no_record(registry, schema, kind, message):
    with pytest.raises(InputError, match=message):
        reader_of(registry).read(BareValues([frame(registry.register(schema, kind))]))


@pytest.mark.parametrize(
    ("status", "kind", "message"),
    [
        (503, RegistryDownError, "failed"),
        (429, RegistryDownError, "failed"),
        (401, InputError, "registry.password"),
        (403, InputError, "refused us"),
        (404, InputError, "Check registry.url"),
        (200, InputError, "Check registry.url"),
    ],
)
def test_the_registrys_trouble_blames_no_record(registry, status, kind, message):
    reader, records = reader_of(registry), BareValues([follow(registry)])
    registry.status = status
    with pytest.raises(kind, match=message):
        reader.read(records)
    registry.status = None
    assert pairs(reader.read(records)) == [("1", "2")]
    registry.close()
    assert pairs(reader.read(records)) == [("1", "2")]
    with pytest.raises(RegistryDownError, match="does not answer"):
        reader_of(registry).read(records)


@pytest.mark.parametrize(
    ("login", "header"),
    [
        ({"username": "a", "password": "é"}, f"Basic {base64.b64encode('a:é'.encode()).decode()}"),
        ({"token": "secret"}, "Bearer secret"),
    ],
)
def test_logins_over_mutual_tls(tmp_path, login, header):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca")
    authority.issue_cert("worker").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own")
    files = {"ssl_ca_file": tmp_path / "ca", "ssl_cert_file": tmp_path / "own"}
    with closing(StandInRegistry(tls)) as registry:
        registry.login, records = header, BareValues([follow(registry)])
        assert pairs(reader_of(registry, login | files).read(records)) == [("1", "2")]
        with pytest.raises(InputError, match="not trusted"):
            reader_of(registry, login).read(records)


def test_the_least_recently_used_schema_is_forgotten(registry, monkeypatch):
    monkeypatch.setattr(unframing, "MOST_SCHEMAS", 2)
    a, b, c = (frame(registry.register({"title": n}, "JSON"), b"[1,2]") for n in "abc")
    assert len(reader_of(registry).read(BareValues([a, b, a, c, a, b])).edges) == 6
    assert [path[-1] for path in registry.asked] == list("1232")


def test_an_avro_default_that_does_not_fit_its_type_is_ignored(registry):
    schema = record_type(src="long", dst="long")
    schema["fields"][0]["default"] = None
    assert pairs(read(registry, frame(registry.register(schema), b"\2\4"))) == [("1", "2")]


def test_a_mistake_in_a_text_is_named_by_its_file_and_line(registry):
    user = proto3(registry, "option (x) = {\n};\nmessage User { Nothing id = 1; }", subject="user")
    entry = proto3(registry, 'import "u.proto";', references=[reference("u.proto", user)])
    with pytest.raises(InputError, match=r'\(u\.proto:4:16: "Nothing" is not defined'):
        read(registry, protobuf(entry))


FOLLOW = "message Follow { int64 src = 1; int64 dst = 2; }"


def follow_descriptor(imports=(), **third_field):
    file = FileDescriptorProto(name="default", syntax="proto3", dependency=imports)
    fields = file.message_type.add(name="Follow").field
    for number, name in enumerate(["src", "dst"], 1):
        fields.add(name=name, number=number, type="TYPE_INT64", label="LABEL_OPTIONAL")
    if third_field:
        fields.add(name="third", number=3, label="LABEL_OPTIONAL", **third_field)
    return file


def answering(file):
    return lambda answer: (200, answer | {"schema": serialized(file)})


def failing(status):
    return lambda _: (status, {"error_code": status, "message": "No"})


RAW = follow_descriptor().SerializeToString()
NO_DESCRIPTOR = {
    "500": failing(500),
    "501": failing(501),
    "400": failing(400),
    "403": failing(403),
    "404": lambda _: (404, {"error_code": 40403}),
    "raw bytes in JSON": lambda answer: (200, answer | {"schema": RAW.decode("latin-1")}),
    "raw bytes": lambda _: (200, RAW),
    "no such type": answering(follow_descriptor(type_name="map<string, string>")),
    "optional with no oneof": answering(follow_descriptor(type="TYPE_INT32", proto3_optional=True)),
}


@pytest.mark.parametrize("fault", NO_DESCRIPTOR)
def test_a_registry_that_gives_no_usable_descriptor_is_no_obstacle(registry, fault):
    registry.serialized = NO_DESCRIPTOR[fault]
    user = proto3(registry, "message User { optional int64 id = 1; }", subject="user")
    text = 'import "u.proto"; message F { User src = 1; int64 dst = 2; map<string, int32> m = 3; }'
    entry = proto3(registry, text, references=[reference("u.proto", user)])
    record = protobuf(entry, protobuf_payload(1), 2)
    assert pairs(read(registry, record, src="src.id")) == [("1", "2")]


@pytest.mark.parametrize("fault", NO_DESCRIPTOR)
def test_with_no_compiler_and_no_descriptor_the_worker_stops_and_does_not_wait(
    registry, without_compiler, fault
):
    registry.serialized = NO_DESCRIPTOR[fault]
    with pytest.raises(InputError, match=r"PROTOBUF schema 1: .*Install scc-consumer\[registry\]"):
        read(registry, protobuf(proto3(registry, FOLLOW), 1, 2))


@pytest.fixture
def without_compiler(tmp_path, monkeypatch):
    (tmp_path / "grpc_tools").mkdir()
    (tmp_path / "grpc_tools" / "__init__.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.parametrize("status", [429, 502, 503, 504])
def test_the_descriptor_stands_in_for_the_compiler_and_is_waited_for(
    registry, without_compiler, status
):
    reader, records = reader_of(registry), BareValues([protobuf(proto3(registry, FOLLOW), 1, 2)])
    registry.serialized = failing(status)
    with pytest.raises(RegistryDownError, match=str(status)):
        reader.read(records)
    registry.serialized = answering(follow_descriptor())
    with capture_logs() as logs:
        assert pairs(reader.read(records)) == [("1", "2")]
    assert ["registry extra" in log["cause"] for log in logs] == [True]


def test_a_built_in_type_that_only_the_registry_has_is_passed_over(registry):
    text = """import "confluent/type/new.proto";
        message Follow { int64 src = 1; int64 dst = 2; confluent.type.New third = 3; }"""
    record = protobuf(proto3(registry, text), 1, 2, b"\x08\x01")
    with pytest.raises(InputError, match=r"confluent\.type\.New.* is not defined"):
        read(registry, record)
    third = {"type": "TYPE_MESSAGE", "type_name": ".confluent.type.New"}
    registry.serialized = answering(follow_descriptor(["confluent/type/new.proto"], **third))
    assert pairs(read(registry, record)) == [("1", "2")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has in-memory files")
def test_a_text_is_compiled_with_no_temporary_folder(registry, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert pairs(read(registry, protobuf(proto3(registry, FOLLOW), 1, 2))) == [("1", "2")]


def test_without_in_memory_files_a_folder_or_a_descriptor_serves(registry, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    record = protobuf(proto3(registry, FOLLOW), 1, 2)
    assert pairs(read(registry, record)) == [("1", "2")] and not list(tmp_path.iterdir())
    tmp_path.rmdir()
    with pytest.raises(InputError, match="Mount a writable /tmp, or set TMPDIR"):
        read(registry, record)
    registry.serialized = answering(follow_descriptor())
    assert pairs(read(registry, record)) == [("1", "2")]


def test_the_read_only_deployments_have_a_temporary_folder():
    worker = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["worker"]
    assert [mount.partition(":")[0] for mount in worker["tmpfs"]] == ["/tmp"]
    deployment = next(yaml.safe_load_all((ROOT / "deploy/kubernetes/worker.yaml").read_text()))
    pod = deployment["spec"]["template"]["spec"]
    mounts = {one["mountPath"]: one["name"] for one in pod["containers"][0]["volumeMounts"]}
    assert mounts["/tmp"] in [one["name"] for one in pod["volumes"] if "emptyDir" in one]


@pytest.mark.parametrize("name", ["../u.proto", "/u.proto", "--version", "a=b:c"])
def test_a_references_name_cannot_steer_the_compiler(registry, name):
    user = proto3(registry, "message User {}", subject="user")
    entry = proto3(registry, f'import "{name}"; {FOLLOW}', references=[reference(name, user)])
    with pytest.raises(InputError, match="no relative path"):
        read(registry, protobuf(entry))


def test_a_reference_that_nothing_imports_is_not_compiled(registry):
    unused = reference("unused.proto", proto3(registry, "message {", subject="unused"))
    entry = proto3(registry, FOLLOW, references=[unused])
    assert pairs(read(registry, protobuf(entry, 1, 2))) == [("1", "2")]


def test_a_404_may_mean_a_missing_right(registry):
    [(_, reason)] = read(registry, frame({"id": 9})).invalid
    assert "no schema 9" in reason and "the right to read" in reason
    hidden = {"name": "Who", "subject": "hidden", "version": 1}
    entry = registry.register(record_type(src="Who"), references=[hidden])
    with pytest.raises(InputError, match=r"/subjects/hidden/.*the right to read"):
        read(registry, frame(entry))


@pytest.mark.parametrize("context", ["staging", ".staging", ":.staging:"])
def test_ids_and_references_are_looked_up_in_their_context(registry, context):
    for subject in ("who", ":.staging:other"):
        registry.register(record_type("Who", id="string"), subject=subject)
    registry.register(record_type(dst="long", src="long"))
    for name in ("Who", "Whom"):
        subject = ":.staging:who" if name == "Who" else ":.shared:whom"
        registry.register(record_type(name, id="long"), subject=subject)
    references = [
        {"name": "Who", "subject": "who", "version": 1},
        {"name": "Whom", "subject": ":.shared:whom", "version": 1},
    ]
    schema = record_type(src="Who", dst="Whom")
    entry = registry.register(schema, subject=":.staging:edges", references=references)
    reader = reader_of(registry, {"context": context}, src="src.id", dst="dst.id")
    assert pairs(reader.read(BareValues([frame(entry, b"\2\4")]))) == [("1", "2")]
    by_guid = {"__value_schema_id": b"\1" + UUID(entry["guid"]).bytes}
    assert pairs(reader.read(BareValues([b"\2\4"], None, [by_guid]))) == [("1", "2")]


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"context": "a b"}, "context's name"), ({"logical_cluster": "a\nb"}, "without spaces")],
)
def test_a_setting_that_cannot_go_into_a_request_is_refused(setting, message):
    with pytest.raises(ValueError, match=message):
        RegistrySettings(**setting)


def test_confluent_clouds_headers_and_a_renewed_token(registry, tmp_path):
    (token := tmp_path / "token").write_text("first\n")
    cloud = {"logical_cluster": "lsrc-1", "identity_pool_id": "pool-2"}
    settings = Settings(registry={"url": registry.url, "token_file": token, **cloud})
    client, registry.login = settings.registry.unframer().client, "Bearer first"
    client.probe()
    sent = [registry.headers[name] for name in ("target-sr-cluster", "Confluent-Identity-Pool-Id")]
    assert sent == ["lsrc-1", "pool-2"]
    registry.login = "Bearer second"
    with pytest.raises(InputError, match="must not have expired"):
        client.probe()
    for content in ("", "hidden\0"):
        token.write_text(content)
        with pytest.raises(RegistryDownError, match=r"registry\.token_file") as raised:
            client.probe()
        assert "hidden" not in str(raised.value)
    token.unlink()
    with pytest.raises(RegistryDownError, match=r"registry\.token_file: cannot read"):
        client.probe()
    token.write_text("second")
    client.probe()
    assert registry.headers["Authorization"] == "Bearer second"
    assert "first" not in repr(settings)


@pytest.fixture
def loosely_certified(tmp_path):
    """A registry whose authority's certificate says nothing of its key's usage."""
    (tmp_path / "ca.cnf").write_text(
        "[req]\ndistinguished_name=dn\nx509_extensions=ca\n[dn]\n[ca]\nbasicConstraints=CA:true\n"
    )
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout ca.key"
    command = f"openssl req -x509 -config ca.cnf {key} -subj /CN=ca -out ca.pem"
    subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True)
    authority = trustme.CA.from_pem(*((tmp_path / f"ca.{x}").read_bytes() for x in ("pem", "key")))
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with closing(StandInRegistry(tls)) as registry:
        yield {"url": registry.url, "ssl_ca_file": tmp_path / "ca.pem"}


@pytest.mark.parametrize(
    ("python", "kafka", "own", "is_strict"),
    [
        (True, None, None, True),
        (True, False, None, False),
        (False, True, None, True),
        (False, True, False, False),
        (False, False, True, True),
    ],
)
def test_strict_x509_reaches_the_registry(
    loosely_certified, monkeypatch, python, kafka, own, is_strict
):
    def default_context(create=ssl.create_default_context, **options):
        """As Python makes it from 3.13 on, or before."""
        context = create(**options)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        context.verify_flags |= ssl.VERIFY_X509_STRICT * python
        return context

    monkeypatch.setattr(ssl, "create_default_context", default_context)
    registry = loosely_certified | ({} if own is None else {"ssl_strict_x509": own})
    settings = Settings(kafka={"ssl_strict_x509": kafka}, registry=registry)
    client = settings.registry.unframer().client
    with pytest.raises(InputError, match="ssl_strict_x509 = false" if is_strict else "no schema 1"):
        client.schema(1)


def expanding(registry, plain_bytes):
    """A record whose plain form is about that long, and thirty times its own length."""
    kind = {"type": "enum", "name": "Kind", "symbols": ["K" * 30]}
    schema = record_type(src="long", dst="long", kinds=array_of(kind))
    count = plain_bytes // 31
    return frame(
        registry.register(schema), b"\2\4" + avro_payload("long", count) + bytes(count + 1)
    )


def test_a_read_stops_once_the_plain_records_reach_the_limit(registry):
    unseen = frame(registry.register({"type": "string"}, subject="keys"), b"\2k")
    values = [expanding(registry, 40_000), b"\0\0\0\0\x63", None, b"[3,4]"] * 5
    records = BareValues(values, [b"k"] * 9 + [unseen] * 11)
    decoded = reader_of(registry, is_keyed=True).read(records, 100_000)
    assert decoded.records == 9 and [row for row, _ in decoded.invalid] == [1, 5]
    assert decoded.edges.rows.tolist() == [0, 3, 4, 7, 8]
    assert "/schemas/ids/1" not in registry.asked


def test_keys_that_expand_end_a_read_too(registry):
    records = BareValues([b"[1,2]"] * 9, [expanding(registry, 40_000)] * 9)
    reader = reader_of(registry, rules=[{"src": "@key.src", "dst": "@key.dst"}])
    assert pairs(reader.read(records, 100_000)) == [("1", "2")] * 3


def test_a_record_that_expands_past_the_limit_is_invalid(registry):
    decoded = read(registry, expanding(registry, 17 << 20), expanding(registry, 15 << 20))
    [(row, reason)] = decoded.invalid
    assert row == 0 and "the limit is 16,777,216" in reason
    assert decoded.edges.rows.tolist() == [1]
