"""Writes a release's pickled graphs, each beside what that release's own copy went on to do.

`python -m tests.released.pickle_fixtures FOLDER` writes them, to pin a new release.
"""

import json
import pickle
import random
import sys
from dataclasses import asdict
from pathlib import Path

from scc_consumer import DynamicSCC, IncrementalSCC
from tests.released.state_fixtures import START_MS, VERTICES

_RNG = random.Random(1)
EDGES = [tuple(_RNG.sample(VERTICES, 2)) for _ in range(60)]
PICKLED_AFTER = 18
# The other figures count work, which a later release may do differently.
_FIGURES = ("edges", "vertices", "components", "merges", "largest", "splits", "links", "clock")

GRAPHS = {
    "growing": IncrementalSCC,
    "growing-predicted-paths": lambda: IncrementalSCC(EDGES, mode="learned", paths=True),
    "changing": DynamicSCC,
    "changing-window": lambda: DynamicSCC("25ms"),
}


def update(graph, number):
    """Applies the stream's update of that number, and returns its events."""
    edge, time = EDGES[number], START_MS + number
    if isinstance(graph, IncrementalSCC):
        return graph.add_edges([edge])
    if number % 7 == 6:
        return graph.remove_edge(*EDGES[number - 4], time)
    if number % 11 == 10:
        return graph.remove_link(("post", number - 9), time)
    if number % 3 == 1:
        return graph.add_edges([edge, edge[::-1]], time, link=("post", number))
    return graph.add_edge(*edge, time)


def outcome(graph):
    """The graph's answers, and then the events of the rest of the stream."""
    stats = asdict(graph.stats)
    found = {
        "components": {vertex: graph.component(vertex) for vertex in graph},
        "stats": {name: stats[name] for name in _FIGURES if name in stats},
        "events": [
            asdict(event)
            for number in range(PICKLED_AFTER, len(EDGES))
            for event in update(graph, number)
        ],
    }
    return json.loads(json.dumps(found))


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, create in GRAPHS.items():
        graph = create()
        for number in range(PICKLED_AFTER):
            update(graph, number)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(graph))
        (folder / f"{name}.json").write_text(json.dumps(outcome(graph)) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
