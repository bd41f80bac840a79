"""The kernels index without bounds checks, so all that comes from Python is checked on entry."""

from dataclasses import replace

import numpy as np
import pytest

from scc_consumer import IncrementalSCC, InvalidIdError
from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.growing.codec import unpack_changes
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.prediction import InternedPrediction
from scc_consumer.engine.store.ids.packed import check_ids, edge_ids, id_values
from tests.support.engines import insert, pack_changes


def vertices(rows):
    return np.array(rows, np.uint32)


@pytest.mark.parametrize(
    "use",
    [
        lambda engine: engine.insert(vertices([[0, 2]])),
        lambda engine: engine.expect(InternedPrediction(vertices([[0, 2]]))),
        lambda engine: engine.starting_order(vertices([[2, 0]])),
        lambda engine: engine.ids.names(vertices([2])),
        lambda engine: engine.ids.export(vertices([2])),
    ],
)
def test_a_vertex_that_was_never_interned_is_refused(use):
    engine = GrowingEngine()
    insert(engine, [("a", "b")])
    with pytest.raises(IndexError, match="vertex 2 was never interned"):
        use(engine)


def test_edges_have_two_columns():
    with pytest.raises(ValueError, match="two columns"):
        GrowingEngine().insert(vertices([[0], [0]]))


def test_an_integer_id_is_refused_before_it_is_spelled():
    with pytest.raises(InvalidIdError, match="too many digits"):
        edge_ids([(10**5000, 1)])


@pytest.mark.parametrize(
    ("offset", "length", "text"),
    [(0, 0, b"a"), (0, 257, b"a" * 257), (1, 1, b"a"), (0, 1, b"7"), (0, 1, b"\xff")],
    ids=["empty", "too long", "past the text", "a number", "not UTF-8"],
)
def test_a_stored_id_that_no_writer_would_make_is_refused(offset, length, text):
    with pytest.raises(InvalidIdError, match="stored id number 1"):
        check_ids(Ids(np.array([5, 1 << 63 | offset << 9 | length], np.uint64), text))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"new_ids": Ids(np.array([1, 2, 1], np.uint64))}, "stored twice"),
        ({"live_edges": vertices([[0, 3]])}, "has no id"),
        ({"absorbed": vertices([[3, 0]])}, "has no id"),
        ({"absorbed": vertices([[1, 1]])}, "names no component"),
        ({"absorbed": vertices([[1, 0], [2, 1]])}, "names no component"),
    ],
)
def test_changes_that_do_not_fit_are_refused(damage, cause):
    engine = GrowingEngine()
    insert(engine, [(1, 2), (2, 1), (2, 3)])
    changes = unpack_changes(engine.take_changes())
    with pytest.raises(ValueError, match=cause):
        restore_at_once(create_engine(), [pack_changes(replace(changes, **damage))])


def test_the_snapshot_size_matches_a_snapshot_also_after_a_restore():
    engine, restored = GrowingEngine(), create_engine()
    for batch in ([("ana", "bo"), ("bo", 3)], [("bo", "ana"), ("é", 3)]):
        insert(engine, batch)
        list(restored.restore(engine.take_changes()))
    [whole] = map(unpack_changes, take_snapshot(engine))
    assert id_values(whole.new_ids) == ["ana", "bo", 3, "é"]
    size = sum(array.nbytes for array in (whole.new_ids.keys, whole.absorbed, whole.live_edges))
    assert engine.snapshot_size() == restored.snapshot_size() == size + len("anaboé".encode())


def test_the_largest_of_more_components_than_asked_for():
    graph = IncrementalSCC()
    for name, size in {"a": 2, "b": 4, "c": 3, "d": 3}.items():
        graph.add_edges([(f"{name}{n}", f"{name}{(n + 1) % size}") for n in range(size)])
    assert graph.largest(2) == [("b0", 4), ("c0", 3)]
