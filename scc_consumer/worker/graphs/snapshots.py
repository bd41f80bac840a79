"""Takes the slices of a snapshot from a shard's graphs, one graph after another."""

from collections.abc import Mapping, Sequence

from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.formats.stored.state_records import graph_size
from scc_consumer.worker.graphs.emptied import EmptiedGraph

# Each graph costs some time however small it is, so one slice takes only so many.
_MAX_GRAPHS_IN_SLICE = 5000


class Snapshots:
    def __init__(
        self, graphs: Mapping[str, StoredEngine | EmptiedGraph], names: Sequence[str]
    ) -> None:
        """The registry keeps both up to date. It adds each new graph to the end of `names`."""
        self._graphs, self._names = graphs, names
        self._next = 0  # an index into `names`
        self._is_in_graph = False  # some slices of that graph have been taken
        self.size = 0
        """About the bytes of a snapshot, as of the latest commit. The registry keeps it."""

    def take_slice(self, max_bytes: int) -> tuple[dict[str, PackedGraph], bool]:
        """Call only when all is committed. Also returns whether that ends the snapshot.

        The call after that starts the next snapshot.
        """
        taken: dict[str, PackedGraph] = {}
        while self._next < len(self._names) and max_bytes > 0 and len(taken) < _MAX_GRAPHS_IN_SLICE:
            name = self._names[self._next]
            packed = taken[name] = self._take_from(self._graphs[name], max_bytes)
            max_bytes -= graph_size(name, packed.size)
            self._is_in_graph = packed.role is Role.SLICE
            if self._is_in_graph:
                break
            self._next += 1
        is_last = self._next == len(self._names)
        if is_last:
            self._next = 0
        return taken, is_last

    def _take_from(self, graph: StoredEngine | EmptiedGraph, max_bytes: int) -> PackedGraph:
        if isinstance(graph, EmptiedGraph):
            return graph.snapshot
        if not self._is_in_graph:
            graph.start_snapshot()
        return graph.take_slice(max_bytes)
