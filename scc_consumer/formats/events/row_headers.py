"""The headers of the membership table's records. `docs/subscribing.md` says how to use them.

scc.commit    on every record    scc-consumer 0 4711 complete
scc.seq       on a tombstone     7
"""

from typing import NamedTuple

COMMIT_HEADER = "scc.commit"
SEQ_HEADER = "scc.seq"
_STATES = (b"partial", b"complete")


class RowCommit(NamedTuple):
    """The transaction that wrote a row."""

    group: str
    shard: int
    number: int
    """That of its state entry. It rises from each of a shard's transactions to the next."""
    is_complete: bool
    """False if the shard's next transaction has further rows of the same events."""

    def encode(self) -> bytes:
        return b"%s %d %d %s" % (
            self.group.encode(),
            self.shard,
            self.number,
            _STATES[self.is_complete],
        )


def decode_commit(header: bytes) -> RowCommit:
    """Raises ValueError."""
    group, shard, number, state = header.rsplit(b" ", 3)
    return RowCommit(group.decode(), int(shard), int(number), bool(_STATES.index(state)))
