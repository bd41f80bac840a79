"""A schema and its references to a pool of descriptors.

Each file may be text, or a serialized descriptor in base64. Some registries keep whichever the
producer sent, so one schema can have both.
"""

import base64
import re
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pool
from google.protobuf.descriptor_pb2 import FileDescriptorProto

from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.protobuf.compiler import compile_texts
from scc_consumer.formats.records.registry.protobuf.implied import implied_file
from scc_consumer.formats.records.registry.protobuf.outline import Outline, Scope, outline_of

OWN_NAME = "scc-consumer-record.proto"
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*\s*")
_IMPLIED_TYPES = ("confluent.", "google.type.")
_MOST_FILES = 500


def outlines_of(schema: Schema) -> dict[str, Outline]:
    """Of the files that are text, by name."""
    sources = _sources(schema).items()
    return {name: outline_of(text) for name, text in sources if not _BASE64.fullmatch(text)}


def load_pool(schema: Schema) -> Any:
    """The schema's own file is named OWN_NAME. Raises whatever a bad schema causes."""
    outlines, files = _imported_files(schema)
    if outlines:
        texts = {name: outline.text for name, outline in outlines.items()}
        for file in compile_texts(texts, list(files.values())):
            _restore_map_entries(file, outlines[file.name].map_entries)
            files[file.name] = file
    defined = {name for file in files.values() for name in _type_names(file)}
    pool = descriptor_pool.DescriptorPool()
    for file in _imports_first(OWN_NAME, files):
        _simplify_fields(file, defined)
        pool.Add(file)
    return pool


def _sources(schema: Schema) -> dict[str, str]:
    """Older serializers register Protobuf's own files too. The library's copies are used."""
    references = {
        name: text
        for name, text in schema.references.items()
        if not (name.startswith("google/protobuf/") and implied_file(name).package)
    }
    return {**references, OWN_NAME: schema.text}


def _imported_files(schema: Schema) -> tuple[dict[str, Outline], dict[str, Any]]:
    """The schema's own file and all that it imports: those in text, and the descriptors."""
    sources, wanted = _sources(schema), [OWN_NAME]
    outlines, files = dict[str, Outline](), dict[str, Any]()
    while wanted:
        name = wanted.pop()
        if name in files or name in outlines:
            continue
        if len(files) + len(outlines) > _MOST_FILES:
            raise ValueError(f"it imports over {_MOST_FILES} files")
        if name not in sources:
            files[name] = implied_file(name)
        elif _BASE64.fullmatch(sources[name]):
            files[name] = FileDescriptorProto.FromString(base64.b64decode(sources[name]))
            files[name].name = name
        else:
            outlines[name] = outline_of(sources[name])
        wanted += outlines[name].imports if name in outlines else files[name].dependency
    return outlines, files


def _imports_first(name: str, remaining: dict[str, Any]) -> Iterator[Any]:
    """Takes the files out of `remaining` as it goes."""
    if (file := remaining.pop(name, None)) is not None:
        for imported in file.dependency:
            yield from _imports_first(imported, remaining)
        yield file


def _messages_in(messages: Any, scope: Scope = ()) -> Iterator[tuple[Scope, Any]]:
    for message in messages:
        yield (*scope, message.name), message
        yield from _messages_in(message.nested_type, (*scope, message.name))


def _type_names(file: Any) -> Iterator[str]:
    for scope, holder in [((), file), *_messages_in(file.message_type)]:
        prefix = ".".join([file.package, *scope])
        yield prefix
        yield from (f"{prefix}.{enum.name}" for enum in holder.enum_type)


def _restore_map_entries(file: Any, entries: set[Scope]) -> None:
    for scope, message in _messages_in(file.message_type):
        fields = [(field.name, field.number) for field in message.field]
        if scope in entries and fields == [("key", 1), ("value", 2)]:
            message.options.map_entry = True
            # An entry's fields cannot be `optional` in proto3, but some writers say so.
            message.ClearField("oneof_decl")
            for field in message.field:
                field.ClearField("oneof_index")
                field.ClearField("proto3_optional")


def _simplify_fields(file: Any, defined: set[str]) -> None:
    """Drops defaults, which we never read and proto3 forbids.

    A field of a registry's built-in type that we lack is read as its bytes, or as its number.
    """
    for _, message in _messages_in(file.message_type):
        for field in message.field:
            field.ClearField("default_value")
            kind = field.type_name.lstrip(".")
            if kind.startswith(_IMPLIED_TYPES) and kind not in defined:
                field.type = field.TYPE_INT32 if field.type == field.TYPE_ENUM else field.TYPE_BYTES
                field.ClearField("type_name")
