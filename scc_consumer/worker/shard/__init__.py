"""A shard is a set of input partitions with one owner, one state partition and one producer.

Without keys, the whole input is one shard. With keyed graphs, each input partition is a shard.

    states.py       the states of a shard in one worker, and their transitions
    takeover.py     fences the previous owner and restores the shard
    shard.py        the shard in memory: its input, graphs and membership table. It has no producer
    applier.py      applies records to the graphs: growing.py or changing.py, by the kind of graph
    transaction.py  what the next transaction contains so far
    committer.py    commits that transaction with the shard's producer
"""

from scc_consumer.worker.shard.shard import Shard

__all__ = ["Shard"]
