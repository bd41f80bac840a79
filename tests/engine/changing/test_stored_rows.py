"""Stored rows and journals: what does not fit is refused, and what fits is exact."""

import numpy as np
import pytest

from scc_consumer.engine.arrays import GraphCounts
from scc_consumer.engine.batch import Action
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.changing.state.codec import unpack_rows
from scc_consumer.engine.encoding.packing import PackedGraph, Role, pack_array, pack_ids
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.store.ids.packed import edge_ids, id_values
from tests.engine.changing.test_against_the_model import batch_of

IDS = edge_ids([(1, 0), (2, 0), (3, 0)])[np.arange(3), 0]
COUNTS = GraphCounts(5, 3, 1, 0)
NONE = 2**32 - 1


def apply(engine, action, edges, time, link=None):
    return engine.apply(engine.intern(batch_of(0, action, edges, time, link)))


def restored(stored, window=10):
    engine = ChangingEngine(window, keeps_times=True)
    restore_at_once(engine, stored)
    engine.check_invariants()
    return engine


def rows(data, role=Role.CHANGES, words=()):
    return PackedGraph([pack_ids(IDS), list(words), bytes(data), *COUNTS[:-1]], role=role)


def format2(**changed):
    """1 <-> 2 -> 3, named 1."""
    columns = {
        "actions": np.zeros(3, np.uint8),
        "edges": np.array([[0, 1], [1, 0], [1, 2]], np.uint32),
        "links": np.zeros(0, np.uint32),
        "times": np.zeros(3, np.int64),
        "names": np.zeros(1, np.uint32),
    }
    columns |= {key: np.array(value, columns[key].dtype) for key, value in changed.items()}
    fields = [pack_ids(IDS), pack_ids(IDS[:0]), *map(pack_array, columns.values()), *COUNTS[:4]]
    return PackedGraph(fields, is_legacy=True)


def test_the_bytes_of_format_3():
    engine = ChangingEngine(10)
    engine.take_changes()
    apply(engine, "add", [("a", "b")], 100)
    apply(engine, "add", [("a", "c")], 100)
    apply(engine, "add", [("b", "a"), ("c", "c")], 99, "post")
    apply(engine, "remove", [("c", "c")], 99)
    apply(engine, "remove", [("c", "c")], 99, "post")
    apply(engine, "add", [("c", "a")], 109)
    apply(engine, "tick", [("c", "a")], 110)
    apply(engine, "add", [("a", "c")], 110)
    stored, counts = unpack_rows(engine.take_changes())
    assert (id_values(stored.ids), counts) == (["a", "b", "c"], GraphCounts(110, 6, 3, 2))
    assert stored.data == bytes(
        [
            *[0, 0, 1, 200, 1, 0],
            *[1, 2, 0, 1],
            *[2, 2, 1, 0, 2, 2, 1, 0, 5, 70, *b"post"],
            *[3, 2, 2],
            *[4, 5, 70, *b"post"],
            *[0, 2, 0, 20, 0],
            *[5, 17, 1],
            *[0, 0, 2, 20, 0],
            *[6, 0],
        ]
    )


@pytest.mark.parametrize(
    "data",
    [
        [7],
        [0, 0],
        [0, 0, 3, 0, 0],
        [1, 0, 0, 0],
        [0, 0, 1, 0, *[255] * 9, 1],
        [0, 0, 1, *[255] * 11],
        [2, 0, 0, 0, 1, 0],
        [2, *[255] * 8, 1, 0, 1],
        [2, 1, 0, 1, 0, 0, 9, 70],
        [2, 1, 0, 1, 0, 0, 1, 70],
        [2, 1, 0, 1, 0, 0, 1, 2],
        [2, 1, 0, 1, 0, 0, 0],
        [3, 0, 1],
        [4, 2, 67, 1],
        [4, 1, 0],
        [6, 3],
    ],
)
def test_a_row_that_does_not_fit_is_refused(data):
    with pytest.raises(ValueError, match="does not fit the graph"):
        restored([rows(data)])


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ([rows([0, 0, 1, 0, 0, 0, 1, 0, 0, 1])], "has no name"),
        ([rows([], Role.SLICE)], "lacks its last slice"),
        ([rows([]), rows([], Role.LAST_SLICE)], "not empty"),
        ([rows([], words=[b"abc"] * 65)], "too many or too long"),
        ([rows([], words=[b"a" * 501])], "too many or too long"),
        ([format2(edges=[[7, 0]] * 3)], "has no id"),
        ([format2(edges=[[NONE, NONE]] * 3)], "does not fit"),
        ([format2(links=[0, 0, 0])], "does not fit"),
        ([format2(names=[7])], "has no id"),
        ([format2(names=[])], "has no name"),
        ([format2(times=[0])], "differ in length"),
        ([format2(actions=[Action.REMOVE] * 3)], "does not fit"),
        ([format2(actions=[77] * 3)], "does not fit"),
        ([format2(actions=[0, 0, Action.ADD_MORE])], "does not fit"),
        ([format2(actions=[Action.EXPIRE] * 3, times=[1] * 3)], "does not fit"),
    ],
)
def test_state_that_does_not_fit_is_refused(stored, cause):
    with pytest.raises(ValueError, match=cause):
        restored(stored)


def test_the_ranks_that_format_2_gets_never_change():
    engine = restored([format2(times=[5, 5, 4])])
    [(stored, _)] = map(unpack_rows, take_snapshot(engine))
    pairs = [[0, 0, 1, 10, 0], [6, 0], [0, 1, 0, 0, 1], [1, 2, 1, 2]]
    assert stored.data == bytes(byte for row in pairs for byte in row)


def test_a_graph_that_gained_a_window_and_lost_it_is_restored():
    engine = ChangingEngine(keeps_times=True)
    apply(engine, "add", [(1, 2)], 1)
    apply(engine, "add", [(2, 1)], 2, "post")
    apply(engine, "add", [(2, 3)], 9)
    stored = [engine.take_changes()]
    engine = restored(stored, window=5)
    assert len(apply(engine, "tick", [(0, 0)], 10)) == 1
    engine = restored([*stored, engine.take_changes()], window=None)
    assert engine.figures().totals.stored_edges == 1 and engine.refresh_view().component(3)
