"""Converts arrays and ids to plain values for msgpack, and checks the values that are read back."""
