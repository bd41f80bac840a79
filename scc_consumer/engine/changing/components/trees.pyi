from typing import final

@final
class Trees: ...
