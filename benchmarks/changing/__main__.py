"""python -m benchmarks.changing [speed|hostile|levels]..."""

import sys

from benchmarks.changing.hostile import hostile
from benchmarks.changing.levels import levels
from benchmarks.changing.speed import speed

PARTS = {part.__name__: part for part in (speed, hostile, levels)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
