"""The outline of a `.proto` text, against what protoc makes of the same text."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from grpc_tools import protoc

from scc_consumer.formats.records.registry.protobuf.outline import outline_of

WORDS = [
    b"option ",
    b"message A{",
    b"map_entry=true;",
    b"[packed=true]",
    b"/*",
    b"*/",
    b"//",
    b"\n",
]
WORDS += [b'json_name="j"', b"map<int32,int32> m=9;", b" ", b'"', b"}", b";"]


def seeds():
    yield b"""syntax = "proto3"; package a.b; // message Decoy { a comment, with words to change
        option java_package = "a; } [ and more words"; /* message Other { and one more comment */
        message Event { map<string, string> tags = 1 [deprecated = true, json_name = "t"];
          message Follow { oneof end { int64 id = 1; string option = 2; } message Inner {} }
          enum Kind { option allow_alias = true; A = 0; B = 0 [deprecated = true]; } }"""
    yield b"""message Old { optional int32 number = 1 [default = -5, json_name = 'n', lazy = false];
        repeated group Item = 2 { optional string text = 3 [default = "]\\"; words, words"];
          message Within { option deprecated = true; } } extensions 100 to 200; }
        service Calls { rpc Call (Old) returns (Old) { option deprecated = true; } } // the end"""
    yield b"""message Java { repeated TagsEntry tags = 1 [(meta) = { list: [{ key: "a" }] }];
        message TagsEntry { option map_entry = true; optional string key = 1; } }"""


@contextmanager
def _without_stderr():
    saved = os.dup(2)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _compiled(text):
    with tempfile.TemporaryDirectory() as folder, _without_stderr():
        Path(folder, "f.proto").write_bytes(text.encode())
        output = Path(folder, "compiled")
        if protoc.main(["protoc", f"-I{folder}", f"--descriptor_set_out={output}", "f.proto"]):
            return None
        return FileDescriptorSet.FromString(output.read_bytes()).file[0]


def _fields(messages, scope=()):
    for message in messages:
        here = (*scope, message.name)
        yield here, [(f.name, f.number, f.label, f.type, f.type_name) for f in message.field]
        yield from _fields(message.nested_type, here)


def _written(holder, messages, scope=()):
    """By scope, the messages that are no map's entry and no group."""
    fields = [*getattr(holder, "field", ()), *holder.extension]
    groups = {one.type_name.rpartition(".")[2] for one in fields if one.type == one.TYPE_GROUP}
    if names := [m.name for m in messages if not m.options.map_entry and m.name not in groups]:
        yield scope, names
    for message in messages:
        yield from _written(message, message.nested_type, (*scope, message.name))


def check(data):
    text = data.decode(errors="replace")
    try:
        outline = outline_of(text)
    except ValueError as error:
        assert "nested" in str(error)
        return False
    assert all(new in (old, " ") for old, new in zip(text, outline.text, strict=True))
    assert outline.text.count("\n") == text.count("\n")
    if "\0" in text or (wanted := _compiled(text)) is None:
        return False
    found = _compiled(outline.text)
    assert found is not None
    assert list(_fields(found.message_type)) == list(_fields(wanted.message_type))
    assert outline.messages == dict(_written(found, found.message_type))
    return True
