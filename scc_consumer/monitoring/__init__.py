"""What the worker shows of itself: metrics, logs, probes and queries."""
