from typing import final

@final
class Reporter: ...
