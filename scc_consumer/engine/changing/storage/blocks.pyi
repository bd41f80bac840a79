from typing import final

@final
class Blocks: ...
