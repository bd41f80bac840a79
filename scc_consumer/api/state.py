"""All that a graph holds, in one attribute that copies and pickles itself.

So Python's own rules take care of the graph around it: a subclass's attributes, slots and hooks.
"""

from collections.abc import Callable
from threading import RLock
from typing import Generic, TypeVar

from scc_consumer.engine.create import create_engine
from scc_consumer.engine.interface import CopyableEngine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.engine.store.guard import UpdateGuard
from scc_consumer.engine.strength.results import Alert
from scc_consumer.errors import CapacityError, InputError

EngineT = TypeVar("EngineT", bound=CopyableEngine, covariant=True)


class GraphState(Generic[EngineT]):
    __slots__ = ("alerts", "engine", "given", "guard", "lock", "max_future", "options", "view")

    def __init__(
        self, engine: EngineT, options: EngineOptions, max_future: int = 0, given: int = 0
    ) -> None:
        self.engine = engine
        self.options = options
        self.max_future = max_future  # milliseconds, for a graph with a window
        self.given = given  # edges, removals and times
        self.alerts: list[Alert] = []  # not taken yet
        self.view = self.engine.refresh_view()
        # The kernels release the GIL, so all use of the engine needs this. The view does not.
        self.lock = RLock()
        # The engine guards one batch. A call may have many, and loses their events if it stops.
        self.guard = UpdateGuard()

    def __reduce__(self) -> tuple[Callable[..., "GraphState[CopyableEngine]"], tuple[bytes, ...]]:
        # Most programs never copy a graph, and so need not load msgpack.
        from scc_consumer.api.pickles import StoredGraph, pack_graph

        try:
            with self.lock:
                self.guard.check()
                checkpoint = self.engine.checkpoint()
                stored = StoredGraph(
                    self.options, self.max_future, self.given, checkpoint, self.alerts
                )
                return load_state, pack_graph(stored)
        except MemoryError:
            raise CapacityError.out_of_memory() from None


def load_state(data: bytes, *slices: bytes) -> GraphState[CopyableEngine]:
    """Pickles name this function, so it must stay importable from here."""
    from scc_consumer.api.pickles import damaged_pickle, unpack_graph

    try:
        options, max_future, given, checkpoint, alerts = unpack_graph(data, slices)
        engine = create_engine(options)
        engine.resume(checkpoint)
        state = GraphState(engine, options, max_future, given)
        state.alerts += alerts
        return state
    except InputError:
        raise
    except (ValueError, TypeError, KeyError):
        raise damaged_pickle() from None
    except MemoryError:
        raise CapacityError.out_of_memory() from None
