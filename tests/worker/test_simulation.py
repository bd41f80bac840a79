"""No schedule of faults loses, repeats or reorders an event; and the simulation can tell."""

import itertools
import logging
from collections import Counter
from dataclasses import replace

import pytest
import structlog

from scc_consumer.errors import SccError
from scc_consumer.formats.stored import state_records
from scc_consumer.worker import producer
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.input import interleave, partition
from scc_consumer.worker.input.backlog import Backlog
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.shard import applier, committer
from scc_consumer.worker.shard.states import ShardState
from scc_consumer.worker.shard.transaction import Transaction
from scc_consumer.worker.table import membership
from tests.support.changing_simulation import ChangingSimulation, WrongEventError
from tests.support.counting_simulation import CountingSimulation, WrongAlertError
from tests.support.selection import long_unless
from tests.support.simulation import LostEventError, RepeatedEventError, Simulation, WrongTableError

SCHEDULES = 2000

# Each test is very many runs, and the usual guard against a hang is meant for one.
pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(autouse=True)
def _small_and_quiet(monkeypatch):
    """So that entries span records, and snapshots span transactions."""
    monkeypatch.setattr(state_records, "CHUNK_BYTES", 150)
    monkeypatch.setattr(committer, "SLICE_BYTES", 100)
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))


def run_schedules(make, seeds):
    """Counts the faults, their steps, and the rare cases that the simulations saw."""
    seen = Counter()
    for seed in seeds:
        try:
            done = make(seed).run()
        except (AssertionError, SccError) as error:
            raise AssertionError(f"schedule {seed} failed") from error
        seen += done.faults + done.seen + Counter({"keyed": done.is_keyed})
        seen.update(step for _, step in done.faults.elements())
    return seen


def with_a_table(seed, monkeypatch):
    """The seeds alternate: steady or disturbed, and with rows that fit a commit or do not."""
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", [1000, 1, 3][seed % 3])
    return {"seed": seed, "table": ["steady", "disturbed"][seed % 2]}


@pytest.mark.large
@pytest.mark.parametrize(
    ("kind", "has_table", "seeds"),
    [
        *[(Simulation, False, range(first, first + 50)) for first in (0, 50, 100)],
        *[(ChangingSimulation, False, range(first, first + 15)) for first in (0, 15)],
        (CountingSimulation, False, range(15)),
        (Simulation, True, range(12)),
        (ChangingSimulation, True, range(12)),
    ],
    ids=lambda value: f"{value[0]}-{value[-1]}" if isinstance(value, range) else None,
)
def test_a_sample_of_the_schedules(kind, has_table, seeds, monkeypatch):
    def make(seed):
        return kind(**with_a_table(seed, monkeypatch)) if has_table else kind(seed)

    monkeypatch.setattr(interleave, "MAX_WAITING", 12)
    seen = run_schedules(make, seeds)
    assert seen["before commit"] and seen["after commit"] and seen["keyed"]
    assert seen["taken over from a copy"] and seen["answered by a standby"]


@pytest.mark.large
@pytest.mark.parametrize(
    ("kind", "count"),
    [
        long_unless(count == 10, kind, count)
        for kind in (Simulation, ChangingSimulation)
        for count in (10, 150)
    ],
)
def test_schedules_in_which_a_poll_takes_several_steps_to_decode(kind, count, monkeypatch):
    for module in (partition, applier):
        monkeypatch.setattr(module, "MAX_SLICE_BYTES", 60)
    monkeypatch.setattr(interleave, "MAX_WAITING", 12)
    seen = run_schedules(kind, range(count))
    assert seen["before commit"] and seen["after commit"]


@pytest.mark.long
@pytest.mark.large
def test_every_fault_at_every_step_leaves_each_event_exactly_once():
    seen = run_schedules(Simulation, range(SCHEDULES))
    steps = ["fence", "committed", "bounds", "poll", "send", "commit", "delete"]
    for kind, side, step in itertools.product(
        ["crash", "error", "pause"], ["before", "after"], steps
    ):
        assert seen[kind, f"{side} {step}"] >= 10


@pytest.mark.long
@pytest.mark.large
def test_changing_graphs_too_with_commits_in_the_middle_of_a_record(monkeypatch, request):
    monkeypatch.setattr(interleave, "MAX_WAITING", 12)
    seen = run_schedules(ChangingSimulation, range(request.config.getoption("schedules")))
    cases = ["expired", "removed", "restored midway", "restored ahead", "before delete"]
    assert min(seen[case] for case in cases) >= 10, seen


@pytest.mark.long
@pytest.mark.large
def test_changing_graphs_that_count_leave_each_alert_exactly_once(monkeypatch, request):
    monkeypatch.setattr(interleave, "MAX_WAITING", 12)
    seen = run_schedules(CountingSimulation, range(request.config.getoption("schedules")))
    cases = ["group", "ring", "restored with groups pending", "restored midway", "before delete"]
    assert min(seen[case] for case in cases) >= 10, seen


@pytest.mark.long
@pytest.mark.slow
def test_it_finds_a_wrong_alert_if_transactions_leave_alerts_out(monkeypatch):
    monkeypatch.setattr(Transaction, "add_alert", lambda *_: None)
    with pytest.raises(WrongAlertError):
        for seed in range(200):
            CountingSimulation(seed).run()


@pytest.mark.long
@pytest.mark.large
@pytest.mark.parametrize("kind", [Simulation, ChangingSimulation, CountingSimulation])
def test_the_membership_table_too_and_no_row_is_written_twice(kind, monkeypatch, request):
    monkeypatch.setattr(interleave, "MAX_WAITING", 12)
    seeds = range(request.config.getoption("schedules") // 4)
    seen = run_schedules(lambda seed: kind(**with_a_table(seed, monkeypatch)), seeds)
    cases = ["keyed", "table deleted", "table was off", "table resumed"]
    assert min(seen[case] for case in cases) >= 5, seen


def test_it_finds_a_wrong_table_if_the_state_never_says_that_rows_are_pending(monkeypatch):
    monkeypatch.setattr(membership.MembershipTable, "status", property(lambda table: table.target))
    with pytest.raises(WrongTableError):
        for seed in range(200):
            Simulation(**with_a_table(seed, monkeypatch)).run()


@pytest.mark.long
@pytest.mark.slow
def test_it_finds_a_wrong_event_if_a_restore_forgets_how_far_a_graph_had_got(monkeypatch):
    whole = Backlog.progress_past
    monkeypatch.setattr(
        Backlog, "progress_past", lambda *given: replace(whole(*given), applied_until={})
    )
    with pytest.raises(WrongEventError):
        for seed in range(200):
            ChangingSimulation(seed).run()


def test_it_finds_a_standby_that_skips_some_changes(monkeypatch):
    follow, turns = Graphs.follow, itertools.cycle([True, True, False])
    monkeypatch.setattr(Graphs, "follow", lambda *given: next(turns) and follow(*given))
    with pytest.raises(AssertionError, match="differed from its owner"):
        for seed in range(200):
            Simulation(seed).run()


def fails_ten_times_with(wanted, worker_class=Worker):
    """A broken worker also stops, or fails other checks, which proves nothing here."""
    count = 0
    for seed in range(200):
        try:
            Simulation(seed, worker_class).run()
        except (AssertionError, SccError) as error:
            count += type(error) is wanted
        if count == 10:
            return True
    return False


@pytest.mark.long
@pytest.mark.slow
def test_it_finds_a_lost_event_without_the_restore_after_an_abort():
    class RewindsButKeepsItsGraphs(Worker):
        def _after_failed_commit(self, index):
            ownership = self.ownership
            graphs = ownership.shards[index].graphs
            ownership.drop(index)
            while ownership.states[index] is not ShardState.ACTIVE and ownership.has_restore_work:
                ownership.follow_group(self.topics)
                ownership.follower.step(0)
            if fresh := ownership.shards.get(index):
                fresh.graphs = fresh.applier.graphs = graphs

    assert fails_ten_times_with(LostEventError, RewindsButKeepsItsGraphs)


@pytest.mark.long
@pytest.mark.slow
def test_it_finds_a_repeated_event_without_fencing(monkeypatch):
    numbers = itertools.count()

    def takes_over_without_fencing(context, shard):
        """It still ends the open transaction, so that only the missing fence is at fault."""
        log, name = context.broker._log, f"shard-{shard}-"
        with log.changed:
            for other in [key for key in log.transactions if key.startswith(name)]:
                log.end_transaction(other, aborted=True)
        return context.broker.writer(f"{name}{next(numbers)}")

    monkeypatch.setattr(producer, "fence", takes_over_without_fencing)
    assert fails_ten_times_with(RepeatedEventError)
