from typing import final

@final
class Collector: ...
