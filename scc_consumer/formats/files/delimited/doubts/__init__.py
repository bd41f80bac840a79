"""Signs that a table is not what it seems."""
