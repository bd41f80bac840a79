from typing import final

@final
class TimedAdjacency: ...
