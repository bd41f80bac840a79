"""The membership table. The simulation and the chaos tests put it through faults."""

import json

import pytest
from pydantic import ValidationError

from scc_consumer.broker.interface import Replicas, Topic
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.errors import InputError, StateError
from scc_consumer.worker.checks.preflight import ReadOnlyCluster, preflight
from scc_consumer.worker.state.recover import recover
from scc_consumer.worker.state.writer import StateWriter
from scc_consumer.worker.table import membership
from tests.support.sites import explained, metric, step_until
from tests.support.tables import compact, decode_row

COMPACTED = {"cleanup.policy": "compact"}
CHANGING = {"input__remove": {"op": ["drop"]}}
OFF = {"output__membership_topic": None}
ODD_IDS = ['a"b', "a\\b", "\n\t\b\f\r", "\0\x1f\x7f", "é\u2028😀", "007", "-5", "x" * 256]


@pytest.fixture
def site(site):
    site.keep_a_table()
    return site


@pytest.fixture
def memory(memory):
    memory.keep_a_table()
    return memory


def ring(*vertices):
    return [[a, b] for a, b in zip(vertices, [*vertices[1:], vertices[0]], strict=True)]


def star(hub, spokes):
    return [edge for spoke in spokes for edge in ring(hub, spoke)]


def drop(edges):
    return [{"op": "drop", "src": src, "dst": dst} for src, dst in edges]


def names(site, topic=None):
    return compact(site.rows(topic)).get(None, {})


def written_for(site, worker, record):
    """The rows that one record causes, on a worker that has caught up."""
    before = len(site.rows())
    site.produce([record])
    step_until(lambda: site.committed() == site.end(site.input), worker)
    rows = site.rows()[before:]
    assert len(dict(rows)) == len(rows)
    return {key.decode(): value and json.loads(value)["component"] for key, value in rows}


def started(site, **changes):
    worker = site.worker(**changes)
    step_until(lambda: explained(worker)[0] == "active", worker)
    return worker


def test_only_vertices_whose_name_changed_are_written(memory):
    worker = started(memory, output__format="json", **CHANGING)
    assert memory.broker.config(memory.table) == COMPACTED
    for record, rows in [
        ([["a", "b"], ["z", "z"]], {}),
        (["b", "a"], {"a": "a", "b": "a"}),
        (star("b", "cd"), {"c": "a", "d": "a"}),
        # Undone within the transaction.
        ([*drop([["b", "d"]]), ["b", "d"], *ring("x", "y"), *drop([["x", "y"]])], {}),
        # The name leaves the graph, so the rest is renamed.
        (drop(ring("a", "b")), {"a": None, "b": "b", "c": "b", "d": "b"}),
        (drop([["b", "c"], ["d", "b"]]), {"b": None, "c": None, "d": None}),
    ]:
        assert written_for(memory, worker, record) == rows


def test_a_kill_in_a_huge_rename_loses_no_row_and_repeats_none(site, monkeypatch):
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", 100)
    site.broker.create(site.table, 3, COMPACTED | {"max.message.bytes": "2000"})
    site.produce([[*ring(0, 1), *star(1, range(2, 350))]])
    site.run_to_end(**CHANGING)
    assert names(site) == dict.fromkeys(map(str, range(350)), "0")
    site.produce([drop(ring(0, 1))])
    worker = site.worker(**CHANGING)
    step_until(lambda: metric(worker, "scc_splits_total"), worker)
    worker.close()
    assert len(site.rows()) == 350 + 100
    site.run_to_end(**CHANGING)
    assert names(site) == dict.fromkeys(map(str, range(1, 350)), "1")


def test_off_and_on_again_leaves_no_stale_row_under_any_key(site):
    keyed = CHANGING | {"input__graph_per": "key"}
    site.create_input(2)
    for at, graph in enumerate(["plain", 'q"\\\n']):
        site.produce([star("hub", ODD_IDS), ring(1, 2)], graph.encode(), at)
    site.run_to_end(**keyed)
    for at, graph in enumerate(["plain", 'q"\\\n']):
        site.produce([drop(star("hub", ODD_IDS[at::2])), ring(2, 3)], graph.encode(), at)
    site.run_to_end(**keyed, **OFF)
    site.run_to_end(**keyed)
    table = compact(site.rows(), is_keyed=True)
    for at, graph in enumerate(["plain", 'q"\\\n']):
        assert table[graph].keys() == {"hub", *ODD_IDS[1 - at :: 2], "1", "2", "3"}
        assert table[graph]["3"] == "1" and len(set(table[graph].values())) == 2
    for key, _ in site.rows():
        assert key.decode() == json.dumps(json.loads(key), ensure_ascii=False, separators=",:")


def test_a_topic_that_is_new_or_deleted_is_filled(site):
    site.produce([star("b", ODD_IDS[:2])])
    site.run_to_end(**OFF)
    wanted = dict.fromkeys(["b", *ODD_IDS[:2]], "b")
    worker = started(site)
    assert names(site) == wanted
    site.delete_topic(site.table)
    site.hurry_until(lambda: site.broker.describe([site.table]) and site.rows(), worker)
    assert names(site) == wanted


def test_rows_follow_another_topic_format_or_input(memory, logged):
    memory.produce([ring(1, 2)])
    memory.run_to_end()
    memory.produce([ring(2, 3)])
    memory.run_to_end(output__membership_topic="other")
    assert names(memory, "other") == dict.fromkeys("123", "1") != names(memory)
    memory.run_to_end()
    assert names(memory) == names(memory, "other")
    memory.run_to_end(output__format="json")
    renamed = {"output__format": "json", "input__topic": "renamed"}
    memory.broker.create("renamed", 1, {})
    list(recover(memory.context(**renamed), accept_gap=True))
    memory.run_to_end(**renamed)
    assert [json.loads(value) for _, value in sorted(memory.rows()[3:6])] == [
        {"graph": memory.input, "vertex": vertex, "component": "1", "seq": 2} for vertex in "123"
    ]
    assert len(memory.rows()) == 6
    assert [line["rows_to_write"] for line in logged("read the membership")] == [0, 2, 1, 3, 0]


def test_rows_from_an_earlier_input_are_still_ours_after_the_table_was_off(memory):
    memory.produce([ring(1, 2)])
    memory.run_to_end()
    memory.broker.create("renamed", 1, {})
    list(recover(memory.context(input__topic="renamed"), accept_gap=True))
    memory.produce([ring(2, 3)], topic="renamed")
    memory.run_to_end(input__topic="renamed", **OFF)
    memory.run_to_end(input__topic="renamed")
    last = [decode_row(*row, is_keyed=False)[1] for row in dict(memory.rows()).items()]
    assert [(row["graph"], row["component"]) for row in last] == [(memory.input, "1")] * 3


def test_a_complete_table_is_not_audited_unless_topics_have_no_ids(memory, logged, monkeypatch):
    monkeypatch.setattr(StateWriter, "needs_snapshot", lambda *_: True)
    memory.produce([ring(1, 2)])
    memory.run_to_end()
    list(recover(memory.context(**OFF), accept_gap=False))
    memory.run_to_end()
    assert len(logged("read the membership")) == 1
    describe = InProcessBroker.describe
    monkeypatch.setattr(
        InProcessBroker,
        "describe",
        lambda *given: {
            name: Topic(one.partitions, None) for name, one in describe(*given).items()
        },
    )
    memory.run_to_end()
    memory.delete_topic(memory.table)
    memory.run_to_end()
    assert names(memory) == {"1": "1", "2": "1"}


def test_filling_the_table_keeps_to_the_transaction_limit_and_a_standby_waits_for_it(memory):
    memory.produce([ring(*range(1000))])
    memory.run_to_end(**OFF)
    owner, standby = memory.worker(), memory.worker(stop_at_end=True)
    sizes = []
    owner.context.limits.transaction_bytes = 8192
    owner.context.limits.after_commit = lambda size, seconds: sizes.append(size)
    step_until(lambda: sizes, owner)
    memory.produce([ring(0, "late")])
    step_until(lambda: standby.is_done, standby, owner)
    assert len(names(memory)) >= 1000 and len(sizes) > 5 and max(sizes) < 8192 + 100
    step_until(lambda: memory.committed() == 2, owner)
    assert memory.rows()[-1][0] == b"late"


def test_an_open_transaction_in_the_table_stalls_only_the_audit(memory):
    memory.produce([ring(1, 2)])
    memory.run_to_end(**OFF)
    memory.broker.create(memory.table, 1, COMPACTED)
    other = memory.broker.writer("other")
    other.send(memory.table, [None], b"9")
    worker = memory.worker()
    step_until(lambda: explained(worker)[1] == "open_transaction", worker)
    assert explained(worker)[0] == "restoring" and memory.table in explained(worker)[2]
    other.abort()
    step_until(lambda: explained(worker) == ("active", None, None), worker)
    assert names(memory) == {"1": "1", "2": "1"}


def test_a_table_partition_without_a_leader_blocks_the_shard(memory):
    memory.broker.create(memory.table, 3, COMPACTED)
    worker, partition = started(memory), memory.log.partition(memory.table, 2)
    sound, partition.replicas = partition.replicas, Replicas(False, 1, 0)
    memory.hurry_until(lambda: explained(worker)[1] == "replicas", worker)
    assert f"{memory.table} partition 2 has no leader" in explained(worker)[2]
    partition.replicas = sound
    memory.produce([ring(1, 2)])
    memory.hurry_until(lambda: names(memory), worker)


@pytest.mark.parametrize(
    ("graph_per", "key", "value", "problem"),
    [
        ("topic", b"ana", b'{"balance": 5}', "is no row"),
        ("topic", b"ana", b"", "is no row"),
        ("topic", b"ana", b'{"graph":"theirs","vertex":"ana","component":"bo"}', "another graph"),
        ("topic", b"\xff", None, "names no vertex"),
        ("key", b"ana", None, "no array"),
        ("key", b'["g", "ana"]', None, "no array"),
        ("key", b'["g\\n",5]', None, "no array"),
        ("key", b'["g",""]', None, "names no vertex"),
    ],
)
def test_a_topic_with_other_records_is_left_alone(memory, graph_per, key, value, problem):
    memory.produce([ring(1, 2)], b"g")
    memory.run_to_end(input__graph_per=graph_per, **OFF)
    memory.broker.create(memory.table, 1, COMPACTED)
    memory.produce([value], key, topic=memory.table)
    with pytest.raises(StateError, match=f"offset 0 of .*{problem}.*output.membership_topic"):
        memory.run_to_end(input__graph_per=graph_per)
    assert memory.rows() == [(key, value)]


def test_what_cannot_be_a_table_is_refused(memory):
    with pytest.raises(ValidationError, match="a topic of its own"):
        memory.settings(output__membership_topic=memory.state)
    memory.produce([ring(*range(9))])
    memory.run_to_end()
    with pytest.raises(StateError, match="not this group's rows"):
        memory.run_to_end(kafka__group_id="new", output__topic="new-merges")
    memory.set_config(memory.table, {"cleanup.policy": "compact,delete"})
    with pytest.raises(InputError, match=r"--add-config cleanup\.policy=compact$"):
        memory.run_to_end()
    memory.set_config(memory.table, COMPACTED)
    memory.grow_topic(memory.table, 2)
    with pytest.raises(StateError, match="not in its key's partition"):
        memory.run_to_end()


@pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
def test_check_reads_the_table_and_changes_nothing(site):
    site.produce([ring(1, 2)])
    site.run_to_end(**OFF)
    onlooker = site.closing(ReadOnlyCluster(site.settings().kafka))

    def check():
        return "\n".join(preflight(site.settings(), onlooker, 0))

    assert f"{site.table}: will be created." in check()
    site.broker.create(site.table, 1, COMPACTED)
    assert "has 2 row(s) to write" in check()
    site.produce([b"theirs"], b"1", topic=site.table)
    with pytest.raises(StateError, match="is no row"):
        check()
    assert site.rows() == [(b"1", b"theirs")]
