"""Writes a changing graph as snapshot slices, and restores it from slices and changes."""
