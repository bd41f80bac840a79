"""The state topic: each shard's changelog, from which its next owner restores the graphs."""
