"""State records, through to graphs that go on working. An input is records, with a gap between."""

import base64
import io
import json
import random
import zlib
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import msgpack
import networkx as nx
import numpy as np

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.changing.state.codec import unpack_rows
from scc_consumer.engine.encoding.packing import Role
from scc_consumer.engine.growing.codec import unpack_changes
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.options import Counting, GroupOptions, RingOptions
from scc_consumer.engine.store.ids.packed import edge_ids, id_values
from scc_consumer.formats.conditions.numbers import pack_amounts
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.formats.stored.state_records import (
    Entry,
    EntryKind,
    Identity,
    NewerFormatError,
    Progress,
    StoredCounting,
    TableStatus,
    decode_chunk,
    decode_entry,
    encode_entry,
)
from tests.support.stored_graph import StoredGraph

# msgpack never uses this byte.
GAP = b"\xc1" * 4
WORDS = [b"\xff" * 4, b"\xc4\0", b"\xcf" + b"\xff" * 8, b"\xd3\x80" + b"\0" * 6 + b"\1"]
KINDS = {
    Role.CHANGES: EntryKind.CHANGES,
    Role.SLICE: EntryKind.SLICE,
    Role.LAST_SLICE: EntryKind.WHOLE_SNAPSHOT,
}
VERTICES = [0, 1, 2, 3, -4, "ana", "é"]


def seeds():
    rng = random.Random(0)
    kinds = [(False, None, ()), (True, 5, ()), (True, None, ("id",)), (True, 9, ("id",))]
    countings = [None] * 4 + [StoredCounting(1, "1", ("v",))] * 2 + [StoredCounting(1, None, ())]
    kinds += [(True, None, ()), (True, 9, ("id",)), (True, 20, ())]
    for (is_changing, window, link), counting in zip(kinds, countings, strict=True):
        identity = Identity("g", "t", "id", "key", 1, is_changing, window, link, {"src": "a"})
        identity = identity if link else replace(identity, graph_per="topic", graph_name="a")
        identity = replace(identity, counting=counting, groups=counting and (2, 9, 4))
        table = TableStatus("m", "id", 2, "json", None)
        progress = Progress({("a", 0): (7, 1)}, 0, {0: 8}, {0: (3, 7)}, table, {0: [7]})
        for entries, rows, most_bytes in [(1, 3, 999), (1, 12, 150), (2, 8, 999), (3, 8, 999)]:
            engine, stored = new_engine(identity), StoredGraph(rng, (30, 999))
            for number in range(entries):
                batch = random_batch(rng, rows, number * rows, identity)
                engine.apply(engine.intern(batch))
                stored.commit(engine)
            yield GAP.join(
                record
                for number, packed in enumerate(stored.entries, 1)
                for record in encode_entry(
                    Entry(number, KINDS[packed.role], identity, {0: 7}, {"a": packed}, progress),
                    most_bytes,
                )
            )
    for records in released_records():
        yield GAP.join(records)


def released_records():
    """The state that releases wrote, in formats 1 and 2."""
    for path in sorted((Path(__file__).parents[2] / "fixtures").glob("*-state.json")):
        yield list(map(base64.b64decode, json.loads(path.read_text())["records"]))


def random_batch(rng, count, start, identity, vertices=VERTICES):
    ids = edge_ids([rng.choices(vertices, k=2) for _ in range(count)])
    times = np.array([start + row - rng.randrange(3) for row in range(count)])
    if not (identity.is_changing or identity.counting):
        return EdgeBatch(ids, times, np.arange(count))
    actions = np.array(rng.choices([Action.ADD, Action.REMOVE], [4, 1], k=count), np.uint8)
    amounts = pack_amounts(rng.choices([2, 2, -1, 1e25], k=count)) if identity.counting else None
    if not identity.link:
        return EdgeBatch(ids, times, np.arange(count), actions, None, amounts)
    links = edge_ids([(rng.choice([1, 2, 3, "x", "y"]), 0) for _ in range(count)])[:, 0]
    if actions[0] == Action.ADD:
        actions[1], times[1], links = Action.ADD_MORE, times[0], links[np.r_[0, 0, 2:count]]
    return EdgeBatch(ids, times, np.arange(count), actions, links, amounts)


def new_engine(identity):
    """A worker takes the thresholds from its settings, once it has compared the stored ones."""
    if identity.counting:
        has_amounts = bool(identity.counting.amounts)
        counting = Counting(1, 10**6 if has_amounts else None, has_amounts)
        rings = (
            RingOptions(4, 2, tolerance=0.5 if has_amounts else None) if identity.window else None
        )
        groups = GroupOptions(2, 9, 4)
        return ChangingEngine(identity.window, counting=counting, groups=groups, rings=rings)
    return (
        ChangingEngine(identity.window, keeps_times=True)
        if identity.is_changing
        else GrowingEngine()
    )


def check(data):
    graphs, entries = {}, []
    try:
        for entry in read_entries(data):
            entries.append(entry)
            for name, changes in entry.graphs.items():
                if name not in graphs:
                    graphs[name] = new_engine(entry.identity), entry.identity
                list(graphs[name][0].restore(changes))
        for engine, _ in graphs.values():
            list(engine.finish_restore())
    except (ValueError, NewerFormatError):
        return False
    for entry in entries:
        check_entry(entry)
    for name, (engine, identity) in graphs.items():
        check_graph(name, engine, identity)
    return bool(graphs)


def read_entries(data):
    chunks = []
    for record in data.split(GAP):
        # With a wrong checksum, no change would get further than that.
        chunks.append(decode_chunk(record[:6] + zlib.crc32(record[10:]).to_bytes(4) + record[10:]))
        if len(chunks) >= chunks[0].parts:
            yield decode_entry(chunks)
            chunks = []


def check_entry(entry):
    """The worker computes with these, compares them, and writes them again."""
    identity, progress = entry.identity, entry.progress
    mapping, ahead = identity.mapping or {}, progress.applied_until
    texts = [identity.group_id, identity.topic, identity.topic_id or "", identity.graph_per]
    texts += [*identity.link, *mapping, *mapping.values(), *entry.graphs, *(n for n, _ in ahead)]
    numbers = [identity.partitions, identity.window or 0, progress.interrupted_partition or 0]
    numbers += [*progress.epochs, *(at for _, at in ahead)]
    for pairs in (entry.offsets.items(), progress.dead_lettered_until.items()):
        numbers += [number for pair in pairs for number in pair]
    numbers += [number for pair in [*ahead.values(), *progress.epochs.values()] for number in pair]
    assert all(type(text) is str for text in texts), texts
    assert all(type(number) is int for number in numbers), numbers
    again = decode_entry(list(map(decode_chunk, encode_entry(entry))))
    assert (again.identity, again.offsets, again.progress) == (identity, entry.offsets, progress)


def check_graph(name, engine, identity):
    """It has NetworkX's components, and a copy from its snapshot has the same events."""
    [snapshot] = take_snapshot(engine)
    if identity.counting:
        # Only the edges inside components can be listed.
        ids, view = id_values(unpack_rows(snapshot)[0].ids), engine.refresh_view()
        numbers = {str(one): number for number, one in enumerate(ids)}
        pages = (engine.edges(component, None, 10**6) for component, _ in view.largest(10**6))
        edges = [(numbers[one.src], numbers[one.dst]) for page in pages for one in page.edges]
    elif identity.is_changing:
        rows, _ = unpack_rows(snapshot)
        ids, edges = id_values(rows.ids), edges_in(rows.data)
    else:
        whole = unpack_changes(snapshot)
        ids, merged = id_values(whole.new_ids), whole.absorbed.tolist()
        if has_cycle(whole.live_edges.tolist(), dict(merged)):
            return  # a growing graph takes it on trust that its live edges have none
        edges = [*whole.live_edges.tolist(), *merged, *(pair[::-1] for pair in merged)]
    engine.check_invariants()
    view = engine.refresh_view()
    for members in nx.strongly_connected_components(nx.DiGraph(edges)):
        _, _, found = view.page(ids[min(members)])
        assert sorted(found) == sorted(str(ids[member]) for member in members)
    copy = new_engine(identity)
    restore_at_once(copy, [snapshot])
    batch = random_batch(random.Random(0), 12, 20, identity, [*ids[:8], "new"])
    encoder = EventEncoder("t", False)
    events, copied = (encoder.encode(name, e.apply(e.intern(batch)), 0) for e in (engine, copy))
    assert list(map(msgpack.unpackb, events)) == list(map(msgpack.unpackb, copied))
    if identity.counting:
        assert engine.take_alerts() == copy.take_alerts()
    engine.check_invariants()


def edges_in(data):
    """Of a snapshot's rows, read as `journal.pyx` describes them."""
    stream, edges = io.BytesIO(data), []

    def number():
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    while kind := stream.read(1):
        if kind == b"\6":
            number()
            continue
        for _ in range(number() if kind == b"\2" else 1):
            edges.append((edges[-1][0] if kind == b"\1" else number(), number()))
        number(), number()
        if kind == b"\2":
            stream.read(number())
    return edges


def has_cycle(edges, component_of):
    sorter = TopologicalSorter()
    for edge in edges:
        sorter.add(*(component_of.get(end, end) for end in edge))
    try:
        sorter.prepare()
    except CycleError:
        return True
    return False
