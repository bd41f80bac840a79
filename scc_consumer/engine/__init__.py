"""Edges in, merges out. No I/O, clock, logging or metrics."""
