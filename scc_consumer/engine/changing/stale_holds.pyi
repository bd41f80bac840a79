from typing import final

@final
class StaleHolds: ...
