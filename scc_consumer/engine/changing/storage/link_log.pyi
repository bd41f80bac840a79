from typing import final

@final
class LinkLog: ...
