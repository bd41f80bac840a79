"""A broker that is down, goes away or hangs."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

from scc_consumer.broker.interface import BrokerError, Committed
from scc_consumer.broker.kafka.deadline import call_within
from scc_consumer.broker.kafka.kafka_python import writer as kafka_python
from tests.support.data import merges_in
from tests.support.processes import COMMAND, environment, wait_for
from tests.support.sites import CLIENTS, KafkaSite

WITHOUT_THE_LAST_RESORT = """
from scc_consumer.worker import service
service._exit_after = lambda seconds: None
"""


@pytest.fixture(scope="module")
def broker(start_kafka):
    return start_kafka()


@pytest.fixture
def site_for(broker, tmp_path):
    sites = []

    def make(client, **values):
        sites.append(KafkaSite(tmp_path, broker.address, client, **values))
        return sites[-1]

    yield make
    for site in sites:
        site.close()


@contextmanager
def paused(broker):
    broker.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        broker.process.send_signal(signal.SIGCONT)


def cpu_seconds(worker):
    return sum(psutil.Process(worker.process.pid).cpu_times()[:2])


def test_workers_wait_for_a_broker_that_is_down_or_goes_away(broker, site_for):
    sites = [site_for(client) for client in CLIENTS]
    for site in sites:
        site.produce([[1, 2]])
    early = [site.spawn(kafka__timeout_ms=2000) for site in sites]
    wait_for(lambda: all(site.committed() == 1 for site in sites))
    wait_for(lambda: all(worker.status() == "active" for worker in early))
    # A broker that has just started may already have cost them a try.
    earlier = {worker: len(worker.logs("will retry")) for worker in early}
    broker.stop(gently=False)
    late = site_for(CLIENTS[0]).spawn(kafka__timeout_ms=2000)
    workers = [*early, late]

    def rests(worker):
        return [line["in_seconds"] for line in worker.logs("will retry")][earlier.get(worker, 0) :]

    wait_for(lambda: all(map(rests, workers)))
    used = list(map(cpu_seconds, workers))
    wait_for(lambda: all(len(rests(worker)) >= 3 for worker in workers))
    for worker, before in zip(workers, used, strict=True):
        assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
        first = rests(worker)[0] if earlier.get(worker) else 0.1
        assert rests(worker)[:3] == [min(first * factor, 5) for factor in (1, 2, 4)]
        # Two tries of 2 s each have passed, so a busy loop would have used twice this.
        assert cpu_seconds(worker) - before < 1
    assert f"no Kafka broker answers at {broker.address}" in late.logs("will retry")[0]["cause"]

    broker.start()
    wait_for(lambda: all(worker.status() == "active" for worker in workers))
    for site in sites:
        site.broker.close()
        site.produce([[2, 1]])
        wait_for(lambda site=site: site.committed() == 2)
        assert merges_in(site.events()) == [(1, "1", 2, ["2"])]


@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize("moment", ["restore", "commit"])
def test_sigterm_keeps_its_deadline_while_the_broker_hangs(broker, site_for, client, moment):
    site = site_for(client, worker__shutdown_timeout_ms=1500, worker__batch_records=1)
    site.produce([[n, n ^ 1] for n in range(20_000)])
    # On a busy machine, the timer that exits without a word can overtake the log line. It has a
    # test of its own, below.
    (site.folder / "sitecustomize.py").write_text(WITHOUT_THE_LAST_RESORT)
    worker = site.spawn(python_path=site.folder)
    wait_for(lambda: worker.logs("assigned shards") if moment == "restore" else site.committed())
    with paused(broker):
        # Well short of the 30 s for which the blocked call would wait.
        assert worker.stop(seconds=10) == 0
    assert any("stopped at the deadline" in line["event"] for line in worker.logs())
    site.run_to_end(worker__batch_records=100_000, kafka__client="librdkafka")
    assert [merge[0] for merge in merges_in(site.events())] == list(range(1, 20_000, 2))


def test_a_commit_keeps_our_timeout_while_the_broker_is_down(broker, site_for, monkeypatch):
    sites = [site_for(client, kafka__timeout_ms=1000) for client in (*CLIENTS, "kafka-python")]

    def opened(site):
        """The short timeout is meant for the commit, and a busy broker may miss it here."""
        with suppress(BrokerError):
            site.create_input()
            return site.closing(site.broker.writer(site.name))

    *guarded, bare = [wait_for(lambda site=site: opened(site)) for site in sites]

    def failure(writer, seconds):
        with pytest.raises(BrokerError) as failed:
            call_within(seconds, lambda: writer.commit("topic", {0: Committed(1, "")}))
        return str(failed.value)

    broker.stop(gently=False)
    try:
        assert all("within 9 s" not in failure(writer, 9) for writer in guarded)
        # The defect that this guards against: by itself, kafka-python outwaits all its timeouts.
        monkeypatch.setattr(kafka_python, "start_within", lambda seconds, call: call)
        assert "within 5 s" in failure(bare, 5)
    finally:
        broker.start()


def test_sigterm_keeps_its_deadline_while_nothing_reads_the_log(site_for):
    site = site_for(CLIENTS[0], worker__shutdown_timeout_ms=1500)
    site.produce([[1, 2]])
    unread, log = os.pipe()
    worker = subprocess.Popen([*COMMAND, "run"], env=environment(site.env()), stderr=log)
    try:
        wait_for(site.committed)
        os.set_blocking(log, False)
        with suppress(BlockingIOError):
            while True:
                os.write(log, b"x")
        os.set_blocking(log, True)
        worker.terminate()
        assert worker.wait(10) == 0
    finally:
        worker.kill()
        os.close(unread)
        os.close(log)
