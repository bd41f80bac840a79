from typing import final

@final
class StampQueue: ...
