"""Graphs that lose edges: the engine beside SciPy, hostile cases, and memory."""
