from typing import final

@final
class JournalWriter: ...
