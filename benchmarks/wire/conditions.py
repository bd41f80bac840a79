"""What a range and a list of ids to ignore each cost a worker. Neither leaves any edge out."""

from collections.abc import Iterator
from functools import partial

import msgpack

from benchmarks.real_logs import read_log
from benchmarks.report import publish, table
from benchmarks.wire.rig import Rig
from benchmarks.wire.throughput import USER, medians, run_worker

ROUNDS = 15
IGNORED = 1_000_000
LOG = "higgs"


def _records(prefix: str) -> Iterator[bytes]:
    log = read_log(LOG)
    for number, (edge, ts) in enumerate(
        zip(log.ids.keys.tolist(), log.times.tolist(), strict=True)
    ):
        src, dst = (f"{prefix}{end}" if prefix else end for end in edge)
        yield msgpack.packb({"src": src, "dst": dst, "ts": ts, "value": 1000.25 + number % 9000})


def conditions(rig: Rig) -> None:
    rows = []
    for ids, prefix in {"Numbers": "", "Text": USER}.items():
        hubs = rig.folder / "hubs.txt"
        hubs.write_text("".join(f"{prefix}{10**7 + number}\n" for number in range(IGNORED)))
        run = (rig, "kafka-python", rig.fill_with(_records(prefix), {"linger.ms": 50}), LOG, 1)
        runs = {
            "None": partial(run_worker, *run),
            "A range": partial(run_worker, *run, input__only={"value": {"min": 1000, "max": 1e6}}),
            "A million ids to ignore": partial(run_worker, *run, input__ignore=hubs),
        }
        plain, *others = medians(runs, ROUNDS).values()
        rate = len(read_log(LOG)) / plain.seconds
        rows.append([ids, rate, *(plain.seconds / spent.seconds for spent in others)])
    publish("conditions", table(["Ids", "Edges a second, with neither", *list(runs)[1:]], rows))
