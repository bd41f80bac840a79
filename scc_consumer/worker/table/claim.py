"""Refuses a membership table that another group writes. Each row names its group in a header.

An audit sees every row, but two groups can both audit a table while it is still empty. So a worker
also reads the first row of each partition: when it starts, and then until the table has one.
"""

from contextlib import suppress

from scc_consumer.broker.interface import Bound, PartitionRecords
from scc_consumer.broker.scanning import poll_between
from scc_consumer.errors import StateError, excerpt
from scc_consumer.formats.events.row_headers import COMMIT_HEADER, decode_commit
from scc_consumer.formats.stored.state_records import TableStatus
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import NEW_TABLE


def check_writers(context: Context, records: PartitionRecords) -> None:
    """Raises StateError. A row without the header passes, as earlier releases wrote none."""
    settings, writer = context.settings, "another program"
    for header in filter(None, set(records.header_spans(COMMIT_HEADER).tolist())):
        with suppress(ValueError):
            if (group := decode_commit(header).group) == settings.kafka.group_id:
                continue
            writer = f"the group {excerpt(group)}"
        raise StateError(
            f"{settings.output.membership_topic} has rows from {writer}. Two groups cannot share a "
            f"membership table. {NEW_TABLE}"
        )


class TableClaim:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._table: TableStatus | None = None
        self._empty_until: dict[int, int] = {}  # by partition
        self._is_ours = False

    def check(self, table: TableStatus | None) -> None:
        """Costs nothing once it has seen a row. Raises BrokerError or StateError."""
        if table != self._table:
            self._table, self._empty_until, self._is_ours = table, {}, False
        if table is None or self._is_ours:
            return
        broker = self._context.broker
        ends = broker.bounds(table.topic, range(table.partitions), Bound.STABLE)
        grown = [one for one, end in ends.items() if end > self._empty_until.get(one, 0)]
        starts = broker.bounds(table.topic, grown, Bound.START) if grown else {}
        has_rows = False
        for partition, start in starts.items():
            polls = poll_between(
                broker, table.topic, {partition: start}, {partition: ends[partition]}, 1
            )
            if first := next(filter(None, polls), None):
                check_writers(self._context, first[0])
                has_rows = True
        self._empty_until, self._is_ours = ends, has_rows
