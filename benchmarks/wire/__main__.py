"""python -m benchmarks.wire [PART]..., for the parts that PARTS and ON_REQUEST name."""

import sys
import tempfile
from pathlib import Path

from benchmarks.wire.breakdown import breakdown
from benchmarks.wire.conditions import conditions
from benchmarks.wire.extras import extras
from benchmarks.wire.feeds import feeds
from benchmarks.wire.keyed import keyed, many_graphs
from benchmarks.wire.latency import latency
from benchmarks.wire.queries import queries
from benchmarks.wire.recovery import recovery
from benchmarks.wire.rig import Rig
from benchmarks.wire.rings import rings
from benchmarks.wire.serving import balanced, handover, importing, large_handover, standby_delay
from benchmarks.wire.sizing import idle, restore
from benchmarks.wire.soak import soak
from benchmarks.wire.state import large_state, state
from benchmarks.wire.throughput import shapes, throughput
from benchmarks.wire.windows import jump, levels, windowed
from scc_consumer.broker.local.server import LocalKafka

PARTS = {
    part.__name__: part
    for part in (
        throughput,
        shapes,
        breakdown,
        feeds,
        extras,
        conditions,
        queries,
        latency,
        restore,
        state,
        keyed,
        many_graphs,
        idle,
        soak,
        windowed,
        jump,
        levels,
        rings,
        recovery,
        importing,
        handover,
        balanced,
        standby_delay,
    )
}
ON_REQUEST = {"large_state": large_state, "large_handover": large_handover}

with tempfile.TemporaryDirectory() as name, LocalKafka(Path(name), report=print) as kafka:
    for part in sys.argv[1:] or PARTS:
        (PARTS | ON_REQUEST)[part](Rig(Path(name), kafka.address))
