"""A shard's graphs in memory. Nothing here reads from Kafka or writes to it."""

from scc_consumer.worker.graphs.registry import Graphs

__all__ = ["Graphs"]
