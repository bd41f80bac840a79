"""Checks stored state against the settings, the input and the group. Each error has a remedy."""

import math
from collections.abc import Mapping

import structlog

from scc_consumer.broker.interface import Committed
from scc_consumer.engine.options import EngineOptions
from scc_consumer.errors import StateError, excerpt
from scc_consumer.formats.durations import spell_duration
from scc_consumer.formats.stored.state_records import Identity, StoredCounting
from scc_consumer.worker.state import mapping
from scc_consumer.worker.state.offset_metadata import entry_number

START_OVER = (
    "start over from the input's earliest offset with a new kafka.group_id, state topic and "
    "output.topic."
)
NEW_TABLE = (
    "Check output.membership_topic. If nothing else writes to that topic, delete it; or name a new "
    "one. The worker then fills it."
)
_ACCEPT_GAP = (
    "To keep the graph and go on without the edges that are gone, stop the workers and run "
    f"`scc-consumer recover --accept-gap`. Or {START_OVER}"
)

log = structlog.get_logger()


def check_settings(stored: Identity, current: Identity) -> None:
    """Raises StateError if a setting has changed in a way that even `recover` cannot handle."""
    for key, was, now in [
        ("kafka.group_id", stored.group_id, current.group_id),
        ("input.graph_per", stored.graph_per, current.graph_per),
    ]:
        if was != now:
            raise StateError(
                f"the state was written with {key} = {excerpt(was)}, which is now {excerpt(now)}. "
                f"Set it back, or {START_OVER}"
            )
    _check_counting(stored.counting, current.counting)
    if current.is_changing and not stored.is_changing:
        raise StateError(
            "the state is of a growing graph, which keeps no edge inside a component, so it cannot "
            "tell when one would split. Leave out input.window, input.remove and input.link, and "
            f"any rule that removes or has a link; or {START_OVER}"
        )
    if stored.is_changing and not current.is_changing:
        raise StateError(
            "the state is of a changing graph, but the settings give no window and no way to "
            f"remove. Set input.window, input.remove or input.link again, or {START_OVER}"
        )
    if current.graph_per == "key" and current.partitions not in (0, stored.partitions):
        raise StateError(
            f"{current.topic} has {current.partitions} partitions, and the state was written for "
            f"{stored.partitions}. Keys would move to partitions that lack their graphs. Copy the "
            f"input by key into a topic of {stored.partitions} and run `scc-consumer recover "
            f"--accept-gap` with that as input.topic, or {START_OVER}"
        )


def _check_counting(stored: StoredCounting | None, current: StoredCounting | None) -> None:
    if stored is None and current is not None:
        raise StateError(
            "the state is of a graph that has not counted its interactions. Leave out "
            f"input.min_count, input.amount, input.min_total, [groups] and [rings]; or {START_OVER}"
        )
    if stored is None:
        return
    if current is None:
        raise StateError(
            "the state is of a graph that counts its interactions, but no setting asks for that "
            f"now. Set {', '.join(_spell_counting(stored))} again, or {START_OVER}"
        )
    for was, now in zip(_spell_counting(stored), _spell_counting(current), strict=True):
        if was != now:
            raise StateError(
                f"the state was written with {was}, and the settings have {now}. That would change "
                f"which edges are in the stored graph. Set it back, or {START_OVER}"
            )


def _spell_counting(counting: StoredCounting) -> list[str]:
    amounts = " and ".join(excerpt(path, 1000) for path in counting.amounts)
    return [
        f"input.min_count = {counting.min_count}",
        f"input.amount = {amounts}" if amounts else "no input.amount",
        f"input.min_total = {counting.min_total}" if counting.min_total else "no input.min_total",
    ]


def check_summed(summed_interactions: int, options: EngineOptions) -> None:
    if summed_interactions and (options.window or options.rings):
        raise StateError(
            f"the state has {summed_interactions:,} interaction(s) that came without a window or a "
            "link. They were summed up, so they can neither expire nor be the hops of a ring. "
            f"Leave out input.window and [rings], or {START_OVER}"
        )


def log_changed_settings(stored: Identity, current: Identity) -> bool:
    """Logs the changes that are allowed. Returns whether records now map to different edges."""
    if stored.window != current.window:
        was, now = (spell_duration(w) if w else None for w in (stored.window, current.window))
        if (current.window or math.inf) < (stored.window or math.inf):
            message = "the window is shorter; edges outside it expire at their graph's next record"
        else:
            message = "the window is longer from now on; edges that have expired do not come back"
        log.warning(message, was=was, now=now)
    if stored.groups != current.groups:
        log.info("[groups] has changed; it applies from the next record on")
    if stored.link != current.link:
        log.warning(
            "input.link has changed; a removal finds a stored link only if it has the same values",
            was=list(stored.link),
            now=list(current.link),
        )
    changes = mapping.changes(stored.mapping, current.mapping)
    if changes:
        log.error(
            "the settings that turn records into edges have changed, so two graphs may be mixed",
            cause=f"{'; '.join(changes)}. That is right if the records changed to match. If not, "
            f"set it back before more is read, or {START_OVER}",
        )
    return bool(changes) or stored.link != current.link


def check_identity(stored: Identity, current: Identity) -> None:
    check_settings(stored, current)
    if stored.topic != current.topic:
        raise StateError(
            f"the state was written with input.topic = {excerpt(stored.topic)}, which is now "
            f"{excerpt(current.topic)}. Set it back. {_ACCEPT_GAP}"
        )
    if not is_same_input(stored, current):
        since = "and made again " if current.partitions else ""
        raise StateError(
            f"the input topic {current.topic} was deleted {since}after the state was written, so "
            f"the stored offsets mean nothing. {_ACCEPT_GAP}"
        )


def check_graph_name(stored: Identity, wanted: str | None) -> None:
    if wanted not in (None, name := stored.default_graph_name):
        raise StateError(
            f"input.graph_name is {excerpt(wanted)}, but the stored graph is called "
            f"{excerpt(name)}. A graph keeps its name, as subscribers follow its events by that "
            f"name. Remove the setting, or {START_OVER}"
        )


def is_same_input(stored: Identity, current: Identity) -> bool:
    return (
        stored.topic == current.topic
        and stored.partitions <= current.partitions
        and (None in (stored.topic_id, current.topic_id) or stored.topic_id == current.topic_id)
    )


def check_state_is_complete(topic: str, last_entry: int, group: Mapping[int, Committed]) -> None:
    """Read `group` before the state, or a commit in between would look like lost state."""
    if group and not last_entry:
        raise StateError(
            f"the group has committed offsets, but the state topic {topic} is empty: it was lost, "
            f"or another program used this group id. Check state.topic, or {START_OVER}"
        )
    if any((entry_number(committed) or 0) > last_entry for committed in group.values()):
        raise StateError(
            f"the state topic {topic} is truncated: it lacks the latest commits. Bring it back "
            f"from a replica, or {START_OVER}"
        )


def check_group_offsets(offsets: Mapping[int, int], group: Mapping[int, Committed]) -> None:
    for partition, committed in group.items():
        if entry_number(committed) is None and committed.offset != offsets[partition]:
            raise StateError(
                f"the group's offset in partition {partition} was reset by hand to "
                f"{committed.offset}, but the state is at {offsets[partition]}. To go on from the "
                f"state, run `scc-consumer recover`. Or {START_OVER}"
            )


def check_input(
    topic: str,
    offsets: Mapping[int, int],
    read_until: Mapping[int, int],
    starts: Mapping[int, int],
    ends: Mapping[int, int],
) -> None:
    for partition, offset in offsets.items():
        if offset < starts[partition]:
            raise StateError(
                f"retention or a deletion has removed offsets {offset} to {starts[partition] - 1} "
                f"of {topic} partition {partition} before they were read. {_ACCEPT_GAP}"
            )
        if read_until[partition] > ends[partition]:
            raise StateError(
                f"{topic} partition {partition} ends at {ends[partition]}, but the state has read "
                f"it to {read_until[partition]}: the input was truncated. {_ACCEPT_GAP}"
            )


def check_no_divergence(
    topic: str, read_until: Mapping[int, int], divergences: Mapping[int, int]
) -> None:
    for partition, offset in divergences.items():
        raise StateError(
            f"{topic} partition {partition} was truncated and has grown again, as after an unclean "
            f"election or a restored disk. The state has read it to {read_until[partition]}, "
            f"but from offset {offset} on it may hold other records. To keep the graph and read "
            f"those, stop the workers and run `scc-consumer recover --accept-gap`. Or {START_OVER}"
        )
