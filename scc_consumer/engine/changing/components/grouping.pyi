from typing import final

@final
class Grouping: ...
