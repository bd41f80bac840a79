from typing import final

@final
class Journal: ...
