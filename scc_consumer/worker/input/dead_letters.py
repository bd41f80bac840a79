"""One partition's dead letters, from an invalid record to the commit that sends it.

    invalid record --> withheld --> ready --> committed --> forgotten, once the committed
                                                            offset has passed it

A long streak of invalid records means that a setting is wrong. The worker then stops without
committing the records that are still withheld, so that they can be read again with the right
setting. That is why the latest invalid records are withheld. They are released when a valid record
or an applied tombstone follows them, when no more come for a second, or when they take too much
memory. So the earlier part of a slow or large streak may be dead letters already.

A dead letter can be committed while an earlier record still waits in the backlog. The next owner
then reads its record again, and might find it valid, for example because its time is no longer in
the future. So the state stores the offsets of such dead letters, and their records are skipped.
"""

from scc_consumer.formats.records.dead_letters import DeadLetter, dead_letter
from scc_consumer.formats.stored.state_records import Progress
from scc_consumer.worker.context import Context

WITHHOLD_SECONDS = 1.0
_MAX_WITHHELD_BYTES = 32 << 20
# With this many dead letters ahead of its committed offset, a partition is paused.
MAX_SENT_AHEAD = 10_000


class DeadLetterQueue:
    def __init__(self, context: Context, partition: int, progress: Progress) -> None:
        self.ready: list[DeadLetter] = []
        """The dead letters for the next transaction."""
        self.first_withheld_offset: int | None = None
        self._context, self._partition = context, partition
        self._withheld: dict[int, DeadLetter] = {}  # by offset
        self._withheld_bytes = 0
        self._release_at = 0.0
        self._sent = set(progress.dead_letter_offsets.get(partition, ()))  # or ready
        self.inherited = sorted(self._sent)
        """The offsets that an earlier owner has dead-lettered."""
        self.inherited_until = progress.dead_lettered_until.get(partition, 0)
        """An earlier owner has sent the dead letters of all invalid records below this offset."""
        # State from an older release has that bound, but does not list the offsets below it.
        self._unlisted_until = 0
        if partition not in progress.dead_letter_offsets:
            self._unlisted_until = self.inherited_until

    def is_full(self, decoded: int) -> bool:
        """Whether to pause the partition, because too many dead letters are ahead of its offset.

        `decoded` is the next offset to decode. An earlier owner's dead letters beyond it do not
        count: a paused partition would never get past them.
        """
        sent = self._sent
        return len(sent) >= MAX_SENT_AHEAD and sum(one < decoded for one in sent) >= MAX_SENT_AHEAD

    def add(self, offset: int, key: bytes | None, value: bytes | None, reason: str) -> bool:
        """Withhold a dead letter. Returns False if an earlier owner has sent it already."""
        if offset < self._unlisted_until or offset in self._sent:
            self._sent.add(offset)
            return False
        context = self._context
        if self._withheld_bytes > min(_MAX_WITHHELD_BYTES, context.limits.transaction_bytes):
            self.release()
        if not self._withheld:
            self.first_withheld_offset = offset
        max_bytes = context.limits.record_bytes(context.settings.dead_letter_topic)
        topic = context.settings.input.topic
        letter = dead_letter(key, value, topic, self._partition, offset, reason, max_bytes)
        self._withheld[offset] = letter
        self._withheld_bytes += len(letter.value or b"")
        self._release_at = context.clock() + WITHHOLD_SECONDS
        return True

    def release(self) -> None:
        """Make the withheld dead letters ready."""
        self.ready += self._withheld.values()
        self._sent.update(self._withheld)
        self._withheld, self._withheld_bytes, self.first_withheld_offset = {}, 0, None

    def release_if_idle(self) -> None:
        if self._withheld and self._context.clock() >= self._release_at:
            self.release()

    def mark_committed(self, offset: int) -> None:
        """Called after the commit that sent `ready`, with the partition's committed offset."""
        self.ready.clear()
        self._sent = {sent for sent in self._sent if sent >= offset}
        if offset >= self.inherited_until:
            self.inherited = []

    def sent_ahead(self, committed: int, decoded: int) -> tuple[int, list[int] | None]:
        """What the state must store with that committed offset, given how far we have decoded.

        That is an offset below which all dead letters are sent, and their offsets, if we know all.
        """
        ahead = sorted(sent for sent in self._sent if sent >= committed)
        is_complete = decoded >= self._unlisted_until
        return max(self.inherited_until, decoded), ahead if is_complete else None
