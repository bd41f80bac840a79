"""python snap_ml.py ROWS.npy WINDOW_SECONDS: times Snap ML's count of temporal cycles.

It runs in an environment of its own, as Snap ML is proprietary and only for this comparison. For
each line on its input, it makes one run and prints the seconds and the rows that were on a cycle.
"""

import sys
import time

import numpy as np
from snapml import GraphFeaturePreprocessor

BATCH = 128
OTHER_FEATURES = ("vertex_stats", "fan", "degree", "scatter-gather", "lc-cycle")

rows, window = np.load(sys.argv[1]), int(sys.argv[2])
for _ in sys.stdin:
    counter, seconds, found = GraphFeaturePreprocessor(), 0.0, 0
    counter.set_params(
        dict.fromkeys(OTHER_FEATURES, False)
        | {"num_threads": 1, "time_window": window, "temp-cycle": True, "temp-cycle_tw": window}
        | {"temp-cycle_bins": [3, 4, 5, 6]}
    )
    for start in range(0, len(rows), BATCH):
        started = time.perf_counter()
        features = counter.transform(rows[start : start + BATCH])
        seconds += time.perf_counter() - started
        found += int(features[:, rows.shape[1] :].any(axis=1).sum())
    print(seconds, found, flush=True)
