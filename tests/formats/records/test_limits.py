"""Records that would grow without bound are refused, in a process with little memory or time."""

import json
import resource
import subprocess
import sys
from contextlib import closing
from io import BytesIO

import fastavro
import psutil
import pytest

from scc_consumer.errors import InputError
from scc_consumer.formats.records.reader import BareValues
from tests.support.data import ROOT
from tests.support.framing import frame, reader_of, record_type
from tests.support.registry import StandInRegistry

ROOM_BYTES = 400 << 20
MOST_CPU_SECONDS = 120  # far above what all take, and far below what any would without its limit


def avro_list(count, item=b"\0"):
    header = BytesIO()
    fastavro.schemaless_writer(header, "long", count)
    return header.getvalue() + item * count + b"\0"


def doubling(depth):
    schema = record_type("R0", a="null")
    for at in range(1, depth):
        schema = record_type(f"R{at}", a=schema, b=f"R{at - 1}")
    return schema


def wide_message(fields):
    listed = "".join(f"int64 f{at}={at};" for at in range(1, fields))
    return f'syntax="proto3"; message A{{repeated B b=1;}} message B{{{listed}}}'


def cases(registry):
    """The settings, a record, and what must be said of it."""

    def framed(schema, payload, kind="AVRO"):
        return frame(registry.register(schema, kind), payload)

    many = list(range(500_000))
    lists = json.dumps({"a": many, "b": many}).encode()
    yield {"rules": [{"src": "a[]", "dst": "b[]"}]}, lists, "too many edges"
    yield {"rules": [{"src": "b[]", "dst": "a[]", "when": {"a[]": [-1]}}]}, lists, "combinations"
    yield {"rules": [{}]}, b"[" * 10_000_000, "nested more than 64"
    yield {"rules": [{}]}, b"\x91" * 10_000_000, "nested more than 64"
    yield {"rules": [{}]}, b"\xdd\xff\xff\xff\xff\x01", "cut short"
    nulls = record_type("Item", x="int", **{f"n{at}": "null" for at in range(5_000)})
    for kind, item in ((nulls, b"\0"), (["null", nulls], b"\2\0")):
        listed = record_type(a={"type": "array", "items": kind})
        yield {}, framed(listed, avro_list(1_000_000, item)), "makes too much"
    yield {}, framed(doubling(40), b""), "values of every record"
    doubled = record_type(a={"type": "map", "values": doubling(15)})
    yield {}, framed(doubled, avro_list(999)), "too much"
    endless = record_type(a={"type": "array", "items": "null"})
    yield {}, framed(endless, b"\xfe" * 8 + b"\1"), "too much"
    yield {}, framed(endless, b"\xff" * 2_000_000), "too long"
    number = {"type": "bytes", "logicalType": "decimal", "precision": 9}
    digits = avro_list(1_900_000)[:4] + b"\x7f" * 1_900_000
    yield {}, framed(record_type(dst="int", src=number), b"\0" + digits), "'src' is null"
    for fields, count in ((5_000, 1_000_000), (5_000, 3_000), (9, 1_000_000)):
        yield {}, framed(wide_message(fields), b"\0" + b"\n\0" * count, "PROTOBUF"), "too much"
    listed = "".join(f"optional int64 f{at}={at};" for at in range(1, 5_000))
    grouped = f"message A{{repeated group B=1{{{listed}}}}}"
    yield {}, framed(grouped, b"\0" + b"\x0b\x0c" * 1_000_000, "PROTOBUF"), "too much"
    extended = f"message A{{extensions 1;}} message B{{{listed}}} extend A{{repeated B b=1;}}"
    yield {}, framed(extended, b"\0" + b"\n\0" * 1_000_000, "PROTOBUF"), "too much"
    name = "n" * 30_000
    enum = {"type": "enum", "name": "Kind", "symbols": [name]}
    for kind in (enum, record_type("Item", **{name: "int"})):
        yield {}, framed(record_type(a={"type": "array", "items": kind}), avro_list(10**5)), "much"
    for declared, item in (
        (f"enum B{{{name}=0;}}", b"\x08\0"),
        (f"message B{{int32 {name}=1;}}", b"\n\0"),
    ):
        text = f'syntax="proto3"; message A{{repeated B b=1;}} {declared}'
        yield {}, framed(text, b"\0" + item * 10**5, "PROTOBUF"), "too much"


def refuse_all():
    with closing(StandInRegistry()) as registry:
        prepared = [(reader_of(registry, **one), *rest) for one, *rest in cases(registry)]
        limit = psutil.Process().memory_info().vms + ROOM_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))
        for reader, record, wanted in prepared:
            try:
                [(_, said)] = reader.read(BareValues([record])).invalid
            except InputError as error:
                said = str(error)
            assert wanted in said, (wanted, said)
        print(len(prepared), "refused")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.long
def test_refusals_come_before_a_failed_allocation():
    script = "from tests.formats.records.test_limits import refuse_all; refuse_all()"
    said = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert said == "21 refused\n"
