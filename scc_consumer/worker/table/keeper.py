"""Keeps one shard's rows of the membership table in step with its graphs.

    restore --the state says "whole"--> whole <--------- rows owed <-- audit.py
       |                                  '--too many rows--^            ^
       '--it says anything else, or nothing------------------------------'

Rows go in the transaction of their events. Those that do not fit are owed, and the shard applies
nothing until further transactions have taken them. Each state entry says whether any are owed, but
not which: the next owner finds that out from the table itself.
"""

from collections.abc import Iterable
from dataclasses import replace

import structlog

from scc_consumer.broker.interface import Writer
from scc_consumer.engine.table.create import create_roster
from scc_consumer.engine.table.tracker import Roster
from scc_consumer.formats.events.table_rows import RowEncoder
from scc_consumer.formats.stored.state_records import TableMark
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.state.writer import Cargo

# A client may spend more on a small record than its bytes suggest.
MOST_ROWS_PER_COMMIT = 250_000

log = structlog.get_logger()


class TableKeeper:
    def __init__(
        self, context: Context, graphs: Graphs, wanted: TableMark, stored: TableMark | None
    ) -> None:
        self.wanted = wanted
        self.rosters = {name: create_roster(graphs.engine(name)) for name in graphs.names}
        # Without an id, a topic that was made again would pass for the old one.
        self.needs_audit = stored != wanted or wanted.topic_id is None
        self._context = context
        self._graphs = graphs
        self._stored = stored
        self._owing: dict[str, Roster] = {}
        if not self.needs_audit:
            for roster in self.rosters.values():
                roster.assume_written()

    @property
    def owes_rows(self) -> bool:
        return bool(self._owing)

    @property
    def is_whole(self) -> bool:
        """As of the latest commit."""
        return not (self.needs_audit or self._owing) and self._stored == self.wanted

    @property
    def rows_owed(self) -> int:
        return sum(roster.rows_owed for roster in self._owing.values())

    @property
    def has_written_here(self) -> bool:
        stored, wanted = self._stored, self.wanted
        return bool(stored and (stored.topic, stored.topic_id) == (wanted.topic, wanted.topic_id))

    @property
    def mark(self) -> TableMark | None:
        """For a state entry that is committed with all the rows taken so far."""
        if self.needs_audit:
            return self._stored
        return replace(self.wanted, is_whole=not self._owing)

    def note_commit(self) -> None:
        self._stored = self.mark

    def finish_audit(self) -> None:
        """The rosters have been told all that the table holds."""
        self.needs_audit = False
        self._follow(self.rosters)

    def take_rows(self, changed: Iterable[str], room: int) -> Cargo:
        """Those of one transaction, in about `room` bytes. `changed` graphs have had events."""
        settings, was_owing = self._context.settings, self.owes_rows
        self._follow(changed)
        is_json = settings.output.format == "json"
        rows = RowEncoder(is_json, self._context.is_keyed, MOST_ROWS_PER_COMMIT, room)
        while self._owing:
            name, roster = self._owing.popitem()
            if not rows.add(name, roster):
                self._owing[name] = roster
                break
        if self._owing and not was_owing:
            log.info("input waits for the rest of the membership table", rows=self.rows_owed)
        keys, values = rows.records()

        def send(writer: Writer) -> None:
            if len(keys):
                writer.send_pairs(self.wanted.topic, keys, values)

        return Cargo(rows.size, send)

    def _follow(self, names: Iterable[str]) -> None:
        for name in names:
            roster = self.rosters.get(name)
            if roster is None:
                roster = self.rosters[name] = create_roster(self._graphs.engine(name))
            roster.follow()
            if roster.rows_owed:
                self._owing[name] = roster
