"""Graphs that lose edges: links, the window, and stored changes. Start at `engine.py`."""
