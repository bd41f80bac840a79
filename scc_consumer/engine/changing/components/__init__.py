"""Exact components while edges come and go. Start at `dynamic.pyx`."""
