"""Chooses each shard's owner and standbys. The group's leader runs it at every rebalance.

A shard stays with its owner, or goes to a worker that has its copy. To even out the load, a worker
first becomes a standby. It announces when its copy has caught up, and that rebalance moves the
shard. With two shards and one standby each, where `*` marks a copy that is still being restored:

                        worker a              worker b
    b joins             owns 0, 1             standby of 0*, 1*
    b has restored 0    owns 1, standby 0*    owns 0, standby of 1*
    a is leaving        nothing               owns 0, 1

Without standbys, shards move at once, and their new owners restore them.
"""

from collections.abc import Callable, Hashable, Mapping
from itertools import permutations
from typing import TypeVar

from scc_consumer.broker.roles import MemberRole

Member = TypeVar("Member", bound=Hashable)


def assign(before: Mapping[Member, MemberRole], shards: int) -> dict[Member, MemberRole]:
    """`before` has each member's latest announcement, with the shards that it had until now."""
    staying = {one: role for one, role in before.items() if not role.announcement.is_leaving}
    # If all are leaving, they keep working until they are gone.
    staying = staying or dict(before)
    owned = _choose_owners(staying, shards) if staying else {}
    standby = _choose_standbys(staying, owned, shards)
    return {
        one: MemberRole(
            role.announcement, frozenset(owned.get(one, ())), frozenset(standby.get(one, ()))
        )
        for one, role in before.items()
    }


def _choose_owners(members: Mapping[Member, MemberRole], shards: int) -> dict[Member, set[int]]:
    owned: dict[Member, set[int]] = {one: set() for one in members}

    def claim(one: Member, shard: int) -> tuple[bool, bool, bool]:
        role = members[one]
        return shard in role.announcement.warm, shard in role.owned, shard in role.standby

    # The strongest claims go first, so that the shards that nobody has can fill the gaps.
    best = {shard: max(claim(one, shard) for one in members) for shard in range(shards)}
    for shard in sorted(best, key=best.__getitem__, reverse=True):
        candidates = [one for one in members if claim(one, shard) == best[shard]]
        owned[min(candidates, key=lambda one: len(owned[one]))].add(shard)

    def movable(giver: Member, taker: Member) -> set[int]:
        gives, takes = members[giver].announcement, members[taker].announcement
        if takes.standbys == 0:
            return owned[giver]
        return (owned[giver] & takes.warm) or (owned[giver] - gives.warm)

    _even_out(owned, lambda one: len(owned[one]), movable)
    return owned


def _choose_standbys(
    members: Mapping[Member, MemberRole], owned: Mapping[Member, set[int]], shards: int
) -> dict[Member, set[int]]:
    """A worker that asks for no standbys may lack the memory, and so becomes none."""
    asked = {one: role.announcement.standbys for one, role in members.items()}
    standby: dict[Member, set[int]] = {one: set() for one, count in asked.items() if count != 0}
    wanted = max((len(members) if count is None else count for count in asked.values()), default=0)

    def copies(one: Member) -> int:
        return len(owned[one]) + len(standby[one])

    def cost(one: Member, shard: int) -> tuple[bool, bool, int]:
        role = members[one]
        return shard not in role.announcement.warm, shard not in role.standby, copies(one)

    for shard in range(shards):
        costs = {one: cost(one, shard) for one in standby if shard not in owned[one]}
        for one in sorted(costs, key=costs.__getitem__)[:wanted]:
            standby[one].add(shard)
    _even_out(standby, copies, lambda giver, taker: standby[giver] - standby[taker] - owned[taker])
    return standby


def _even_out(
    shards: Mapping[Member, set[int]],
    load: Callable[[Member], int],
    movable: Callable[[Member, Member], set[int]],
) -> None:
    """Move one shard at a time, across the widest gap in load, while that narrows a gap."""
    while True:
        gaps = {pair: load(pair[0]) - load(pair[1]) for pair in permutations(shards, 2)}
        for giver, taker in sorted(gaps, key=gaps.__getitem__, reverse=True):
            if gaps[giver, taker] > 1 and (choices := movable(giver, taker)):
                shard = min(choices)
                shards[giver].remove(shard)
                shards[taker].add(shard)
                break
        else:
            return
