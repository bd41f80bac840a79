"""The row tracker of each of a shard's graphs."""

from collections.abc import Iterable, Mapping

from scc_consumer.engine.interface import StoredEngine
from scc_consumer.engine.table.tracker import RowTracker
from scc_consumer.worker.graphs import Graphs


class RowTrackers(dict[str, RowTracker]):
    """By the graph's name. A tracker is created when it is first used, with an empty table."""

    def __init__(self, graphs: Graphs[StoredEngine]) -> None:
        super().__init__()
        self._graphs = graphs

    def __missing__(self, name: str) -> RowTracker:
        tracker = self[name] = self._graphs[name].create_row_tracker()
        return tracker

    def assume_written(self, names: Iterable[str]) -> None:
        """The table has the rows of these graphs. Call it before their views are refreshed."""
        for name in names:
            self[name].assume_written()

    def replace(self, engines: Mapping[str, StoredEngine | None]) -> None:
        """Call with the result of `Graphs.shrink`, while the table has every row."""
        for name, engine in engines.items():
            self.pop(name, None)
            if engine is not None:
                self[name].assume_written()
