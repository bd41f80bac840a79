"""`export` and `import`: dumps, backups and moves to another group or cluster."""

import io
import itertools
import random
import time
from contextlib import closing

import networkx as nx
import pytest

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.reading import read_topic
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError, StateError
from scc_consumer.formats.stored import export_file
from scc_consumer.formats.stored.export_file import ExportReader, is_export
from scc_consumer.subscriber import ComponentView, SequenceGapError, Subscription
from scc_consumer.worker.state import reader
from scc_consumer.worker.status import WorkerStatus
from scc_consumer.worker.transfer import spool, writing
from scc_consumer.worker.transfer.exporting import export_state
from scc_consumer.worker.transfer.importing import Importer
from tests.support.model import final_components
from tests.support.processes import command, wait_for
from tests.support.simulation import Crash
from tests.support.sites import PATIENT, KafkaSite, MemorySite, step_until
from tests.support.tables import compact, components_in, decode_row, not_alone

CHANGING = {"input__remove": {"op": ["drop"]}}
COUNTING = CHANGING | {
    "input__window": "300ms",
    "input__link": ["id"],
    "input__amount": "value",
    "input__min_count": 2,
    "groups__min_size": 2,
    "groups__max_size": 9,
    "groups__stable_for": "20ms",
    "rings__max_length": 4,
}
KINDS = {
    "growing": {"output__max_cycle": 5},
    "changing": CHANGING,
    "counting": COUNTING,
    "keyed": COUNTING | {"input__graph_per": "key"},
}


def quietly(text):
    pass


def exported(site):
    file = io.BytesIO()
    export_state(site.context(), file, quietly)
    return file.getvalue()


def import_export(site, content, start, **changes):
    importer = Importer(site.context(**changes), start, quietly)
    return importer.import_export(ExportReader(io.BytesIO(content), "backup"))


def import_edges(site, edges, start="earliest"):
    return Importer(site.context(), start, quietly).import_edges(
        [EdgeBatch.untimed(edge_ids(edges))], None
    )


def another(site, settings):
    other = site.closing(MemorySite(site.folder))
    other.log.blocking = False
    other.values |= settings
    return other


def feed(site, seed, first, count):
    """The same records for the same arguments. Keyed graphs get them on two partitions."""
    rng, is_keyed = random.Random(seed + first), site.values.get("input__graph_per") == "key"
    if not site.broker.describe([site.input]):
        site.create_input(1 + is_keyed)
    for at in range(first, first + count):
        record = {"src": rng.randrange(9), "dst": f"{rng.randrange(9)}", "id": rng.randrange(150)}
        record |= {"ts": 1_700_000_000_000 + at, "value": rng.randrange(5) / 2}
        if "input__remove" in site.values and rng.random() < (
            0.45 if "input__link" in site.values else 0.9
        ):
            record["op"] = "drop"
        if "input__window" not in site.values:
            vertices = 25 if "input__remove" in site.values else 400
            record |= {"src": rng.randrange(vertices), "dst": rng.randrange(vertices)}
        graph = rng.randrange(3)
        site.produce([record], b"g%d" % graph, graph % 2 * is_keyed)


def told(records):
    """By graph, and without their places in the input."""
    return [
        {key: value for key, value in one.items() if key not in ("source", "cycle")}
        for one in sorted(records, key=lambda one: one["graph"])
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_a_moved_group_goes_on_exactly_as_the_old_one_does(memory, kind, monkeypatch):
    monkeypatch.setattr(spool, "SLICE_BYTES", 200)
    memory.values |= KINDS[kind] | {"state__slack_bytes": 2_000, "worker__batch_records": 20}
    moved = another(memory, KINDS[kind])
    for site in (memory, moved):
        site.keep_a_table()
    feed(memory, 1, 0, 600)
    memory.run_to_end()
    has_alerts, is_keyed = "rings__max_length" in KINDS[kind], kind == "keyed"
    old = told(memory.events() + (memory.alerts() if has_alerts else []))
    feed(moved, 2, 0, 50)  # copies of older records, which the import must skip

    import_export(moved, exported(memory), "latest")
    assert not moved.events()
    assert compact(moved.rows(), is_keyed) == compact(memory.rows(), is_keyed)
    for site in (memory, moved):
        feed(site, 1, 600, 600)
        site.run_to_end()
    for read in [MemorySite.events, MemorySite.alerts][: 1 + has_alerts]:
        wanted = [one for one in told(read(memory)) if one not in old]
        assert len(wanted) > 5 and told(read(moved)) == wanted
    assert compact(moved.rows(), is_keyed) == compact(memory.rows(), is_keyed)


def test_a_backup_goes_on_from_its_own_offsets_and_into_the_same_output(memory):
    memory.produce([[1, 2], [2, 1], [2, 3]])
    memory.run_to_end()
    backup = exported(memory)
    memory.produce([[3, 1]])
    assert import_export(memory, backup, "stored", kafka__group_id="new").offsets == {0: 3}
    memory.run_to_end(kafka__group_id="new")
    assert [(event["seq"], event["size"]) for event in memory.events()] == [(1, 2), (2, 3)]
    with pytest.raises(InputError, match=r"ends at seq 2 for .*, and the export at 1"):
        import_export(memory, backup, "stored", kafka__group_id="newer")
    assert not memory.broker.describe(["newer-state"])


def test_an_import_is_refused_where_it_would_mislead(memory):
    memory.values |= COUNTING
    memory.keep_a_table()
    feed(memory, 1, 0, 300)
    memory.run_to_end()
    backup, topics = exported(memory), set(memory.log.topics)
    feed(memory, 1, 300, 300)
    memory.run_to_end()
    memory.broker.create("other-input", 2, {})
    new = {"kafka__group_id": "new", "output__topic": "out", "output__membership_topic": "table"}
    for changes, problem in [
        ({"kafka__group_id": memory.name}, "already has state"),
        ({"output__membership_topic": memory.table}, "needs an empty membership table"),
        ({"output__alerts_topic": memory.alerts_topic}, f"{memory.alerts_topic} ends at seq"),
        ({"input__topic": "other-input"}, "offsets mean nothing here.*--from"),
        ({"input__topic": "other-input", "input__graph_per": "key"}, "has 1 shard"),
        ({"input__min_count": 3}, r"does not suit the settings: .*min_count = 2.*Set it back\.$"),
        ({"input__graph_name": "renamed"}, "A graph keeps its name"),
    ]:
        with pytest.raises(InputError, match=problem):
            import_export(memory, backup, "stored", **new | changes)
    memory.broker.delete_before(memory.input, 0, 400)
    with pytest.raises(InputError, match=r"offset 300 .* now holds 400 to 600"):
        import_export(memory, backup, "stored", **new)
    assert set(memory.log.topics) == {*topics, "other-input"}


def test_a_damaged_cut_or_newer_export_changes_nothing(memory, monkeypatch):
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end()
    whole, target = exported(memory), another(memory, {})
    cut = (whole[:end] for end in range(1, len(whole)))
    flipped = (whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(len(whole)))
    context = target.context()
    for content in itertools.chain(cut, flipped, [whole + b"\0", whole.replace(b"\r\n", b"\n")]):
        assert is_export(io.BufferedReader(io.BytesIO(content)))
        with pytest.raises(InputError, match=r"^backup .*Nothing was imported"):
            Importer(context, "latest", quietly).import_export(
                ExportReader(io.BytesIO(content), "backup")
            )
    with monkeypatch.context() as newer:
        newer.setattr(export_file, "VERSION", export_file.VERSION + 1)
        content = exported(memory)
    with pytest.raises(InputError, match=r"export format 2 .*Upgrade scc-consumer"):
        import_export(target, content, "latest")
    assert not target.log.topics


def test_an_export_starts_a_shard_again_if_a_snapshot_overtakes_it(memory, monkeypatch, logged):
    monkeypatch.setattr(reader, "POLL_RECORDS", 1)
    memory.values |= CHANGING | {"state__slack_bytes": 3_000, "worker__batch_records": 1}
    worker, file, fed = memory.worker(), io.BytesIO(), itertools.count()

    def work_on(is_enough):
        while not is_enough():
            feed(memory, 1, next(fed), 1)
            step_until(lambda: memory.committed() == memory.end(memory.input), worker)

    work_on(lambda: memory.broker.describe([memory.state]) and memory.end(memory.state) > 6)
    started = memory.broker.bounds(memory.state, [0], Bound.START)
    export_state(
        memory.context(),
        file,
        lambda _: work_on(lambda: memory.broker.bounds(memory.state, [0], Bound.START) != started),
    )
    summary = import_export(another(memory, CHANGING), file.getvalue(), "latest")
    assert len(logged("a snapshot has overtaken the export")) == 1
    assert summary.totals.vertices == WorkerStatus(worker).summary()["vertices"]


def test_a_group_without_state_cannot_be_exported(memory):
    with pytest.raises(InputError, match="there is no state topic"):
        exported(memory)
    memory.broker.create(memory.state, 1, {})
    with pytest.raises(InputError, match="holds no state yet"):
        exported(memory)


def test_an_import_that_is_killed_at_any_step_is_never_taken_for_a_whole_state(memory, monkeypatch):
    monkeypatch.setattr(spool, "SLICE_BYTES", 2_000)
    memory.values |= KINDS["keyed"]
    memory.keep_a_table()
    feed(memory, 1, 0, 400)
    memory.run_to_end()
    backup, wanted, outcomes = exported(memory), compact(memory.rows(), is_keyed=True), set()
    for fatal_step in itertools.count():
        with closing(MemorySite(memory.folder)) as site:
            site.log.blocking, steps = False, itertools.count()
            site.values |= KINDS["keyed"]
            site.keep_a_table()
            site.create_input(2)

            def crash(step, steps=steps, fatal_step=fatal_step):
                if ("commit" in step or "send" in step) and next(steps) == fatal_step:
                    raise Crash

            site.log.on_step = crash
            try:
                import_export(site, backup, "earliest")
                break
            except Crash:
                pass
            if site.committed() is None:
                if list(read_topic(site.broker, site.state)):
                    with pytest.raises(StateError, match="an import that has not finished"):
                        site.run_to_end()
                    outcomes.add("refused by a worker")
                import_export(site, backup, "earliest")
            else:
                outcomes.add("finished by a worker")
            site.run_to_end()
            assert compact(site.rows(), is_keyed=True) == wanted and not site.events()
    assert len(outcomes) == 2 and wanted


@pytest.mark.parametrize("settings", [{}, CHANGING], ids=["growing", "changing"])
def test_an_edge_file_counts_as_event_one_and_fills_the_table(memory, settings):
    memory.values |= settings
    memory.keep_a_table()
    rng = random.Random(0)
    edges = [(rng.randrange(300), f"{rng.randrange(300)}") for _ in range(420)]
    import_edges(memory, edges)
    assert not memory.events() and {decode_row(*row, False)[1]["seq"] for row in memory.rows()} == {
        1
    }
    assert components_in(compact(memory.rows())[None]) == not_alone(final_components(edges))
    with Subscription(memory.connect(memory.settings()), memory.output, memory.table) as events:
        more = [(rng.randrange(300), rng.randrange(300)) for _ in range(200)]
        memory.produce(more)
        memory.run_to_end()
        seqs = [event["seq"] for event in iter(lambda: events.poll(0), None)]
        view = events.view(memory.input)
    assert seqs == list(range(2, 2 + len(memory.events())))
    assert {frozenset(view.members(v)) for e in edges + more for v in e} == final_components(
        edges + more
    )
    with pytest.raises(SequenceGapError):
        ComponentView().apply(memory.events()[0])
    memory.values |= {"kafka__group_id": "new", "output__membership_topic": None}
    with pytest.raises(InputError, match="is not empty, and an edge file starts a new sequence"):
        import_edges(memory, edges)


@pytest.mark.parametrize("has_rows", [True, False])
def test_a_subscriber_that_comes_before_the_table_is_filled_notices(memory, monkeypatch, has_rows):
    memory.keep_a_table()
    monkeypatch.setattr(Importer, "_fill_table", lambda *_: None)
    import_edges(memory, [("a", "b"), ("b", "a" if has_rows else "c")])
    with Subscription(memory.connect(memory.settings()), memory.output, memory.table) as events:
        memory.produce([[1, 2], [2, 1]])
        memory.run_to_end()
        if has_rows:
            with pytest.raises(SequenceGapError, match="have finished filling it"):
                next(events)
        else:
            assert next(events)["seq"] == 2


def test_a_killed_import_can_be_run_again_with_other_settings(memory, monkeypatch):
    def crash(_):
        raise Crash

    with monkeypatch.context() as killed, pytest.raises(Crash):
        killed.setattr(writing._EntryWriter, "finish", crash)
        import_edges(memory, [(7, 8), (8, 7)])
    memory.values |= CHANGING
    import_edges(memory, [(1, 2), (2, 1)])
    memory.produce([[8, 7], {"src": 1, "dst": 2, "op": "drop"}])
    memory.run_to_end()
    assert [(event["seq"], event["type"]) for event in memory.events()] == [(2, "split")]
    with pytest.raises(StateError, match="the state is of a changing graph"):
        memory.run_to_end(input__remove={})


def test_an_output_topic_whose_events_were_deleted_is_not_taken_for_empty(memory):
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end()
    memory.broker.delete_before(memory.output, 0, memory.end(memory.output))
    with pytest.raises(InputError, match="its last seq is unknown"):
        import_export(memory, exported(memory), "stored", kafka__group_id="new")


def follow(rng, live, rkeys):
    """A record of a feed whose removals name only their link. It updates `live`."""
    if live and rng.random() < 0.4:
        did, rkey = link = rng.choice(sorted(live))
        del live[link]
        return {"did": did, "op": "delete", "rkey": rkey, "ts": next(rkeys)}
    did, rkey, subject = f"u{rng.randrange(60)}", f"r{next(rkeys)}", f"u{rng.randrange(60)}"
    live[did, rkey] = did, subject
    return {
        "did": did,
        "op": "create",
        "rkey": rkey,
        "record": {"subject": subject},
        "ts": next(rkeys),
    }


FOLLOWS = [
    {"when": {"op": ["create"]}, "src": "did", "dst": "record.subject", "link": ["did", "rkey"]},
    {"when": {"op": ["delete"]}, "action": "remove", "link": ["did", "rkey"]},
]


def components_of(live):
    graph = nx.DiGraph(live.values())
    return not_alone(set(map(frozenset, nx.strongly_connected_components(graph))))


@pytest.mark.slow
@pytest.mark.parametrize("client", ["librdkafka", "kafka-python"])
def test_a_dump_with_an_overlapping_feed_ends_at_networkxs_components(kafka, tmp_path, client):
    rng, live, rkeys = random.Random(3), {}, itertools.count()
    with closing(KafkaSite(tmp_path, kafka, client, **PATIENT, input__rules=FOLLOWS)) as site:
        site.keep_a_table()
        site.produce([follow(rng, live, rkeys) for _ in range(500)])
        started = site.read(site.input)[-1].timestamp(-1) + 1
        wait_for(lambda: time.time() * 1000 > started)
        site.produce([follow(rng, live, rkeys) for _ in range(100)])
        dump = tmp_path / "follows.csv"
        rows = (f"{did},{subject},{rkey}\n" for (did, rkey), (_, subject) in live.items())
        dump.write_text("follower,followed,rkey\n" + "".join(rows))
        site.produce([follow(rng, live, rkeys) for _ in range(300)])

        arguments = ["import", dump, "--columns", "follower,followed"]
        assert (
            "say where the worker goes on" in command(*arguments, env=site.env(), status=2).stderr
        )
        arguments += ["--from", started]
        assert "with --link" in command(*arguments, env=site.env(), status=2).stderr
        done = command(*arguments, "--link", "follower,rkey", env=site.env())
        assert "partition 0 goes on from offset 500" in done.stderr and not site.events()
        with Subscription(kafka, site.output, site.table) as events:
            site.run_to_end()
            for _ in site.events():
                next(events)
            view = events.view(site.input)
        found = not_alone({frozenset(view.members(f"u{at}")) for at in range(60)})
        assert view.seq > 10 and found == components_of(live)
        assert components_in(compact(site.rows())[None]) == found


@pytest.mark.long
@pytest.mark.slow
def test_a_move_to_a_second_cluster_publishes_no_false_event(kafka, start_kafka, tmp_path):
    rng, live, rkeys = random.Random(4), {}, itertools.count()
    settings = PATIENT | {"input__rules": FOLLOWS}
    with (
        closing(KafkaSite(tmp_path, kafka, "librdkafka", **settings)) as old,
        closing(KafkaSite(tmp_path, start_kafka().address, "kafka-python", **settings)) as new,
    ):
        new.keep_a_table()
        old.produce([follow(rng, live, rkeys) for _ in range(600)])
        worker = old.worker()
        step_until(lambda: old.committed() == 600, worker)
        backup = tmp_path / "backup.scc"
        command("export", backup, env=old.env())
        assert [path.name for path in tmp_path.glob("backup*")] == ["backup.scc"]
        new.create_input()
        assert "mean nothing here" in command("import", backup, env=new.env(), status=2).stderr
        wrong = command("import", backup, "--window", "1d", env=new.env(), status=2)
        assert "--window is for edge files" in wrong.stderr
        with backup.open("rb") as stream:
            command("import", "-", "--from", "earliest", env=new.env(), stdin=stream)

        before, later = len(old.events()), [follow(rng, live, rkeys) for _ in range(400)]
        for site in (old, new):
            site.produce(later)
        step_until(lambda: old.committed() == 1000, worker)
        new.run_to_end()
        assert len(new.events()) > 10 and told(new.events()) == told(old.events()[before:])
        assert components_in(compact(new.rows())[None]) == components_of(live)
