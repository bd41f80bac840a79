"""`output.forget_after` on a broker that cleans often: no topic keeps a removed id."""

import json
import time
from contextlib import closing

import kafka
import pytest

from scc_consumer.subscriber import Subscription
from tests.support.processes import wait_for

pytestmark = pytest.mark.timeout(600)
PERIOD_SECONDS = 24
# The broker's own delay: a check of retention, or a few passes of the cleaner.
CLEANING_SECONDS = 3
GONE = "someone-who-left"
SETTINGS = {
    "input__rules": [
        {"when": {"op": ["follow"]}, "src": "src", "dst": "dst", "link": ["src", "rkey"]},
        {"when": {"op": ["close"]}, "action": "remove_vertex", "src": "src"},
    ],
    "output__forget_after": f"{PERIOD_SECONDS}s",
    "output__max_cycle": 5,
    "groups__min_size": 2,
    "groups__max_size": 9,
}


@pytest.fixture(scope="module")
def broker(start_kafka):
    often = [
        "log.cleaner.backoff.ms",
        "log.retention.check.interval.ms",
        "log.initial.task.delay.ms",
    ]
    return start_kafka(properties=dict.fromkeys(often, 200))


def topics_with(site, text):
    """Of those that the worker writes. It sees aborted records too."""
    written = [site.output, site.state, site.table, site.alerts_topic, site.dead_letters]
    places = [kafka.TopicPartition(topic, 0) for topic in written]
    options = {"bootstrap_servers": site.address, "auto_offset_reset": "earliest"}
    with closing(kafka.KafkaConsumer(**options)) as consumer:
        consumer.assign(places)
        ends, found = consumer.end_offsets(places), set()
        while any(consumer.position(place) < ends[place] for place in places):
            for place, records in consumer.poll(200).items():
                if any(text.encode() in repr(record).encode() for record in records):
                    found.add(place.topic)
    return found


def follow(src, dst):
    return {"op": "follow", "src": src, "dst": dst, "rkey": str(len(dst))}


def test_a_removed_vertex_leaves_every_topic_and_answer_though_the_feed_is_idle(site):
    site.values |= SETTINGS
    site.keep_a_table()
    pairs = [(GONE, "someone-who-stays"), ("someone-who-stays", "someone-who-stays-too")]
    site.produce([follow(*ends[::way]) for ends in pairs for way in (1, -1)])
    site.produce([{"op": "follow", "src": GONE}])
    workers = [site.spawn(), site.spawn()]
    wait_for(lambda: sorted(worker.status() for worker in workers) == ["active", "standby"])
    wait_for(lambda: len(topics_with(site, GONE)) == 5)

    site.produce([{"op": "close", "src": GONE}])
    wait_for(lambda: site.committed() == 6)
    due = time.monotonic() + PERIOD_SECONDS + CLEANING_SECONDS
    wait_for(lambda: time.monotonic() > due)
    assert not topics_with(site, GONE)
    assert topics_with(site, "someone-who-stays") == {site.state, site.table}
    for worker in workers:
        assert worker.get(f"/v1/component?vertex={GONE}")[0] == 404
        assert GONE not in worker.get("/v1/events")[1] + worker.get("/v1/largest")[1]
        assert json.loads(worker.get("/v1/component?vertex=someone-who-stays")[1])["size"] == 2
    assert sum(len(worker.logs("restored a standby")) for worker in workers) == 1
    with Subscription(site.address, site.output, site.table) as events:
        assert events.view(site.input).size("someone-who-stays") == 2
        site.produce([follow("new", "someone-who-stays"), follow("someone-who-stays", "new")])
        assert next(events)["size"] == 3
