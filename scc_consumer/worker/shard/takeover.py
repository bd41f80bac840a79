"""Takes over a shard: fence its previous owner, read its state, and check that state.

The fence comes first. It ends the previous owner's open transaction and makes its later commits
fail, so the state that is read afterwards is final.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import structlog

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
from scc_consumer.worker.state.restore import Restored, Steps, check_restored, restore
from scc_consumer.worker.state.topics import Topics
from scc_consumer.worker.state.writer import resume_writing

log = structlog.get_logger()


def take_over(
    context: Context, topics: Topics, index: int, files: PredictionFiles
) -> Steps[Committer]:
    """Each step blocks for a few broker calls. Raises BrokerError, TooLargeError or StateError."""
    if context.settings.fields.is_changing:
        return _take_over(context, topics, index, create_changing_engine, ChangingApplier)
    create_applier = partial(GrowingApplier, files=files)
    return _take_over(context, topics, index, create_growing_engine, create_applier)


def _take_over(
    context: Context,
    topics: Topics,
    index: int,
    create_engine: Callable[[EngineOptions], EngineT_co],
    create_applier: Callable[[Context, Restored[EngineT_co]], Applier[EngineT_co]],
) -> Steps[Committer]:
    started = context.clock()
    with ExitStack() as on_failure:
        producer = ShardProducer(context, index)
        on_failure.callback(producer.close)
        restored = yield from restore(context, topics, index, create_engine)
        identity = topics.identity.naming(restored.graphs.default_name)
        state = resume_writing(context, producer, identity, restored.state_log)
        is_new = restored.identity is None
        if is_new:
            # An empty first entry lets later owners tell lost state or input from a first start.
            state.write_slice(restored.offsets, {}, is_last=True)
        else:
            check_restored(context, topics, restored)
        applier = create_applier(context, restored)
        shard = Shard(context, applier, topics.table, restored.progress.table)
        if not is_new and restored.group_offsets.keys() != restored.offsets.keys():
            shard.force_commit()  # Kafka has expired the group's offsets, or a partition is new
        on_failure.pop_all()
    seconds = context.clock() - started
    context.metrics.restore_seconds.observe(seconds)
    log.info(
        "started a new shard" if is_new else "restored a shard",
        shard=index,
        offsets=restored.offsets,
        state_bytes=state.size,
        seconds=round(seconds, 3),
    )
    return Committer(context, shard, producer, state)
