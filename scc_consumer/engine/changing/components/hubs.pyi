from typing import final

@final
class DetachedHubs: ...
