from collections.abc import Sequence
from typing import final

@final
class FieldPath:
    def __new__(cls, name: str, accepted: Sequence[bytes] = ...) -> FieldPath: ...
