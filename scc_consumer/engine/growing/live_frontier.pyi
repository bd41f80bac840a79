from typing import final

from scc_consumer.engine.search.frontier import Frontier

@final
class LiveFrontier(Frontier): ...
