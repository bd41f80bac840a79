from typing import final

@final
class NeighbourLists: ...
