from typing import final

@final
class Holds: ...
