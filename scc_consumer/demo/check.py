"""Checks a subscriber's view against SciPy, which shares no code with the engine."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.ids.packed import id_values
from scc_consumer.errors import SccError
from scc_consumer.subscriber import ComponentView, Event

CHECKPOINTS = 20


def check_components(edges: Ids, view: ComponentView) -> int:
    """Returns how many there are. Raises SccError if the view differs in any vertex."""
    numbers: dict[int | str, int] = {}
    ends = np.array([numbers.setdefault(vertex, len(numbers)) for vertex in id_values(edges)])
    matrix = csr_array((np.ones(len(edges)), (ends[::2], ends[1::2])), shape=[len(numbers)] * 2)
    count, labels = connected_components(matrix, connection="strong")
    names = [view.component(str(vertex)) for vertex in numbers]
    # A split that was missed leaves a member that has no edge any more.
    members = sum(len(view.members(name)) for name in set(names))
    pairs = set(zip(names, labels.tolist(), strict=True))
    if members != len(numbers) or not count == len(set(names)) == len(pairs):
        raise SccError(
            f"the events give {len(set(names)):,} components that differ from SciPy's {count:,}. "
            "This is a bug: please report it, with the feed."
        )
    return int(count)


def check_window(
    edges: EdgeBatch, window: int, events: Sequence[Event], pack: int, min_count: int = 1
) -> int:
    """The same, for what the window holds at each checkpoint. A record had `pack` edges."""
    view, applied, count = ComponentView(), 0, 0
    for records in np.linspace(1, -(-len(edges) // pack), CHECKPOINTS, dtype=int).tolist():
        while applied < len(events) and events[applied]["source"]["offset"] < records:
            view.apply(events[applied], strict=True)
            applied += 1
        sent = edges[: records * pack]
        live = sent.ids[sent.times > sent.times.max() - window]
        if min_count > 1:
            pairs = VertexIds().intern(live).view(np.uint64)
            _, firsts, counts = np.unique(pairs, return_index=True, return_counts=True)
            live = live[firsts[counts >= min_count]]
        count = check_components(live, view) if len(live) else 0
    return count
