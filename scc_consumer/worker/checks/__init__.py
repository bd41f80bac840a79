"""Checks for problems that Kafka's clients do not report. `preflight.py` runs before a start."""
