"""Where the worker goes on in the input after an import: the option --from."""

import time
from typing import Literal, TypeAlias

import structlog

from scc_consumer.broker.interface import Bound
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.stored.state_records import Entry, Identity
from scc_consumer.formats.times import parse_time, spell_time
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import is_same_input

Start: TypeAlias = Literal["earliest", "latest", "stored"] | int
"""A number is a time, in milliseconds."""

CHOICES = "earliest, latest, or a time such as 2026-03-01T12:00:00Z"
_CLOCK_SKEW_MS = 60_000

log = structlog.get_logger()


def read_start(text: str) -> Start:
    match text:
        case "earliest" | "latest" | "stored":
            return text
    moment = parse_time(text.encode(errors="replace"))
    if moment is None or moment < 0:
        raise InputError(f"--from cannot be {excerpt(text)}. Give stored, {CHOICES}.")
    if moment > 1000 * time.time() + _CLOCK_SKEW_MS:
        raise InputError(
            f"--from is {spell_time(moment)}, which is still to come. Check its time zone, or give "
            "latest."
        )
    return moment


def find_offsets(context: Context, partitions: range, start: Start) -> dict[int, int]:
    """For any start but "stored"."""
    broker, topic = context.broker, context.settings.input.topic
    starts = broker.bounds(topic, partitions, Bound.START)
    if start == "earliest":
        return starts
    # Before the search by time, so that no record can arrive between the two and be skipped.
    ends = broker.bounds(topic, partitions, Bound.STABLE)
    if not isinstance(start, int):
        return ends
    found = broker.offsets_at(topic, partitions, start)
    offsets = {one: min(found.get(one, end), end) for one, end in ends.items()}
    if trimmed := [one for one in partitions if 0 < starts[one] == offsets[one]]:
        log.warning(
            "the input may have lost records that are newer than --from; check its retention",
            partitions=trimmed,
        )
    return offsets


def check_stored_offsets(context: Context, last: Entry, current: Identity) -> None:
    """Raises InputError unless the worker can go on from that entry's offsets."""
    remedy = f"Say where to go on, with --from {CHOICES}."
    if not is_same_input(last.identity, current):
        raise InputError(
            f"the export was read from {excerpt(last.identity.topic)}, and input.topic is "
            f"another topic, or one that was created again. So its offsets mean nothing here. "
            f"{remedy}"
        )
    starts = context.broker.bounds(current.topic, last.offsets, Bound.START)
    ends = context.broker.bounds(current.topic, last.offsets, Bound.END)
    for partition, offset in last.offsets.items():
        if not starts[partition] <= offset <= ends[partition]:
            raise InputError(
                f"the export goes on at offset {offset} of {current.topic} partition {partition}, "
                f"which now holds {starts[partition]} to {ends[partition]}. {remedy}"
            )
