"""Copies the committed state to a file. It fences nobody, and builds no graph in memory."""

from collections.abc import Callable
from typing import BinaryIO

import structlog

from scc_consumer.broker.interface import Bound, BrokerError, OutOfRangeError
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.export_file import ExportWriter
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.reader import StateReader
from scc_consumer.worker.state.topics import describe_topics

_TRIES = 5

log = structlog.get_logger()


def export_state(context: Context, file: BinaryIO, show: Callable[[str], None]) -> int:
    """Returns the bytes written. Each shard is as of one of its commits. May raise OSError."""
    topic = context.settings.state_topic
    found = describe_topics(context).found.get(topic)
    if found is None:
        raise InputError(f"there is no state topic {topic}. Check kafka.group_id and state.topic.")
    writer = ExportWriter(file, found.partitions)
    for shard in range(found.partitions):
        label = f"exporting shard {shard + 1} of {found.partitions}"
        for _ in range(_TRIES):
            if _copy_shard(context, shard, writer, lambda text: show(f"{label}: {text}")):  # noqa: B023
                break
            log.warning(
                "a snapshot has overtaken the export; starting the shard again", shard=shard
            )
        else:
            raise BrokerError(
                f"the owner of shard {shard} replaced its state {_TRIES} times while it was being "
                "exported. Export nearer to the brokers, or raise state.slack_bytes."
            )
    writer.finish()
    return writer.size


def _copy_shard(
    context: Context, shard: int, writer: ExportWriter, show: Callable[[str], None]
) -> bool:
    """False if the owner has deleted records that it still needed."""
    topic, reader = context.settings.state_topic, StateReader(context, shard)
    writer.start_shard(shard)
    try:
        for polled in reader.scan(Bound.STABLE):
            for records in polled:
                list(reader.read(records))  # a damaged state must not become a backup
                for value in records.values():
                    writer.add_record(value or b"")
            show(f"{reader.share_read(None):.0%}, {writer.size / 1e6:,.0f} MB")
    except OutOfRangeError:
        return False
    if not reader.state_log.last_entry:
        raise InputError(
            f"partition {shard} of {topic} holds no state yet. Check kafka.group_id, or wait until "
            "a worker has started every shard."
        )
    return not reader.is_partial
