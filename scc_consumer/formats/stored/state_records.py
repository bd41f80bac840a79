"""The state topic's format.

An entry is what one commit changed, or a slice of a snapshot. It is a msgpack map, cut into records
that each start with: signature, format version, CRC-32 of the rest, the entry's kind, its number,
and the record's part and the count of parts.

In a slice, each graph is complete, except the one that the key `unfinished` names. The key
`changing` is there if the graphs are changing graphs. The keys `epochs`, `mapping`, `graph_name`,
`certificates`, `table`, `dead_letters`, `counting`, `groups` and `report` may be missing.

Formats 1 (growing graphs) and 2 (changing graphs) are still read. Their snapshot is a single entry,
whose kind is 1.
"""

import struct
import zlib
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from enum import IntFlag
from typing import Any, NamedTuple

import msgpack

from scc_consumer.engine.commit.core import write_changes
from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.encoding.values import as_bytes, as_count, as_integer, as_text
from scc_consumer.engine.interface import StoredEngine

VERSION = 3
CHUNK_BYTES = 900_000
_SIGNATURE = b"SCCS"
_PREFIX = struct.Struct(">4sHI")
_PLACE = struct.Struct(">BQII")
# About what Kafka adds to a record: its batch's header and its transaction's marker.
_RECORD_OVERHEAD = 150
_GRAPH_OVERHEAD = 30
_COMMON_IDENTITY = ("group_id", "topic", "topic_id", "graph_per", "partitions")


class EntryKind(IntFlag):
    CHANGES = 0
    SLICE = 1
    FIRST_SLICE = 2
    LAST_SLICE = 4
    WHOLE_SNAPSHOT = SLICE | FIRST_SLICE | LAST_SLICE


class NewerFormatError(Exception):
    """Its argument is the version that was found."""


class StoredCounting(NamedTuple):
    """The settings of a graph that counts, which cannot change under its state."""

    min_count: int
    min_total: str | None
    """A decimal number."""
    amounts: tuple[str, ...]
    """The paths of the amounts, sorted."""


@dataclass(frozen=True, slots=True)
class Identity:
    """The input and the settings that a shard's state was written for."""

    group_id: str
    topic: str
    topic_id: str | None
    graph_per: str
    partitions: int
    is_changing: bool = False
    window: int | None = None
    link: tuple[str, ...] = ()
    mapping: Mapping[str, str] | None = None
    """The settings that turn records into edges, where they are not the defaults."""
    graph_name: str | None = None
    """The name of an unkeyed graph. None if that is the topic's name."""
    counting: StoredCounting | None = None
    groups: tuple[int, ...] | None = None
    """The fields of `GroupOptions`, if group alerts are on."""

    @property
    def default_graph_name(self) -> str:
        return self.graph_name or self.topic

    def naming(self, graph: str) -> "Identity":
        """The same, but an unkeyed graph has that name."""
        is_implied = graph == self.topic or self.graph_per == "key"
        return replace(self, graph_name=None if is_implied else graph)


@dataclass(frozen=True, slots=True)
class TableStatus:
    """Which membership table a shard has kept, in which format, and whether it is complete."""

    topic: str
    topic_id: str | None
    partitions: int
    format: str
    input_topic: str | None
    """None with keyed graphs."""
    is_complete: bool = True
    """Whether it has every row of the graphs as they are after this entry."""


@dataclass(frozen=True, slots=True)
class Progress:
    """What a restore needs besides the offsets. `worker/input/backlog.py` has a diagram."""

    applied_until: Mapping[tuple[str, int], tuple[int, int]] = field(default_factory=dict)
    """By graph and partition: an offset, and how many of that record's updates are done."""
    interrupted_partition: int | None = None
    """The partition whose next update may be half done, and so must come first."""
    dead_lettered_until: Mapping[int, int] = field(default_factory=dict)
    """By partition: the offset before which every dead letter has been sent."""
    epochs: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """By partition: the leader's epoch of the last record read, and the offset after it."""
    table: TableStatus | None = None
    dead_letter_offsets: Mapping[int, Sequence[int]] = field(default_factory=dict)
    """By partition: the offsets of the dead letters that `dead_lettered_until` covers, if known."""

    def read_until(self, partition: int) -> int:
        """The offset after the last record that is applied or dead-lettered, or else 0."""
        applied = self.applied_until.items()
        ends = (offset + 1 for (_, other), (offset, _) in applied if other == partition)
        return max([self.dead_lettered_until.get(partition, 0), *ends])

    def only_in(self, partitions: Container[int]) -> "Progress":
        return Progress(
            {key: until for key, until in self.applied_until.items() if key[1] in partitions},
            self.interrupted_partition if self.interrupted_partition in partitions else None,
            {key: until for key, until in self.dead_lettered_until.items() if key in partitions},
            {key: epoch for key, epoch in self.epochs.items() if key in partitions},
            self.table,
            {key: sent for key, sent in self.dead_letter_offsets.items() if key in partitions},
        )


NO_PROGRESS = Progress()


class OwnerReport(NamedTuple):
    """What the owner tells its standbys with a commit. A restore does not need it."""

    lag: int
    """The input records that this commit leaves uncommitted."""
    sizes_before: tuple[int, ...]
    """The shard's `GraphMetrics.sizes` before the entry's changes."""


@dataclass(frozen=True, slots=True)
class Entry:
    number: int
    """Counts a shard's entries from 1, without gaps."""
    kind: EntryKind
    identity: Identity
    offsets: Mapping[int, int]
    graphs: Mapping[str, PackedGraph]
    progress: Progress = NO_PROGRESS
    report: OwnerReport | None = None


class Chunk(NamedTuple):
    kind: EntryKind
    number: int
    part: int
    parts: int
    data: bytes
    is_legacy: bool = False
    """Whether it has format 1 or 2."""


class EncodedChanges(NamedTuple):
    """The graphs of an entry, already in msgpack."""

    graphs: int
    data: bytes
    """For each graph, an array of its name and its fields."""
    certificates: list[list[Any]]

    @classmethod
    def take(cls, engines: Mapping[str, StoredEngine]) -> "EncodedChanges":
        """Packs each engine's changes at once, while they are still in the processor's cache."""
        packer = msgpack.Packer(autoreset=False)
        certificates = write_changes(engines, packer.pack)
        return cls(len(engines), packer.bytes(), certificates)

    @classmethod
    def of(cls, graphs: Mapping[str, PackedGraph]) -> "EncodedChanges":
        packer = msgpack.Packer(autoreset=False)
        for name, graph in graphs.items():
            packer.pack([name, *graph.fields])
        certificates = [[name, one.certificate] for name, one in graphs.items() if one.certificate]
        return cls(len(graphs), packer.bytes(), certificates)


def encode_entry(
    entry: Entry, most_bytes: int = CHUNK_BYTES, graphs: EncodedChanges | None = None
) -> Iterator[bytes]:
    """`graphs` takes the place of `entry.graphs`."""
    identity, graphs = entry.identity, graphs or EncodedChanges.of(entry.graphs)
    content = {key: getattr(identity, key) for key in _COMMON_IDENTITY} | {
        "offsets": sorted(entry.offsets.items()),
        "graphs": graphs,
        "epochs": [
            [partition, *epoch] for partition, epoch in sorted(entry.progress.epochs.items())
        ],
        "mapping": identity.mapping,
    }
    if graphs.certificates:
        content["certificates"] = graphs.certificates
    if unfinished := [name for name, graph in entry.graphs.items() if graph.role is Role.SLICE]:
        [content["unfinished"]] = unfinished
    if identity.graph_name is not None:
        content["graph_name"] = identity.graph_name
    if identity.counting is not None:
        content["counting"] = identity.counting
    if identity.groups is not None:
        content["groups"] = identity.groups
    if entry.progress.dead_letter_offsets:
        content["dead_letters"] = sorted(entry.progress.dead_letter_offsets.items())
    if entry.progress.table is not None:
        content["table"] = astuple(entry.progress.table)
    if entry.report is not None:
        content["report"] = [entry.report.lag, *entry.report.sizes_before]
    if identity.is_changing:
        content["changing"] = {
            "window": identity.window,
            "link": identity.link,
            "ahead": [[*key, *place] for key, place in entry.progress.applied_until.items()],
            "interrupted": entry.progress.interrupted_partition,
            "screened": sorted(entry.progress.dead_lettered_until.items()),
        }
    body = b"".join(_pack_map(content))
    size = min(most_bytes, CHUNK_BYTES)
    starts = range(0, len(body), size)
    for part, start in enumerate(starts):
        place = _PLACE.pack(entry.kind, entry.number, part, len(starts))
        rest = place + body[start : start + size]
        yield _PREFIX.pack(_SIGNATURE, VERSION, zlib.crc32(rest)) + rest


def _pack_map(content: Mapping[str, object]) -> Iterator[bytes]:
    packer = msgpack.Packer()
    yield packer.pack_map_header(len(content))
    for key, value in content.items():
        yield packer.pack(key)
        if isinstance(value, EncodedChanges):
            yield from (packer.pack_array_header(value.graphs), value.data)
        else:
            yield packer.pack(value)


def decode_chunk(record: bytes | None) -> Chunk:
    """Raises ValueError or NewerFormatError."""
    if record is None or len(record) < _PREFIX.size or not record.startswith(_SIGNATURE):
        raise ValueError("the record is not scc-consumer's state")
    _, version, checksum = _PREFIX.unpack_from(record)
    if version > VERSION:
        raise NewerFormatError(version)
    start = _PREFIX.size + _PLACE.size
    if len(record) < start or zlib.crc32(memoryview(record)[_PREFIX.size :]) != checksum:
        raise ValueError("the record fails its checksum")
    kind, number, part, parts = _PLACE.unpack_from(record, _PREFIX.size)
    if is_legacy := version < 3:
        kind = EntryKind.WHOLE_SNAPSHOT if kind else EntryKind.CHANGES
    if kind and (kind > EntryKind.WHOLE_SNAPSHOT or not kind & EntryKind.SLICE):
        raise ValueError("the record is of an unknown kind")
    return Chunk(EntryKind(kind), number, part, parts, record[start:], is_legacy)


def decode_entry(chunks: list[Chunk]) -> Entry:
    """Raises ValueError. The graphs stay packed: their engines check them in `restore`."""
    first = chunks[0]
    role = Role.LAST_SLICE if first.kind else Role.CHANGES
    try:
        content = msgpack.unpackb(b"".join(chunk.data for chunk in chunks))
        identity, progress = _unpack_identity(content), _unpack_progress(content)
        graphs = {
            as_text(name): PackedGraph(fields, None, role, first.is_legacy)
            for name, *fields in content["graphs"]
        }
        if first.kind and (name := content.get("unfinished")) is not None:
            graphs[name] = graphs[name]._replace(role=Role.SLICE)
        for name, certificate in content.get("certificates", ()):
            graphs[name] = graphs[name]._replace(certificate=as_bytes(certificate))
        offsets = _unpack_offsets(content["offsets"])
        report = _unpack_report(*content["report"]) if "report" in content else None
    except (TypeError, KeyError) as error:
        raise ValueError(f"the entry is malformed ({error!r})") from None
    return Entry(first.number, first.kind, identity, offsets, graphs, progress, report)


def _unpack_report(lag: Any, *sizes: Any) -> OwnerReport:
    return OwnerReport(as_count(lag), tuple(map(as_count, sizes)))


def _unpack_identity(content: Any) -> Identity:
    group_id, topic, topic_id, graph_per, partitions = (content[key] for key in _COMMON_IDENTITY)
    if (mapping := content.get("mapping")) is not None:
        mapping = {as_text(key): as_text(text) for key, text in dict(mapping).items()}
    identity = Identity(
        as_text(group_id),
        as_text(topic),
        None if topic_id is None else as_text(topic_id),
        as_text(graph_per),
        as_count(partitions),
        mapping=mapping,
        graph_name=as_text(content["graph_name"]) if "graph_name" in content else None,
        counting=_unpack_counting(*content["counting"]) if "counting" in content else None,
        groups=tuple(map(as_count, content["groups"])) if "groups" in content else None,
    )
    if not (changing := content.get("changing")):
        return identity
    window = None if changing["window"] is None else as_count(changing["window"])
    link = tuple(map(as_text, changing["link"]))
    return replace(identity, is_changing=True, window=window, link=link)


def _unpack_counting(min_count: Any, min_total: Any, amounts: Any) -> StoredCounting:
    total = None if min_total is None else as_text(min_total)
    return StoredCounting(as_count(min_count), total, tuple(map(as_text, amounts)))


def _unpack_progress(content: Any) -> Progress:
    epochs = {
        as_count(partition): (as_integer(epoch), as_count(offset))
        for partition, epoch, offset in content.get("epochs", ())
    }
    table = _unpack_table(*content["table"]) if "table" in content else None
    if not (changing := content.get("changing")):
        return Progress(epochs=epochs, table=table)
    applied_until = {
        (as_text(name), as_count(partition)): (as_count(offset), as_count(done))
        for name, partition, offset, done in changing["ahead"]
    }
    interrupted_partition = (
        None if changing["interrupted"] is None else as_count(changing["interrupted"])
    )
    dead_lettered_until = _unpack_offsets(changing["screened"])
    dead_letters = {
        as_count(partition): list(map(as_count, offsets))
        for partition, offsets in content.get("dead_letters", ())
    }
    return Progress(
        applied_until, interrupted_partition, dead_lettered_until, epochs, table, dead_letters
    )


def _unpack_table(
    topic: Any, topic_id: Any, partitions: Any, value_format: Any, source: Any, is_complete: Any
) -> TableStatus:
    topic_id, source = (None if text is None else as_text(text) for text in (topic_id, source))
    return TableStatus(
        as_text(topic),
        topic_id,
        as_count(partitions),
        as_text(value_format),
        source,
        is_complete is True,
    )


def _unpack_offsets(pairs: Any) -> dict[int, int]:
    return {as_count(partition): as_count(offset) for partition, offset in pairs}


def stored_size(record: bytes) -> int:
    return len(record) + _RECORD_OVERHEAD


def graph_size(name: str, changes_size: int) -> int:
    """About the bytes of a graph in a snapshot."""
    return _GRAPH_OVERHEAD + len(name) + changes_size
