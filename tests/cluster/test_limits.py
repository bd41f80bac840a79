"""A broker whose quotas and limits are lower than usual, and whose disk is not sound."""

import shutil
import struct
from datetime import UTC, datetime, timedelta

import pytest
from kafka.protocol.admin import AlterClientQuotasRequest
from kafka.record.util import calc_crc32c

from scc_consumer.broker.interface import AccessError
from scc_consumer.errors import SccError, StateError
from tests.support.data import merges_in
from tests.support.processes import command, wait_for
from tests.support.sites import KafkaSite

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def broker(start_kafka):
    return start_kafka(properties={"transaction.max.timeout.ms": 70_000})


def packed_pairs(count, start=0):
    edges = [[n, n ^ 1] for n in range(start, start + count)]
    return [edges[at : at + 1000] for at in range(0, count, 1000)]


def assert_each_pair_merged_once(site, count):
    assert [event["seq"] for event in site.events()] == [*range(1, count // 2 + 1)]


def set_quota(site, rate):
    """For every client of the broker."""
    with site.admin() as admin:
        change = [("producer_byte_rate", float(rate or 0), rate is None)]
        request = AlterClientQuotasRequest(entries=[([("client-id", None)], change)])
        answer = admin._manager.run(admin._manager.send, request)
    assert answer.entries[0].error_code == 0


def test_a_backlog_under_a_producer_quota(site, request):
    site.produce(packed_pairs(200_000))
    set_quota(site, 256 << 10)
    request.addfinalizer(lambda: set_quota(site, None))
    worker = site.spawn(kafka__timeout_ms=10_000)
    wait_for(lambda: worker.probe().get("reason") == "slow_commits")
    wait_for(lambda: site.committed() == 200, 400)
    assert worker.status() == "active"
    small = worker.metric("scc_transaction_limit_bytes")
    assert small < 10 * (256 << 10)
    set_quota(site, None)
    # For four timeouts after one, the worker does not try that size again.
    timed_out = datetime.fromisoformat(worker.logs("will retry")[-1]["timestamp"])
    wait_for(lambda: datetime.now(UTC) - timed_out > timedelta(seconds=40))
    # The limit grows only when a commit fills it, so it needs a backlog.
    site.produce(packed_pairs(1_000_000, 200_000))
    wait_for(lambda: site.committed() == 1_200, 120)
    assert worker.metric("scc_transaction_limit_bytes") >= 4 * small
    assert_each_pair_merged_once(site, 1_200_000)


def test_a_refused_transaction_timeout_stops_the_worker(site):
    with pytest.raises(AccessError, match=r"Lower kafka.timeout_ms.*transaction.max.timeout.ms"):
        site.run_to_end(kafka__timeout_ms=40_000)


@pytest.fixture(scope="module")
def narrow(start_kafka):
    return start_kafka(properties={"socket.request.max.bytes": 200_000})


def test_a_broker_that_hangs_up_on_large_requests(narrow, client, tmp_path, request):
    site = KafkaSite(tmp_path, narrow.address, client)
    request.addfinalizer(site.close)
    for record in packed_pairs(20_000):
        site.produce([record])
    worker = site.spawn("--stop-at-end", kafka__timeout_ms=3000)
    assert worker.process.wait(300) == 0
    assert "socket.request.max.bytes" in worker.logs("held up")[0]["cause"]
    assert_each_pair_merged_once(site, 20_000)


@pytest.fixture(scope="module")
def curt(start_kafka):
    return start_kafka(properties={"offset.metadata.max.bytes": 4})


def test_refused_offset_metadata_stops_the_worker(curt, client, tmp_path, request):
    site = KafkaSite(tmp_path, curt.address, client)
    request.addfinalizer(site.close)
    with pytest.raises(AccessError, match=r"offset.metadata.max.bytes"):
        site.run_to_end()


def flip_a_bit(batch):
    batch[-2] ^= 1


def claim_a_codec(number):
    def damage(batch):
        batch[22] |= number
        struct.pack_into(">I", batch, 17, calc_crc32c(bytes(batch[21:])))

    return damage


def damage_batch(broker, topic, number, damage):
    segment = broker.folder / "data" / f"{topic}-0" / f"{0:020}.log"
    with segment.open("r+b") as file:
        for _ in range(number + 1):
            start, head = file.tell(), file.read(12)
            batch = bytearray(head + file.read(int.from_bytes(head[8:])))
        damage(batch)
        file.seek(start)
        file.write(batch)


@pytest.mark.parametrize(
    "damage",
    [flip_a_bit, *map(claim_a_codec, [1, 2, 3, 4, 7])],
    ids=["checksum", "gzip", "snappy", "lz4", "zstd", "unknown codec"],
)
def test_input_that_can_never_be_decoded_stops_the_worker_at_it(broker, site, damage):
    for edges in ([[1, 2], [2, 1]], [[5, 6]], [[2, 3], [3, 1]]):
        site.produce([edges])
    damage_batch(broker, site.input, 1, damage)
    with pytest.raises(SccError, match=r"partition 0 from offset 1 cannot be decoded.*accept-gap"):
        site.run_to_end()
    assert site.committed() == 1
    site.broker.delete_before(site.input, 0, 2)
    command("recover", "--accept-gap", env=site.env())
    site.run_to_end()
    assert [merge[2] for merge in merges_in(site.events())] == [2, 3]


def test_state_or_events_that_can_never_be_decoded_stop_their_readers(broker, site):
    site.produce([[1, 2], [2, 1]])
    site.run_to_end()
    for topic in (site.state, site.output):
        damage_batch(broker, topic, 0, flip_a_bit)
    with pytest.raises(SccError, match=f"{site.state} partition 0 from offset 0 cannot be decoded"):
        site.run_to_end()
    assert "cannot be decoded" in command("watch", env=site.env(), status=1).stderr


def test_an_input_that_is_restored_from_an_older_copy_is_a_gap(broker, site, tmp_path):
    folder = broker.folder / "data" / f"{site.input}-0"
    site.produce([[1, 2]])
    shutil.copytree(folder, tmp_path / "copy")
    site.produce([[7, 8], [8, 9]])
    site.run_to_end()
    broker.stop(gently=False)
    shutil.rmtree(folder)
    shutil.copytree(tmp_path / "copy", folder)
    broker.start()
    site.produce([[2, 1], [4, 5], [5, 6]])
    with pytest.raises(StateError, match="read it to 3, but from offset 1 on"):
        site.run_to_end()
