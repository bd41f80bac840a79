"""`scc-consumer recover`: lets workers continue after the offsets or the input stopped them."""

from collections.abc import Iterator
from contextlib import closing

from scc_consumer.engine.create import create_engine
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.state_records import EncodedChanges
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import ShardProducer
from scc_consumer.worker.state import compatibility
from scc_consumer.worker.state.restore import check_input, find_divergences, restore, run_to_end
from scc_consumer.worker.state.topic_settings import read_configs
from scc_consumer.worker.state.topics import Topics, describe_topics
from scc_consumer.worker.state.writer import resume_writing


def recover(context: Context, *, accept_gap: bool) -> Iterator[str]:
    """Set the group's offsets from the state. Yields a line about each partition.

    With `accept_gap`, a partition that differs from what the state has read continues from the
    first offset that differs. If that offset is unknown, it continues from its start.
    """
    topics = describe_topics(context)
    for topic in (context.settings.state_topic, context.settings.input.topic):
        if topic not in topics.found:
            raise InputError(f"there is no topic {topic}. Check the settings, or create it.")
    read_configs(context)
    for shard in topics.shards:
        yield from _recover_shard(context, topics, shard, accept_gap)


def _recover_shard(context: Context, topics: Topics, shard: int, accept_gap: bool) -> Iterator[str]:
    with closing(ShardProducer(context, shard)) as producer:
        restored = run_to_end(restore(context, topics, shard, create_engine))
        identity = topics.identity.naming(restored.graphs.default_name)
        state = resume_writing(context, producer, identity, restored.state_log)
        if restored.identity is None:
            yield f"shard {shard} has no state, and needs no recovery"
            return
        if not accept_gap:
            compatibility.check_identity(restored.identity, topics.identity)
            check_input(context, restored)
        is_same = compatibility.is_same_input(restored.identity, topics.identity)
        # Rewinding to the start skips no record, and reading records twice gives the same edges.
        rewind_to = {
            partition: 0
            for partition, read_until in restored.read_until.items()
            if not is_same or read_until > restored.ends[partition]
        }
        rewind_to |= find_divergences(context, restored) if is_same else {}
        offsets = {
            partition: max(
                min(offset, rewind_to.get(partition, offset)), restored.starts[partition]
            )
            for partition, offset in restored.offsets.items()
        }
        intact = offsets.keys() - rewind_to.keys()
        wait = state.start_commit(offsets, EncodedChanges.of({}), restored.progress.only_in(intact))
        wait()
    for partition, offset in offsets.items():
        before = restored.offsets[partition]
        was = "" if is_same and offset == before else f", not {before}"
        yield f"{topics.identity.topic} partition {partition} goes on from offset {offset}{was}"
