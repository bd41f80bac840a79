"""Our assignor as a protocol of a Kafka consumer group. Roles travel in its user data, as msgpack.

    subscription    the member's role: its announcement, and the shards that it has had so far
    assignment      [the member's new role, the roles of all the others]

A role is a map, so that a later release can add keys.
"""

from collections.abc import Iterable
from typing import Any

import msgpack
from kafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from kafka.protocol.consumer.metadata import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
)

from scc_consumer.broker.assignor import assign
from scc_consumer.broker.roles import Announcement, Assignment, MemberRole
from scc_consumer.engine.encoding.values import as_count, as_text

_VERSION = 0  # of Kafka's own structures


class StandbyProtocol(AbstractPartitionAssignor):  # type: ignore[misc]
    name = "scc-consumer"

    def __init__(self, announcement: Announcement) -> None:
        self.announcement = self.last_sent = announcement
        self.previous = MemberRole()
        """This member's latest role, whichever protocol assigned it."""
        self.received: Assignment | None = None
        """The result of the latest rebalance, if the group chose this protocol for it."""

    def metadata(self, topics: Iterable[str]) -> Any:
        """Called before each join."""
        self.last_sent, self.received = self.announcement, None
        role = self.previous._replace(announcement=self.last_sent)
        return ConsumerProtocolSubscription(_VERSION, list(topics), msgpack.packb(_pack(role)))

    def assign(self, cluster: Any, members: list[Any]) -> dict[str, Any]:
        """Called on the group's leader only."""
        by_topic: dict[str, dict[str, MemberRole]] = {}
        for member in sorted(members, key=lambda member: str(member.member_id)):
            topic = min(member.metadata.topics, default="")
            role = _role_in(member.metadata.user_data)
            by_topic.setdefault(topic, {})[member.member_id] = role
        assignments = {}
        for topic, before in by_topic.items():
            roles = assign(before, len(cluster.partitions_for_topic(topic) or ()))
            for member_id, role in roles.items():
                others = [_pack(other) for one, other in roles.items() if one != member_id]
                assignments[member_id] = ConsumerProtocolAssignment(
                    _VERSION, [(topic, sorted(role.owned))], msgpack.packb([_pack(role), others])
                )
        return assignments

    def on_assignment(self, assignment: Any, generation: int) -> None:
        try:
            own, others = msgpack.unpackb(assignment.user_data)
            self.received = Assignment(_unpack(own), tuple(map(_unpack, others)))
        except (ValueError, TypeError, KeyError):
            self.received = None


def _pack(role: MemberRole) -> dict[str, Any]:
    sets = {"warm": role.announcement.warm, "owned": role.owned, "standby": role.standby}
    return role.announcement._asdict() | {key: sorted(shards) for key, shards in sets.items()}


def _role_in(user_data: bytes) -> MemberRole:
    """A member whose data cannot be read counts as one that has nothing."""
    try:
        return _unpack(msgpack.unpackb(user_data))
    except (ValueError, TypeError, KeyError):
        return MemberRole()


def _unpack(fields: Any) -> MemberRole:
    warm, owned, standby = (
        frozenset(map(as_count, fields[key])) for key in ("warm", "owned", "standby")
    )
    announcement = Announcement(
        None if fields["standbys"] is None else as_count(fields["standbys"]),
        warm,
        fields["is_leaving"] is True,
        as_text(fields["address"]),
        as_text(fields["signature"]),
    )
    return MemberRole(announcement, owned, standby)
