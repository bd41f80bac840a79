"""Finds a key that appears in two partitions, and so has two graphs with one name.

A worker sees only its own shards, so it finds such a key only if it owns both partitions.
"""

from collections.abc import Mapping

import structlog

from scc_consumer.worker.context import Context
from scc_consumer.worker.shard import Shard

_MAX_LOGGED = 10

log = structlog.get_logger()


class SplitKeys:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._shards_of: dict[str, set[int]] = {}  # for each key that is split
        self._logged: set[str] = set()

    def check(self, shards: Mapping[int, Shard]) -> None:
        for index, shard in shards.items():
            if new_names := set(shard.graphs.take_new_names()):
                for other in shards.keys() - {index}:
                    for name in shards[other].graphs.names & new_names:
                        self._report(name, {index, other})
        count = sum(len(indexes & shards.keys()) > 1 for indexes in self._shards_of.values())
        self._context.metrics.split_keys.set(count)

    def _report(self, name: str, indexes: set[int]) -> None:
        self._shards_of.setdefault(name, set()).update(indexes)
        if name not in self._logged and len(self._logged) < _MAX_LOGGED:
            self._logged.add(name)
            log.warning(
                "one key is in two partitions, and has a separate graph in each",
                key=name,
                partitions=sorted(indexes),
                cause="give all producers one partitioner: librdkafka's default is not Java's. "
                "scc_split_keys counts such keys.",
            )
