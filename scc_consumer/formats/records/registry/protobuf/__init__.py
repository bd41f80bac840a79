"""Protobuf records, read with the schema that they were written with."""
