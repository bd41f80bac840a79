DATE_TYPES: tuple[str, ...]
