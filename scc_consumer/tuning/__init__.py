"""`scc-consumer tune`: replays a log under several windows and counts, to help to choose."""
