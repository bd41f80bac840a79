"""Turns polled records into dead letters, and into the updates that the graphs apply next."""
