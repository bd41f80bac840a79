"""Says in words what records or rows would become, for a person who is trying settings out."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME, Action, EdgeBatch
from scc_consumer.engine.store.ids.packed import id_values, link_values
from scc_consumer.engine.strength.amounts import millionths_of, spell_amount
from scc_consumer.errors import excerpt
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.records.reader import RecordReader, Records
from scc_consumer.formats.times import spell_time

_UPDATES_A_LINE = 5
_PROBLEMS_SHOWN = 3  # beyond the first records
_ADDS = (Action.ADD, Action.ADD_MORE, Action.ADD_PAIR)
_REMOVES = (Action.REMOVE, Action.REMOVE_PAIR, Action.REMOVE_VERTEX, Action.REMOVE_OUTGOING)


class Preview:
    """It describes the first few, and counts them all."""

    def __init__(self, shown: int) -> None:
        self.records = self.longest_invalid_run = 0
        self.last_problem = ""
        self._shown = shown
        self._counts: Counter[str] = Counter()
        self._invalid_runs: Counter[str] = Counter()  # by the label's start

    @property
    def summary(self) -> str:
        counts = ", ".join(f"{count:,} {what}" for what, count in self._counts.items() if count)
        return f"In all: {counts or 'nothing to read'}."

    @property
    def has_updates(self) -> bool:
        return bool(self._counts.get("edge(s)") or self._counts.get("removal(s)"))

    def of_rows(self, edges: EdgeBatch) -> Iterator[str]:
        self._count(edges)
        for row in np.unique(edges.rows)[: self._shown].tolist():
            self._shown -= 1
            yield f"row {row + 1}: {_describe(edges[edges.rows == row])}"

    def of_records(
        self,
        reader: RecordReader,
        records: Records,
        decoded: Decoded,
        label: str,
        numbers: NDArray[np.int64],
    ) -> Iterator[str]:
        sizes = records.value_spans().sizes()
        edges, invalid = decoded.edges.without_ticks(), dict(decoded.invalid)
        self._count(edges)
        for row, size in enumerate(sizes.tolist()):
            is_shown, self._shown = self._shown > 0, self._shown - 1
            if row in invalid:
                self.last_problem = invalid[row]
                self._counts["invalid"] += 1
                if is_shown or self._counts["invalid"] <= _PROBLEMS_SHOWN:
                    yield f"{label}{numbers[row]} invalid: {invalid[row]}"
            elif is_shown and row in edges.rows:
                yield f"{label}{numbers[row]} {_describe(edges[edges.rows == row])}"
            elif is_shown:
                yield f"{label}{numbers[row]} left out: {reader.explain(records, row)}"
            if size >= 0:
                self.records += 1
                run = self._invalid_runs[label] = (self._invalid_runs[label] + 1) * (row in invalid)
                self.longest_invalid_run = max(self.longest_invalid_run, run)
        self._counts["left out"] += decoded.filtered + decoded.nulls
        self._counts["unreadable time(s)"] += decoded.unreadable_times

    def _count(self, edges: EdgeBatch) -> None:
        actions = np.zeros(len(edges)) if edges.actions is None else edges.actions
        self._counts["edge(s)"] += int(np.isin(actions, _ADDS).sum())
        self._counts["removal(s)"] += int(np.isin(actions, _REMOVES).sum())


def _describe(updates: EdgeBatch) -> str:
    said = [_describe_one(updates[at : at + 1]) for at in range(len(updates))[:_UPDATES_A_LINE]]
    more = len(updates) - len(said)
    return "; ".join(said + [f"and {more:,} more"] * bool(more))


def _describe_one(update: EdgeBatch) -> str:
    src, dst = (excerpt(str(one)) for one in id_values(update.ids))
    action = Action.ADD if update.actions is None else Action(update.actions[0])
    link = update.links and ", ".join(map(excerpt, link_values(update.links)[0]))
    if action is Action.TICK:
        said = "moves the clock"
    elif action is Action.EMPTY_LINK:
        said = f"is left out, and empties the link {link}"
    elif action is Action.REMOVE_VERTEX:
        said = f"removes the vertex {src}"
    elif action is Action.REMOVE_OUTGOING:
        said = f"removes the edges from {src}"
    elif action is Action.REMOVE and link:
        said = f"removes the link {link}"
    else:
        said = f"{'adds' if action in _ADDS else 'removes'} {src} -> {dst}"
        said += f" as {link}" if link and action in (Action.ADD, Action.ADD_MORE) else ""
        if update.amounts is not None and action in _ADDS:
            said += f" with the amount {spell_amount(millionths_of(update.amounts)[0])}"
    return said if update.times[0] == NO_TIME else f"{said} at {spell_time(int(update.times[0]))}"
