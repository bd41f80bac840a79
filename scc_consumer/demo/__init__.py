"""The demo: a broker, a feed, the real worker, a subscriber and a check, in one process."""
