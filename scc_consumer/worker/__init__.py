"""The worker: the loop, shard ownership, commit and restore."""
