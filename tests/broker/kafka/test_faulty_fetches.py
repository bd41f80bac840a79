"""The default client's reader, on answers that a sound broker would not give at will."""

from itertools import product
from types import SimpleNamespace

import pytest
from kafka import errors
from kafka.future import Future

from scc_consumer.broker.interface import UndecodableError
from scc_consumer.broker.kafka.kafka_python import reader as fetching
from scc_consumer.config import KafkaSettings
from tests.support.batches import plain

END = 200


class Answering:
    """One broker, which gives four batches of ten from each partition."""

    def __init__(self, damage=lambda partition, first, data: data):
        self.damage, self.throttle_ms, self.too_large = damage, 0, None
        self.waiting, self.sizes = [], []

    def leader(self, partition):
        return 1, 0

    def send(self, node, request):
        self.waiting.append((Future(), request.topics[0].partitions))
        self.sizes.append(request.topics[0].partitions[0].partition_max_bytes)
        return self.waiting[-1][0]

    def poll_io(self, seconds):
        while self.waiting:
            answer, asked = self.waiting.pop()
            if any(one.partition == self.too_large for one in asked):
                answer.failure(errors.InvalidReceiveError("too large"))
                continue
            topic = SimpleNamespace(partitions=list(map(self.part, asked)))
            facts = {"error_code": 0, "throttle_time_ms": self.throttle_ms}
            answer.success(SimpleNamespace(responses=[topic], **facts))

    def part(self, asked):
        firsts = range(asked.fetch_offset, END, 10)[:4]
        return SimpleNamespace(
            partition_index=asked.partition,
            error_code=0,
            high_watermark=END,
            last_stable_offset=END,
            aborted_transactions=None,
            records=b"".join(self.damage(asked.partition, at, plain(at, 10)) for at in firsts),
        )


@pytest.fixture
def read(monkeypatch):
    def read(broker, seen):
        monkeypatch.setattr(fetching, "TopicConnections", lambda *_: broker)
        reader = fetching.KafkaPythonReader(KafkaSettings(), None, "edges", {0: 0, 1: 0})
        for _ in range(50):
            seen += [
                at for run in reader.poll(1000, 0) if run.partition == 1 for at in run.offsets()
            ]

    return read


DAMAGES = {
    "a flipped bit": lambda data: data[:-2] + bytes([data[-2] ^ 1]) + data[-1:],
    "an offset that is too low": lambda data: bytes(8) + data[8:],
    "an offset that is too high": lambda data: data[:5] + b"\1" + data[6:],
}


# A wrong offset shows only against a neighbour in the same fetch.
@pytest.mark.parametrize(
    ("damage", "bad"), [*product(DAMAGES, [50, 60]), *product(["a flipped bit"], [40, 70])]
)
def test_nothing_past_a_damaged_batch_is_handed_out(read, damage, bad):
    broker = Answering(lambda *at: DAMAGES[damage](at[2]) if at[:2] == (1, bad) else at[2])
    seen = []
    with pytest.raises(UndecodableError, match="partition 1"):
        read(broker, seen)
    assert seen == list(range(len(seen))) and 30 <= len(seen) <= bad


def test_an_answer_that_is_too_large_is_traced_to_its_partition(read):
    broker = Answering()
    broker.too_large = 1
    with pytest.raises(UndecodableError, match=r"partition 1 .*too large"):
        read(broker, [])


@pytest.mark.parametrize(("throttle_ms", "largest"), [(0, 4 << 20), (100, 512 << 10)])
def test_fetches_stay_small_under_a_quota(read, throttle_ms, largest):
    broker, seen = Answering(), []
    broker.throttle_ms = throttle_ms
    read(broker, seen)
    assert (max(broker.sizes), seen) == (largest, list(range(END)))
