"""python -m benchmarks.changing [speed|hostile]..."""

import sys

from benchmarks.changing.hostile import hostile
from benchmarks.changing.speed import speed

PARTS = {part.__name__: part for part in (speed, hostile)}

for part in sys.argv[1:] or PARTS:
    PARTS[part]()
