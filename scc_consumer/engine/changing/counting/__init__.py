"""A graph that counts interactions, and the group alerts that it can give.

An interaction is one link's hold on one pair of vertices. A pair is an edge of the graph only while
its interactions reach the thresholds.

    updates --> thresholds.pyx --------> components/ --> groups.pyx --> alerts
                adds and removes an edge                     |
                when its pair crosses                        '--> evidence.pyx
                    |                                             lists a component's edges
                    '--> interactions.pyx --> pairs.pyx                 |
                         of each pair         finds a pair              |
                              ^-----------------------------------------'

With rings, `interactions.pyx` also keeps `adjacency.pyx` in step, for `rings/` to search.
"""
