"""Warm standbys: copies of shards that follow the state topic, and write nothing."""
