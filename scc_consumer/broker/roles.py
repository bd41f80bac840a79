"""What the members of a group tell each other, and what each is assigned."""

from typing import NamedTuple

_NO_SHARDS: frozenset[int] = frozenset()


class Announcement(NamedTuple):
    """What a worker says about itself."""

    standbys: int | None = 0
    """How many standby copies of each shard it asks for. None for one on every other worker."""
    warm: frozenset[int] = _NO_SHARDS
    """The shards that it has in memory, as their owner or as a standby that has caught up."""
    is_leaving: bool = False
    address: str = ""
    """Where other workers can send it queries. Empty if they cannot."""
    signature: str = ""
    """Of the address. Anyone who may join the group can announce, so check it before use."""


NO_ANNOUNCEMENT = Announcement()


class MemberRole(NamedTuple):
    """One member's shards, with the announcement from which they were worked out."""

    announcement: Announcement = NO_ANNOUNCEMENT
    owned: frozenset[int] = _NO_SHARDS
    standby: frozenset[int] = _NO_SHARDS


class Assignment(NamedTuple):
    """The result of a rebalance, as one member sees it."""

    own: MemberRole
    others: tuple[MemberRole, ...] = ()
    """Empty while the group has a worker of a release without standbys."""
