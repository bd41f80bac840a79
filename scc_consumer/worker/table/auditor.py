"""Runs the audit of the membership table one poll at a time, so that other shards keep working."""

from collections.abc import Mapping

import structlog

from scc_consumer.broker.interface import BrokerError, StallReason
from scc_consumer.monitoring.vitals import Stall
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.restore import Steps
from scc_consumer.worker.table.audit import audit
from scc_consumer.worker.table.membership import MembershipTable

log = structlog.get_logger()


class Auditor:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._running: tuple[Mapping[int, MembershipTable], Steps[None]] | None = None

    def step(self, waiting: Mapping[int, MembershipTable]) -> list[int]:
        """Blocks for one poll. Returns the shards whose audit this step has finished.

        A shard that starts to wait during an audit is left for the next one. Raises BrokerError.
        """
        context = self._context
        tables, steps = self._running or (waiting, audit(context, list(waiting.values())))
        # Cleared during the step, so that an audit that fails starts again from the beginning.
        self._running = None
        context.vitals.activity = "reading the membership table"
        try:
            next(steps)
            self._running = tables, steps
        except StopIteration:
            context.vitals.set_stall("table", None)
            rows = sum(table.pending_rows for table in tables.values())
            log.info("read the membership table", shards=sorted(tables), rows_to_write=rows)
            return list(tables)
        except BrokerError as error:
            context.vitals.set_stall("table", Stall(error.reason, str(error)))
            # An open transaction affects only the audit, so the other shards need not back off.
            if error.reason is not StallReason.OPEN_TRANSACTION:
                raise
        return []

    def drop(self, shard: int) -> None:
        """Called when a shard is dropped. An audit that includes the shard starts again."""
        self._context.vitals.set_stall("table", None)
        if self._running is not None and shard in self._running[0]:
            self._running[1].close()
            self._running = None
