"""python -m benchmarks.changing [speed|hostile|memory|levels|strength|rings|largest]..."""

import sys

from benchmarks.changing.hostile import hostile
from benchmarks.changing.levels import levels
from benchmarks.changing.memory import largest, memory
from benchmarks.changing.rings import rings
from benchmarks.changing.speed import speed
from benchmarks.changing.strength import strength

PARTS = {part.__name__: part for part in (speed, hostile, memory, levels, strength, rings)}
ON_REQUEST = {"largest": largest}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*PARTS, *ON_REQUEST}:
        sys.exit(f"There is no part {min(unknown)}. Choose from {', '.join(PARTS | ON_REQUEST)}.")
    for part in sys.argv[1:] or PARTS:
        (PARTS | ON_REQUEST)[part]()
