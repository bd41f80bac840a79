MISSING: int
SECONDS_BELOW: int

def parse_time(text: bytes) -> int | None: ...
