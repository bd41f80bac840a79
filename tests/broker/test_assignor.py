"""Who owns each shard, and who keeps its copies."""

import random

import pytest

from scc_consumer.broker.assignor import assign
from scc_consumer.broker.roles import Announcement, MemberRole


def member(standbys, owned=(), standby=(), warm=None, is_leaving=False):
    warm = frozenset({*owned, *standby} if warm is None else warm)
    return MemberRole(
        Announcement(standbys, warm, is_leaving), frozenset(owned), frozenset(standby)
    )


def shards_of(roles):
    return {name: (set(role.owned), set(role.standby)) for name, role in roles.items()}


def test_a_newcomer_gets_a_shard_only_once_it_has_its_copy():
    joined = assign({"a": member(1, [0, 1]), "b": member(1)}, 2)
    assert shards_of(joined) == {"a": ({0, 1}, set()), "b": (set(), {0, 1})}
    restored = assign({"a": member(1, [0, 1]), "b": member(1, [], [0, 1], warm=[1])}, 2)
    assert shards_of(restored) == {"a": ({0}, {1}), "b": ({1}, {0})}


@pytest.mark.parametrize("owner", [{}, {"a": member(1, [0], is_leaving=True)}])
def test_a_shard_goes_to_the_worker_that_has_its_copy(owner):
    roles = assign({**owner, "b": member(1), "c": member(1, [], [0]), "d": member(1)}, 1)
    assert [name for name, role in roles.items() if role.owned] == ["c"]
    assert [name for name, role in roles.items() if role.standby] == ["b"]


def test_the_last_worker_keeps_its_shards_while_it_leaves():
    assert shards_of(assign({"a": member(1, [0], is_leaving=True)}, 1)) == {"a": ({0}, set())}


@pytest.mark.parametrize("standbys", [0, 1, 2, None])
def test_any_group_settles_evenly_and_no_shard_leaves_its_copies(standbys):
    rng = random.Random(standbys or 0)
    for _ in range(100):
        shards, roles = rng.randint(1, 9), {}
        for newcomer in range(8):
            roles[newcomer] = member(standbys)
            if len(roles) > 2 and rng.random() < 0.5:
                del roles[rng.choice(list(roles))]
            for _ in range(shards + 2):
                before, after = roles, assign(roles, shards)
                for shard in range(shards):
                    holders = {
                        one for one, role in before.items() if shard in role.announcement.warm
                    }
                    [owner] = [one for one, role in after.items() if shard in role.owned]
                    assert owner in holders or not holders or standbys == 0
                roles = {one: member(standbys, r.owned, r.standby) for one, r in after.items()}
            assert roles == before
            copies = min(len(roles) - 1, len(roles) if standbys is None else standbys)
            for shard in range(shards):
                assert sum(shard in role.standby - role.owned for role in roles.values()) == copies
            owned = [len(role.owned) for role in roles.values()]
            assert max(owned) - min(owned) <= (1 if standbys in (0, None) else 2)
