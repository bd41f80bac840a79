from typing import final

@final
class LinkNames: ...
