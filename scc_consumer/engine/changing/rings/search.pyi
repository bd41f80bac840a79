from typing import final

@final
class RingSearch: ...
