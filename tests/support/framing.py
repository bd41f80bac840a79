"""Builds schemas and framed records, and reads them with a registry."""

import base64
from io import BytesIO

import fastavro

from scc_consumer.config import InputSettings, RegistrySettings
from scc_consumer.formats.records.reader import BareValues, RecordReader
from tests.support.feeds import updates_in


def reader_of(registry, login=None, is_keyed=False, **settings):
    unframer = RegistrySettings(url=registry.url, **login or {}).unframer()
    return RecordReader(InputSettings(**settings).fields, is_keyed=is_keyed, unframer=unframer)


def read(registry, *records, **settings):
    return reader_of(registry, **settings).read(BareValues(list(records)))


def pairs(decoded):
    assert not decoded.invalid, decoded.invalid
    return [(src, dst) for _, _, src, dst, _ in updates_in(decoded.edges)]


def frame(entry, payload=b""):
    return b"\0" + entry["id"].to_bytes(4) + payload


def reference(name, entry):
    return {"name": name, "subject": entry["subject"], "version": entry["version"]}


def record_type(name="Follow", **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def array_of(items):
    return {"type": "array", "items": items}


def avro_payload(schema, value):
    payload = BytesIO()
    fastavro.schemaless_writer(payload, schema, value)
    return payload.getvalue()


def avro(registry, schema, value):
    return frame(registry.register(schema), avro_payload(schema, value))


def follow(registry):
    return avro(registry, record_type(src="long", dst="long"), {"src": 1, "dst": 2})


def proto3(registry, text, **options):
    return registry.register(f'syntax = "proto3";\n{text}', "PROTOBUF", **options)


def protobuf_payload(*values):
    """Fields 1, 2 and so on. Each is a number that is not negative, bytes, or None."""

    def varint(number):
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)
        )

    return b"".join(
        varint(field << 3) + varint(value)
        if isinstance(value, int)
        else varint(field << 3 | 2) + varint(len(value)) + value
        for field, value in enumerate(values, 1)
        if value is not None
    )


def protobuf(entry, *values, indexes=(0,)):
    zigzags = bytes(2 * number for number in (len(indexes), *indexes))
    return frame(entry, zigzags + protobuf_payload(*values))


def serialized(file):
    """A FileDescriptorProto, as registries and Confluent's Python serializer spell one."""
    return base64.b64encode(file.SerializeToString()).decode()
