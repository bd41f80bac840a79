from typing import final

@final
class LinkIndex: ...
