"""Bytes to and from values: edge records and files, merge events, state, predictions."""
