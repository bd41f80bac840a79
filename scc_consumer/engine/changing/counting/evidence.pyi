from typing import final

@final
class EdgeLister: ...
