from typing import final

@final
class Interactions: ...
