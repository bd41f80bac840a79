"""Writes and loads a release's state fixtures: the topics of a worker that was stopped midway.

`python -m tests.released.state_fixtures FOLDER` writes them, to pin a new release. Each file holds
the settings, every topic, the group's offsets, and what that release did when it was started again.
"""

import base64
import itertools
import json
import random
import sys
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import msgpack
import structlog

from scc_consumer.broker.interface import Committed
from scc_consumer.broker.memory.log import Partition, Record, StoredTopic
from scc_consumer.worker.status import WorkerStatus
from tests.support.sites import MemorySite
from tests.support.tables import compact

START_MS = 1_700_000_000_000
VERTICES = [1, 2, 3, 4, 5, 6, "ana", "bo", "cy", "é", "007", str(2**64)]
_HEADER_BYTES = 27  # of a state record
_SNAPSHOT_FLAG = 10  # its place in the header

_CHANGING = {"input__window": "60ms", "input__remove": {"op": ["remove"]}, "input__link": ["id"]}
_KEYED = {"input__graph_per": "key"}
_TABLE = {"output__membership_topic": "table"}
# The input's partitions, and the settings.
SCENARIOS = {
    "growing-paths": (1, {"engine__paths": True}),
    "growing-keyed-table": (2, _KEYED | _TABLE),
    "changing": (2, _CHANGING),
    "changing-keyed": (2, _CHANGING | _KEYED),
    "changing-table": (1, _CHANGING | _TABLE | {"output__format": "json"}),
}
MOMENTS = ("before-snapshot", "after-snapshot")


def state_entries(site, partition=0):
    """(whether it is a snapshot, its map) for each entry. Here an entry is always one record."""
    records = filter(None, site.log.partition(site.state, partition).records)
    return [
        (bool(record.value[_SNAPSHOT_FLAG]), msgpack.unpackb(record.value[_HEADER_BYTES:]))
        for record in records
    ]


def is_in_the_middle_of_a_record(site, entry):
    """Whether the state has applied some of a record's updates, but not all."""
    return any(
        0 < done < len(json.loads(site.log.partition(site.input, partition).records[offset].value))
        for _, partition, offset, done in entry["changing"]["ahead"]
    )


def outcome(site):
    """Runs a worker to the end of the input. Returns all that it has written, and its answers."""
    worker = site.run_to_end()
    events = sorted(site.events(), key=lambda event: event["graph"])
    is_keyed = site.values.get("input__graph_per") == "key"
    table = compact(site.rows(), is_keyed) if site.table in site.log.topics else {}
    return {
        "events": events,
        "dead_letters": sorted([h["scc.partition"], h["scc.offset"]] for *_, h in site.letters()),
        "table": {graph or site.input: rows for graph, rows in table.items()},
        "records_read": WorkerStatus(worker).summary()["records"],
    }


def load(path, folder):
    """A site that holds the fixture's topics and settings, and what the release went on to do."""
    stored = json.loads(path.read_text())
    site = _site(folder, stored["settings"])
    for name, topic in stored["topics"].items():
        partitions = [_load_partition(**partition) for partition in topic["partitions"]]
        site.log.topics[name] = StoredTopic(partitions, topic["config"], topic["id"])
    offsets = {partition: Committed(*committed) for partition, *committed in stored["offsets"]}
    site.log.set_offsets(site.name, site.input, offsets)
    return site, stored["outcome"]


def _site(folder, settings):
    site = MemorySite(folder)
    site.log.blocking = False
    site.name, site.input, site.output, site.table = "fixture", "edges", "events", "table"
    site.state, site.dead_letters = "fixture-state", "fixture-dead-letters"
    names = {"kafka__group_id": site.name, "input__topic": site.input, "output__topic": site.output}
    site.values |= names | settings
    site.broker = site.connect(site.settings())
    return site


def _load_partition(start, records):
    def load_record(offset, key, value, timestamp, headers):
        headers = [(name, _from_text(text)) for name, text in headers]
        return Record(offset, _from_text(key), _from_text(value), timestamp, headers, None)

    numbered = enumerate(records, start)
    return Partition(
        start, [record and load_record(offset, *record) for offset, record in numbered]
    )


def _dump_partition(partition):
    def dump_record(record):
        headers = [(name, _as_text(data)) for name, data in record.headers]
        return [_as_text(record.key), _as_text(record.value), record.timestamp, headers]

    records = [record and dump_record(record) for record in partition.records]
    return {"start": partition.start, "records": records}


def _as_text(data):
    return None if data is None else base64.b64encode(data).decode()


def _from_text(text):
    return None if text is None else base64.b64decode(text)


def _produce(site, partitions, rng):
    site.create_input(partitions)
    is_changing, time = "input__window" in site.values, START_MS
    for number in range(36):
        graph = rng.randrange(3)
        partition, updates = graph % partitions, []
        for link in rng.sample(range(40), 5 if is_changing else 2):
            src, dst = rng.sample(VERTICES, 2)
            time += rng.choice([0, 1, 2])
            change = {"op": rng.choice(["add"] * 5 + ["remove"]), "id": f"{partition}/{link}"}
            updates.append({"src": src, "dst": dst, "ts": time} | (change if is_changing else {}))
        record = b"invalid" if number % 12 == 5 else updates
        site.produce([record], f"g{graph}".encode(), partition)


def _is_wanted(site, moment):
    """Whether shard 0 is at a point that is worth pinning."""
    if site.state not in site.log.topics or len(entries := state_entries(site)) < 2:
        return False
    is_snapshot, last = entries[-1]
    has_snapshot = site.log.partition(site.state, 0).start > 0
    if is_snapshot or has_snapshot != (moment == "after-snapshot") or len(site.events()) < 3:
        return False
    if "changing" in last:
        return is_in_the_middle_of_a_record(site, last)
    return "table" in last or "certificates" in entries[0 if has_snapshot else -1][1]


def _write(path, scenario, moment, seed):
    """Says whether this seed's input led to the wanted point, with events still to come."""
    partitions, settings = SCENARIOS[scenario]
    slack = 1_000 if moment == "after-snapshot" else 1 << 20
    small = {"worker__batch_records": 2, "state__slack_bytes": slack}
    with closing(_site(path.parent, settings)) as site:
        _produce(site, partitions, random.Random(seed))
        with closing(site.worker(stop_at_end=True, **small)) as worker:
            while not (worker.is_done or _is_wanted(site, moment)):
                worker.step()
        stored = {
            "settings": settings,
            "topics": {
                name: {
                    "id": topic.id,
                    "config": topic.config,
                    "partitions": list(map(_dump_partition, topic.partitions)),
                }
                for name, topic in site.log.topics.items()
            },
            "offsets": [[key[2], *committed] for key, committed in site.log.offsets.items()],
        }
        published = len(site.events())
        stored["outcome"] = outcome(site)
    path.write_text(json.dumps(stored, separators=(",", ":")) + "\n")
    return len(stored["outcome"]["events"]) >= published + 3


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    # The same timestamps on every run.
    with patch("time.time_ns", return_value=START_MS * 1_000_000):
        for scenario, moment in itertools.product(SCENARIOS, MOMENTS):
            path = folder / f"{scenario}-{moment}.json"
            assert any(_write(path, scenario, moment, seed) for seed in range(100)), path


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    main(Path(sys.argv[1]))
