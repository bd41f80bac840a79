"""A subscriber's views of all graphs, and the events that keep them up to date."""

import logging
import math
import time
from collections import deque
from collections.abc import Mapping
from types import TracebackType
from typing import Any, Self

from scc_consumer.broker.interface import Broker
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.broker.reading import LostRecordsError, poll_topic
from scc_consumer.config.loading import kafka_settings
from scc_consumer.errors import SccError
from scc_consumer.subscriber import ComponentView, Event, SequenceGapError, decode_event
from scc_consumer.subscription.output import find_end
from scc_consumer.subscription.table import TableReader

log = logging.getLogger("scc_consumer.subscriber")


class Subscription:
    """Reads a worker's events from Kafka, and keeps a `ComponentView` of each graph.

    With `membership_topic`, it starts from that table, and gives only the events that follow.
    Without, it gives every event from the first. It joins no group, and commits no offset. Use it
    from one thread.

    >>> with Subscription("localhost:9092", "scc-merges") as events:
    ...     next(events)["component"]
    '71'
    """

    def __init__(
        self,
        bootstrap_servers: str | Broker,
        topic: str,
        membership_topic: str | None = None,
        *,
        kafka: Mapping[str, Any] | None = None,
        timeout: float = 60,
    ) -> None:
        """Blocks while it reads the table. Raises InputError, or another SccError.

        `kafka` has further keys of the settings' [kafka], such as a login. `timeout` is how many
        seconds to wait for a worker that has written only part of an event's rows.
        """
        if isinstance(bootstrap_servers, str):
            settings = kafka_settings({**(kafka or {}), "bootstrap_servers": bootstrap_servers})
            self._broker: Broker = KafkaCluster(settings)
        else:
            self._broker = bootstrap_servers
        self._views: dict[str, ComponentView] = {}
        self._table: TableReader | None = None
        self._seen: set[str] = set()  # the graphs that have had an event
        self._unread: deque[bytes | None] = deque()  # of one poll
        self._is_closed = False
        self._failure: SccError | None = None
        try:
            offsets = self._read_table(topic, membership_topic, timeout) if membership_topic else {}
        except BaseException:
            self._broker.close()
            raise
        self._polls = poll_topic(self._broker, topic, log.warning, offsets)

    def view(self, graph: str) -> ComponentView:
        """The graph's components. Each event is applied just before `poll` returns it.

        >>> with Subscription("localhost:9092", "scc-merges") as events:
        ...     events.view(events.poll()["graph"]).members(72)
        ['71', '72']
        """
        if (view := self._views.get(graph)) is None:
            seq = self._table.seq_of(graph) if self._table else 0
            view = self._views[graph] = ComponentView.from_table({}, seq)
        return view

    def poll(self, timeout: float = math.inf) -> Event | None:
        """The next whole event, or None if none comes in that many seconds.

        It waits through an outage, and logs that. Raises SequenceGapError if an event is missing.
        After an SccError, every later call raises it again: close this, and subscribe anew.

        >>> with Subscription("localhost:9092", "scc-merges") as events:
        ...     events.poll(timeout=30)["seq"]
        1
        """
        if self._failure is None:
            try:
                return self._next_event(timeout)
            except LostRecordsError:
                self._failure = SequenceGapError(
                    "the topic has lost events that were still to be read. Subscribe again, with a "
                    "membership_topic."
                )
            except SccError as error:
                self._failure = error
        raise self._failure

    def _next_event(self, timeout: float) -> Event | None:
        deadline, has_polled = time.monotonic() + timeout, False
        while not self._is_closed:
            while self._unread:
                if event := self._fold(decode_event(self._unread.popleft() or b"")):
                    return event
            if has_polled and time.monotonic() >= deadline:
                break
            records, has_polled = next(self._polls), True
            self._unread.extend(records.values() if records else ())
        return None

    def close(self) -> None:
        """Close the connections. A `with` block does this for you.

        >>> events = Subscription("localhost:9092", "scc-merges")
        >>> events.close()
        >>> events.poll(timeout=0)
        """
        self._is_closed = True
        self._polls.close()
        self._broker.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        if (event := self.poll()) is None:
            raise StopIteration
        return event

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def _read_table(self, topic: str, table_topic: str, timeout: float) -> dict[int, int]:
        """Returns where to go on in the output topic. The table is then there, or further."""
        table = TableReader(self._broker, table_topic)
        table.catch_up()
        offsets, last_events = find_end(self._broker, topic)
        table.finish(timeout)
        if last_events and not table.was_written:
            return {}  # no worker has filled it yet
        self._table, self._views = table, table.views()
        # Events that undo each other in one commit write no row. Nor does an old tombstone last.
        for event in last_events:
            if (view := self.view(event["graph"])).seq < event["seq"]:
                _check_size(view, event)
                view.seq = event["seq"]
        return offsets

    def _fold(self, part: Event) -> Event | None:
        view = self.view(part["graph"])
        if self._table is None:
            return view.apply(part)
        if part["graph"] not in self._seen:
            self._seen.add(part["graph"])
            if view.seq < part["seq"] - 1:
                # Either the events between left no row, or the table was still to be filled.
                if self._table.has_later_rows_before(part["graph"], part["seq"]):
                    raise _stale_table(part)
                view.seq = part["seq"] - 1
        try:
            event = view.apply(part)
        except KeyError:
            raise _stale_table(part) from None
        if event is not None:
            _check_size(view, event)
        return event


def _check_size(view: ComponentView, event: Event) -> None:
    if view.size(event["component"]) != event["size"]:
        raise _stale_table(event)


def _stale_table(event: Event) -> SequenceGapError:
    return SequenceGapError(
        f"event {event['seq']} does not fit the membership table. Check that the workers have it "
        "as their output.membership_topic and have finished filling it. Then subscribe again."
    )
