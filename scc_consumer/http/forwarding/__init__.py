"""Passes a query on to another worker of the group, when this one has no copy of the graph."""
