"""Drives a GrowingEngine on lists or arrays of edges."""

from scc_consumer.engine.encoding.packing import PackedGraph, Role, pack_array, pack_ids
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids


def engine_for(prediction=None, history=0, order=None, **options):
    engine = GrowingEngine(**options)
    if prediction is not None:
        engine.expect(Prediction(edge_ids(prediction), history, order).intern(engine.ids))
    return engine


def insert(engine, edges):
    """One batch. Its merges, in the naive model's form."""
    ids, seen = engine.ids, engine.graph.edge_count
    merges = engine.insert(ids.intern(edge_ids(edges)))
    absorbed, components = ids.names(merges.absorbed), ids.names(merges.table[:, 3])
    found, start = [], 0
    for component, (row, _, _, _, size, end) in zip(components, merges.table.tolist(), strict=True):
        found.append((seen + row, component, size, absorbed[start:end]))
        start = end
    return found


def run(engine, edges, batch_size):
    return [
        merge
        for start in range(0, len(edges), batch_size)
        for merge in insert(engine, edges[start : start + batch_size])
    ]


def pack_changes(changes, role=Role.CHANGES):
    """The stored form of a growing graph's changes, for tests that make up their own."""
    arrays = map(pack_array, [changes.absorbed, changes.live_edges])
    fields = [pack_ids(changes.new_ids), *arrays, changes.edge_count, changes.merge_count]
    certificate = None if changes.certificate is None else pack_array(changes.certificate)
    return PackedGraph(fields, certificate, role)
