from collections.abc import Iterator

from scc_consumer.engine.changing.counting.thresholds import CountedLinks
from scc_consumer.engine.changing.state.loading import Loader

def divide_graph(loader: Loader, step_work: int) -> Iterator[float]: ...
def build_adjacency(links: CountedLinks, step_work: int) -> Iterator[float]: ...
