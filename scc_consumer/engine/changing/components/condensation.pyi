from typing import final

@final
class Condensation: ...
