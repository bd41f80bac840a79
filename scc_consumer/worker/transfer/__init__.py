"""`scc-consumer export` and `scc-consumer import`: state out of a group, and into a new one."""
