"""Reads the membership table back, so that shards write only the rows that are wrong or missing.

One audit serves all the shards that wait for it. It cannot be part of a shard's restore. Every
shard writes to every partition of the table, so a dead owner's open transaction hides the end of
the table until all of that owner's shards have been fenced.
"""

from collections.abc import Sequence

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.scanning import poll_between
from scc_consumer.errors import StateError
from scc_consumer.formats.events.table_rows import ForeignRowError, RowChecker
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import NEW_TABLE
from scc_consumer.worker.state.restore import Steps
from scc_consumer.worker.table.claim import check_writers
from scc_consumer.worker.table.membership import MembershipTable


def audit(context: Context, tables: Sequence[MembershipTable]) -> Steps[None]:
    """Their shards must apply no input meanwhile. Raises StateError for a foreign record."""
    broker, target = context.broker, tables[0].target
    trackers = {name: tracker for table in tables for name, tracker in table.trackers.items()}
    for tracker in trackers.values():
        tracker.reset()
    is_json, takes_any_name = target.format == "json", tables[0].has_used_topic
    checker = RowChecker(trackers, is_json, context.is_keyed, target.partitions, takes_any_name)
    starts = broker.bounds(target.topic, range(target.partitions), Bound.START)
    ends = broker.bounds(target.topic, starts, Bound.END)
    for polled in poll_between(broker, target.topic, starts, ends):
        for records in polled:
            try:
                checker.check(records.partition, records.key_spans(), records.value_spans())
            except ForeignRowError as error:
                row, problem = error.args
                raise StateError(
                    f"the record at offset {records.offset(row)} of {target.topic} partition "
                    f"{records.partition} {problem}. {NEW_TABLE}"
                ) from None
            check_writers(context, records)
        yield
    for table in tables:
        table.finish_audit()
