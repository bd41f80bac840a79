"""Takes over a shard: fence its previous owner, read its state, and check that state.

The fence comes first. It ends the previous owner's open transaction and makes its later commits
fail, so the state that is read afterwards is final. A worker that has a standby copy of the shard
reads only the entries that the copy still lacks.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import structlog

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.scanning import explain_stall
from scc_consumer.engine.create import create_changing_engine, create_growing_engine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.registry import EngineT_co
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.producer import ShardProducer
from scc_consumer.worker.shard.applier import Applier
from scc_consumer.worker.shard.changing import ChangingApplier
from scc_consumer.worker.shard.committer import Committer
from scc_consumer.worker.shard.growing import GrowingApplier
from scc_consumer.worker.shard.shard import Shard
from scc_consumer.worker.standby.copy import ShardCopy
from scc_consumer.worker.state.restore import (
    Restored,
    Steps,
    check_restored,
    locate_in_input,
    restore,
)
from scc_consumer.worker.state.topics import Topics
from scc_consumer.worker.state.writer import resume_writing

log = structlog.get_logger()


def take_over(
    context: Context,
    topics: Topics,
    index: int,
    files: PredictionFiles,
    copy: ShardCopy[Any] | None = None,
) -> Steps[Committer]:
    """Each step blocks for a few broker calls. Raises BrokerError, TooLargeError or StateError.

    The follower must go on with `copy` between the steps. After an error, the copy is still usable.
    """
    if context.settings.fields.is_changing:
        return _take_over(context, topics, index, create_changing_engine, ChangingApplier, copy)
    create_applier = partial(GrowingApplier, files=files)
    return _take_over(context, topics, index, create_growing_engine, create_applier, copy)


def _take_over(
    context: Context,
    topics: Topics,
    index: int,
    create_engine: Callable[[EngineOptions], EngineT_co],
    create_applier: Callable[[Context, Restored[EngineT_co]], Applier[EngineT_co]],
    copy: ShardCopy[EngineT_co] | None,
) -> Steps[Committer]:
    started = context.clock()
    with ExitStack() as on_failure:
        producer = ShardProducer(context, index)
        on_failure.callback(producer.close)
        if copy is None:
            restored = yield from restore(context, topics, index, create_engine)
        else:
            restored = yield from _catch_up(context, topics, index, copy)
        identity = topics.identity.naming(restored.graphs.default_name)
        state = resume_writing(context, producer, identity, restored.state_log)
        is_new = restored.identity is None
        if is_new:
            # An empty first entry lets later owners tell lost state or input from a first start.
            state.write_slice(restored.offsets, {}, is_last=True)
        else:
            check_restored(context, topics, restored)
        restored.graphs.metrics.counts_work = True
        applier = create_applier(context, restored)
        shard = Shard(
            context, applier, topics.table, restored.progress.table, copy.trackers if copy else None
        )
        if not is_new and restored.group_offsets.keys() != restored.offsets.keys():
            shard.force_commit()  # Kafka has expired the group's offsets, or a partition is new
        on_failure.pop_all()
    seconds = context.clock() - started
    context.metrics.restore_seconds.observe(seconds)
    log.info(
        "started a new shard" if is_new else "took over a shard" if copy else "restored a shard",
        shard=index,
        offsets=restored.offsets,
        state_bytes=state.size,
        seconds=round(seconds, 3),
    )
    return Committer(context, shard, producer, state)


def _catch_up(
    context: Context, topics: Topics, index: int, copy: ShardCopy[EngineT_co]
) -> Steps[Restored[EngineT_co]]:
    """Waits until the follower has brought the copy to the end of its state partition."""
    broker, topic = context.broker, context.settings.state_topic
    group = broker.committed(topics.identity.topic, topics.partitions(index))
    end = broker.bounds(topic, [index], Bound.END)[index]
    copy.state.reader.check_no_open_transaction(end)
    position, moved_at = copy.position, context.clock()
    while copy.position < end:
        if copy.position > position:
            position, moved_at = copy.position, context.clock()
        elif context.clock() - moved_at > context.settings.kafka.timeout_ms / 1000:
            raise explain_stall(broker, topic, {index: position})
        yield
    return locate_in_input(context, topics, index, copy.state, group)
