from scc_consumer.engine.changing.updates import Updater
from scc_consumer.engine.strength.results import EdgePage

def edges_of(
    updater: Updater, vertex_id: object, after: tuple[str, str] | None, limit: int
) -> EdgePage: ...
