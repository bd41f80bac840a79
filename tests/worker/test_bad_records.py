"""Bad records are dead-lettered whole, and the worker goes on."""

import json

import msgpack
import pytest

from scc_consumer.broker.interface import BrokerError
from scc_consumer.errors import SccError
from scc_consumer.formats.records.dead_letters import MAX_KEY_BYTES, MAX_VALUE_BYTES
from scc_consumer.worker.input import dead_letters
from tests.support.data import merges_in
from tests.support.sites import metric, step_until

INVALID = [
    b"",
    b"plain text",
    b'{"src": 1, "dst"',
    msgpack.packb([1, "two"])[:-1],
    b'["\xff", 2]',
    b"\x92\xa1\xff\x02",
    b"[true, 2]",
    b"[1.5, 2]",
    b"[null, 2]",
    b'[{"id": 1}, 2]',
    b'{"src": {"id": 1}, "dst": 2}',
    b"[" * 100_000,
    b"\x91" * 100_000,
    b"\xdd\xff\xff\xff\xff\x01",
    b"\x92\xdb\xff\xff\xff\xffa",
    b"[[8, 9], [9, 8], [9, false]]",
]


def test_invalid_records_keep_their_bytes_origin_and_reason(site):
    site.produce([[1, 2], *INVALID, [2, 1], b"last"], b"key")
    worker = site.run_to_end()
    letters = site.letters()
    assert [(key, value) for key, value, _ in letters] == [(b"key", v) for v in [*INVALID, b"last"]]
    assert [int(h["scc.offset"]) for *_, h in letters] == [*range(1, 17), 18]
    assert all((h["scc.topic"], h["scc.partition"]) == (site.input, "0") for *_, h in letters)
    assert "a boolean" in letters[6][2]["scc.reason"]
    assert merges_in(site.events()) == [(17, "1", 2, ["2"])]
    assert metric(worker, "scc_invalid_records_total") == 17
    assert metric(worker, "scc_edges_total") == 2
    assert site.committed() == 19


def test_a_record_too_large_to_forward_is_cut_and_marked(site):
    site.produce([b"x" * 1_000_000])
    site.run_to_end()
    [(_, value, headers)] = site.letters()
    assert (value, headers["scc.truncated_from"]) == (b"x" * MAX_VALUE_BYTES, "1000000")


def test_a_long_streak_of_invalid_records_stops_the_worker_before_committing_them(site):
    site.produce([[1, 2], [2, 1], *({"from": n, "to": n + 1} for n in range(1500)), [7, 7]])
    with pytest.raises(SccError, match=r"'src' and 'dst', but saw 'from', 'to'.*offset 2 on"):
        site.run_to_end()
    site.wait_for_markers()
    assert (site.committed(), site.letters(), len(site.events())) == (2, [], 1)
    worker = site.run_to_end(input__src="from", input__dst="to")
    assert (metric(worker, "scc_edges_total"), site.letters()) == (1501, [])


@pytest.mark.parametrize("site", ["in-process"], indirect=True)
def test_nothing_after_a_fatal_streak_is_read_while_the_stop_is_delayed(site):
    site.create_input()
    worker = site.worker(input__max_invalid_run=2)
    step_until(lambda: worker.ownership.shards, worker)
    site.produce([[1, 2], b"bad", b"bad", [2, 1]])

    def fail_before_the_commit(step):
        if step == "before describe":
            site.log.on_step = lambda step: None
            site.produce([[5, 5]])
            raise BrokerError("injected")

    site.log.on_step = fail_before_the_commit
    with pytest.raises(SccError, match="2 records in a row"):
        step_until(lambda: False, worker)
    assert (site.committed(), site.events(), site.end(site.input)) == (1, [], 5)


def test_null_values_are_skipped_and_counted(site):
    site.produce([[1, 2], None, [2, 1], None], b"key")
    worker = site.run_to_end()
    assert (metric(worker, "scc_null_records_total"), site.committed()) == (2, 4)
    assert (merges_in(site.events()), site.letters()) == ([(2, "1", 2, ["2"])], [])


@pytest.mark.parametrize("ending", ["commit", "abort"])
def test_transactional_input_is_read_to_its_end(site, ending):
    site.produce([[1, 2]])
    upstream = site.closing(site.broker.writer(f"{site.name}-upstream"))
    upstream.send(site.input, [b"[2, 1]"])
    upstream.flush()
    upstream.commit(site.input, {}) if ending == "commit" else upstream.abort()
    worker = site.worker()
    step_until(lambda: site.committed() == 3, worker)
    assert worker.ownership.shards[0].lag == 0
    assert len(site.events()) == (ending == "commit")


@pytest.mark.parametrize("output_format", ["msgpack", "json"])
def test_ids_keep_their_identity_through_input_state_and_output(site, output_format):
    wide = [2**53, 2**53 + 1, 2**63, "18446744073709551616", "007"]
    path = zip([7, *wide], wide, strict=False)
    site.produce([msgpack.packb(edge) for edge in path])
    site.run_to_end(output__format=output_format)
    site.produce([msgpack.packb(["007", b"7"]), ["7", 2**63], [2**64, 2**53 + 1]])
    site.run_to_end(output__format=output_format)
    names = ["007", "9007199254740992", "9007199254740993", str(2**63), str(2**64)]
    assert merges_in(site.events()) == [(5, "7", 6, names)]
    [value] = site.values_in(site.output)
    assert (json.loads if output_format == "json" else msgpack.unpackb)(value)["component"] == "7"


def test_an_event_has_its_edges_time_or_else_the_record_timestamp(site):
    site.produce([[1, 2], [2, 1, 1341100972], [3, 4], [4, 3], [5, 6], [6, 5, "someday"]])
    worker = site.run_to_end()
    stamps = [run.timestamp(row) for run in site.read(site.input) for row in range(len(run))]
    assert [event["ts"] for event in site.events()] == [1341100972000, stamps[3], stamps[5]]
    assert metric(worker, "scc_unreadable_times_total") == 1
    assert site.read(site.output)[0].keys()[0] == site.input.encode()


def test_a_key_that_names_no_graph_is_invalid(site):
    for key in (None, b"", b"\xff", b"k" * 257, "é".encode()):
        site.produce([[[1, 2], [2, 1]]], key)
    site.run_to_end(input__graph_per="key")
    assert [int(headers["scc.offset"]) for *_, headers in site.letters()] == [0, 1, 2, 3]
    assert [event["graph"] for event in site.events()] == ["é"]


def test_a_key_too_large_to_forward_is_cut_and_marked(memory):
    memory.produce([b"junk"], b"k" * 20_000)
    memory.run_to_end()
    [(key, _, headers)] = memory.letters()
    assert (key, headers["scc.key_truncated_from"]) == (b"k" * MAX_KEY_BYTES, "20000")


def test_invalid_records_are_withheld_only_up_to_a_size(memory, monkeypatch):
    monkeypatch.setattr(dead_letters, "_MAX_WITHHELD_BYTES", 10)
    memory.produce([b"junk"] * 5)
    with pytest.raises(SccError, match="offset 3 on"):
        memory.run_to_end(input__max_invalid_run=5)
    assert (memory.committed(), len(memory.letters())) == (3, 3)
