"""The files that a schema may import without a reference, since registries have them built in."""

import importlib
import re
from contextlib import suppress
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

_GOOGLES = re.compile(r"(google/(?:api|protobuf|rpc|type)(?:/\w+)+)\.proto", re.ASCII)
_DECIMAL_FILE, _OLD_DECIMAL_FILE = "confluent/type/decimal.proto", "confluent/types/decimal.proto"
# The message in each of Confluent's files, and its fields, which are numbered from 1.
_CONFLUENTS = {
    _DECIMAL_FILE: ("Decimal", {"value": "BYTES", "precision": "UINT32", "scale": "INT32"}),
    "confluent/type/variant.proto": ("Variant", {"metadata": "BYTES", "value": "BYTES"}),
}


def implied_file(name: str) -> Any:
    """Its descriptor. A file that we do not have is empty.

    That is enough for a file that only defines options, such as `confluent/meta.proto`.
    """
    if found := _GOOGLES.fullmatch(name):
        with suppress(ImportError):
            module = importlib.import_module(f"{found[1].replace('/', '.')}_pb2")
            return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    file = FileDescriptorProto(name=name, syntax="proto3")
    if name == _OLD_DECIMAL_FILE:
        file.dependency.append(_DECIMAL_FILE)
        file.public_dependency.append(0)
    elif name in _CONFLUENTS:
        file.package, (message_name, fields) = "confluent.type", _CONFLUENTS[name]
        message = file.message_type.add(name=message_name)
        for number, (field, kind) in enumerate(fields.items(), 1):
            label = FieldDescriptorProto.LABEL_OPTIONAL
            message.field.add(name=field, number=number, label=label, type=f"TYPE_{kind}")
    return file
