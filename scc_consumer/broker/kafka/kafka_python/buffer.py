"""One partition's fetched records that have not been polled yet. They are decoded when polled.

             position           fetch_offset        last_stable_offset   high_watermark
             v                  v                   v                    v
    [ polled ][ buffered here   ][ not fetched yet  ][ behind an open    ]
                                                       transaction

`take` moves `position`, and `add` moves `fetch_offset`. Each fetch response sets the other two.
"""

from collections import deque
from collections.abc import Iterable

from scc_consumer.broker.interface import OversizedBatchError, UndecodableError
from scc_consumer.errors import SccError
from scc_consumer.formats.batches.compression import OversizedError
from scc_consumer.formats.batches.decoder import FetchDecoder, offset_after
from scc_consumer.formats.batches.table import RecordTable
from scc_consumer.formats.malformed import MalformedError


class PartitionBuffer:
    def __init__(self, topic: str, partition: int, offset: int) -> None:
        self.position = self.fetch_offset = offset
        self.last_stable_offset = 0
        self.high_watermark: int | None = None
        self.error: SccError | None = None
        """The error to raise once the buffered records are consumed."""
        self._topic, self._partition = topic, partition
        self._fetches: deque[tuple[FetchDecoder, int]] = deque()  # each with its end offset
        self._decoded: RecordTable | None = None  # records that the last `take` had no room for

    @property
    def buffered_fetches(self) -> int:
        return len(self._fetches)

    @property
    def is_in_large_batch(self) -> bool:
        """Whether it holds a large batch in decompressed form, of which only a part was taken."""
        return bool(self._fetches) and self._fetches[0][0].is_in_large_batch

    def free_large_batch(self) -> None:
        if self._fetches:
            self._fetches[0][0].free_large_batch()

    def add(self, data: bytes, aborted: Iterable[tuple[int, int]]) -> bool:
        """Buffer the response to a fetch from `fetch_offset`. False if it has no whole batch."""
        start, self.fetch_offset = self.fetch_offset, offset_after(data, self.fetch_offset)
        if self.fetch_offset > start:
            self._fetches.append((FetchDecoder(data, start, aborted), self.fetch_offset))
        return self.fetch_offset > start

    def mark_undecodable(self, detail: str) -> None:
        self.error = UndecodableError(self._topic, self._partition, self.fetch_offset, detail)

    def take(self, max_records: int) -> RecordTable | None:
        """Even with no records, `position` can move past markers and aborted records."""
        taken = None
        while self._fetches and not taken:
            decoder, end = self._fetches[0]
            try:
                taken, self._decoded = self._decoded or decoder.next_table(max_records), None
            except MalformedError as error:
                self._fetches.clear()
                self.fetch_offset = self.position
                if isinstance(error, OversizedError):
                    self.error = OversizedBatchError(self._topic, self._partition, error)
                else:
                    self.mark_undecodable(str(error))
                return None
            self.position = decoder.position
            if taken and len(taken) > max_records:
                taken, self._decoded = taken[:max_records], taken[max_records:]
                self.position = int(taken.offsets[-1]) + 1
            if self.position >= end and decoder.failure is None:
                self._fetches.popleft()
        return taken
