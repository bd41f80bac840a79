from typing import final

DEEPEST: int

@final
class Tape:
    def __new__(cls, max_elements: int) -> Tape: ...
