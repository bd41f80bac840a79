from typing import final

@final
class ExpiryQueue: ...
