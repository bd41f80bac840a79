"""Prints one day's run of a made-up build: python examples/make_build.py DAY > run.csv

Each edge says that a task needs another. Every day has the same edges, in a slightly different
order. A few of them close a cycle, which is the mistake that one wants to hear about.
"""

import random
import sys

TASKS, EDGES, DRIFT = 25_000, 100_000, 200


def main(day: str) -> None:
    draw = random.Random(0).random
    edges = []
    for _ in range(EDGES):
        task = int(TASKS * draw())
        needed = task + 1 + int(49 * draw())
        edges.append((needed, task) if draw() < 0.002 else (task, needed))
    drift = random.Random(int(day)).random
    order = sorted(range(EDGES), key=lambda place: place + DRIFT * drift())
    print("src,dst")
    for place in order:
        print("task{},task{}".format(*edges[place]))


if __name__ == "__main__":
    main(*sys.argv[1:])
