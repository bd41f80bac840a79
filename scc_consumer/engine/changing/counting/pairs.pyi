from typing import final

@final
class PairTable: ...
