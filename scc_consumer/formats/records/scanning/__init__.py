"""Scans a record in JSON or msgpack into tokens, and finds its fields among them."""
