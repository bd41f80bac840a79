from typing import final

@final
class EdgeTable: ...
