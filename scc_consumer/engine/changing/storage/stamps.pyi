from typing import final

@final
class Stamps: ...
