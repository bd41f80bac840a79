"""Ring alerts. `watcher.pyx` decides when to search and reports; `search.pyx` finds one ring."""
