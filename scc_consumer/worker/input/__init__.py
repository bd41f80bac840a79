"""From the records that a poll brings to the updates that a graph takes next."""
