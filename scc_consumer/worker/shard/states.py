"""The states of a shard in one worker.

               assigned          restore started             restored
    UNASSIGNED -------> QUEUED ------------------> RESTORING ---------------------> ACTIVE
               <-------     ^                        |  |                            ^  |
               revoked      |                        |  '------------> AUDITING -----'  |
                            |                        |   restored, but    |    audited  |
                            |                        |   table unchecked  |             |
                            '------------------------+--------------------+-------------'
                                            dropped

                      outage started
    QUEUED, AUDITING ----------------> QUEUED_BLOCKED, AUDITING_BLOCKED
    or ACTIVE        <---------------- or ACTIVE_BLOCKED
                      outage ended

`checks/periodic.py` reports the outages, and `ownership.py` fires all other events.

These are the states of a shard that the worker is to own. A standby copy has none of them: see
`standby/follower.py`. If the worker has such a copy, RESTORING only fences and reads the last
entries, and the copy answers queries meanwhile.

Only an ACTIVE shard reads input. Dropping a shard discards all that it has not committed. A shard
is dropped in these cases:

- Its restore or a commit has failed.
- A topic was deleted, created again or resized. New input partitions of an unkeyed graph are the
  exception: the shard just reads them too.
- An input offset is out of range.
- A rebalance has given it to another worker. There is no last commit: the new owner reads the
  uncommitted records again.

An outage is a time when Kafka cannot accept the shard's commits, because a partition for its state,
its events or its membership table lacks a leader or in-sync replicas. A restore that has started
continues during an outage.
"""

from collections.abc import Mapping, Set
from enum import Enum, auto


class ShardState(Enum):
    UNASSIGNED = auto()
    """The group has not assigned the shard to this worker."""
    QUEUED = auto()
    """Assigned, and waiting for its restore. A worker restores one shard at a time."""
    RESTORING = auto()
    """Fencing the previous owner, and reading the state topic."""
    AUDITING = auto()
    """In memory, and comparing the membership table with its graphs."""
    ACTIVE = auto()
    """Reading, applying and committing."""
    QUEUED_BLOCKED = auto()
    AUDITING_BLOCKED = auto()
    ACTIVE_BLOCKED = auto()
    """Keeps its uncommitted changes, and answers queries, until the outage ends."""


class ShardEvent(Enum):
    ASSIGNED = auto()
    RESTORE_STARTED = auto()
    RESTORED = auto()
    RESTORED_TABLE_UNCHECKED = auto()
    AUDITED = auto()
    OUTAGE_STARTED = auto()
    OUTAGE_ENDED = auto()
    DROPPED = auto()
    REVOKED = auto()


TRANSITIONS: Mapping[ShardState, Mapping[ShardEvent, ShardState]] = {
    ShardState.UNASSIGNED: {
        ShardEvent.ASSIGNED: ShardState.QUEUED,
    },
    ShardState.QUEUED: {
        ShardEvent.RESTORE_STARTED: ShardState.RESTORING,
        ShardEvent.OUTAGE_STARTED: ShardState.QUEUED_BLOCKED,
        ShardEvent.REVOKED: ShardState.UNASSIGNED,
    },
    ShardState.RESTORING: {
        ShardEvent.RESTORED: ShardState.ACTIVE,
        ShardEvent.RESTORED_TABLE_UNCHECKED: ShardState.AUDITING,
        ShardEvent.DROPPED: ShardState.QUEUED,
    },
    ShardState.AUDITING: {
        ShardEvent.AUDITED: ShardState.ACTIVE,
        ShardEvent.OUTAGE_STARTED: ShardState.AUDITING_BLOCKED,
        ShardEvent.DROPPED: ShardState.QUEUED,
    },
    ShardState.ACTIVE: {
        ShardEvent.OUTAGE_STARTED: ShardState.ACTIVE_BLOCKED,
        ShardEvent.DROPPED: ShardState.QUEUED,
    },
    ShardState.QUEUED_BLOCKED: {
        ShardEvent.OUTAGE_ENDED: ShardState.QUEUED,
        ShardEvent.REVOKED: ShardState.UNASSIGNED,
    },
    ShardState.AUDITING_BLOCKED: {
        # One audit serves all waiting shards, so it includes the blocked ones.
        ShardEvent.AUDITED: ShardState.ACTIVE_BLOCKED,
        ShardEvent.OUTAGE_ENDED: ShardState.AUDITING,
        ShardEvent.DROPPED: ShardState.QUEUED_BLOCKED,
    },
    ShardState.ACTIVE_BLOCKED: {
        ShardEvent.OUTAGE_ENDED: ShardState.ACTIVE,
        ShardEvent.DROPPED: ShardState.QUEUED_BLOCKED,
    },
}


class ShardStates:
    """The state of each shard, by its index. The loop writes, and any thread may read."""

    def __init__(self) -> None:
        # Replaced on each change, so that a reader needs no lock.
        self._states: Mapping[int, ShardState] = {}
        self._in_outage: Set[int] = frozenset()

    def __getitem__(self, shard: int) -> ShardState:
        return self._states.get(shard, ShardState.UNASSIGNED)

    def shards_in(self, *states: ShardState) -> frozenset[int]:
        return frozenset(shard for shard, state in self._states.items() if state in states)

    def fire(self, shard: int, event: ShardEvent) -> None:
        """Raises KeyError if the table has no such transition, which would be a bug."""
        self._set(shard, TRANSITIONS[self[shard]][event])

    def set_outages(self, shards: Set[int]) -> None:
        """Exactly these shards are in an outage now. They need not be assigned to us."""
        changed, self._in_outage = shards ^ self._in_outage, shards
        for shard in changed & self._states.keys():
            self._set(shard, self[shard])

    def _set(self, shard: int, state: ShardState) -> None:
        """Also fires the outage event, for a shard that was UNASSIGNED or RESTORING at the time."""
        is_in_outage = shard in self._in_outage
        event = ShardEvent.OUTAGE_STARTED if is_in_outage else ShardEvent.OUTAGE_ENDED
        self._states = {**self._states, shard: TRANSITIONS[state].get(event, state)}
