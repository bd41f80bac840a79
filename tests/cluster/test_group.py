"""A join that outlasts the poll which began it."""

import threading
import time
from contextlib import closing

import pytest
from kafka import KafkaConsumer

from tests.support.processes import wait_for
from tests.support.proxy import SYNC_GROUP
from tests.support.sites import KafkaSite


@pytest.fixture
def slow_group(cluster, tmp_path, monkeypatch):
    """The last answer of each join comes late."""

    def delay(link, kind, reply):
        time.sleep(0.6 * (kind == SYNC_GROUP))
        return reply

    for proxy in cluster.proxies:
        monkeypatch.setattr(proxy, "on_reply", delay)
    with closing(KafkaSite(tmp_path, cluster.address, "kafka-python")) as site:
        site.create_input()
        yield site


def show_the_leader_other_metadata(site, consumer):
    """It joins again. A broker that restarts does the same, when it lacks the topic at first."""
    site.grow_topic(site.input, 2)
    wait_for(lambda: consumer._cluster.request_update() and len(partitions(consumer, site)) == 2)


def partitions(consumer, site):
    return consumer._cluster.partitions_for_topic(site.input) or ()


def members(site):
    with site.admin() as admin:
        return admin.describe_groups([site.name])[site.name]["members"]


def test_a_bare_consumer_forgets_the_join_and_drops_out_without_knowing(slow_group):
    """If this fails, the defect is fixed, and `GroupMember` can go back to polling."""
    site, stopping = slow_group, threading.Event()
    timeouts = {"session_timeout_ms": 2000, "heartbeat_interval_ms": 500}
    consumer = KafkaConsumer(
        site.input, bootstrap_servers=site.address, group_id=site.name, **timeouts
    )

    def keep_polling():
        with closing(consumer):
            while not stopping.is_set():
                consumer.poll(200)

    consumer.partitions_for_topic(site.input)
    threading.Thread(target=keep_polling, daemon=True).start()
    wait_for(consumer.assignment)
    show_the_leader_other_metadata(site, consumer)
    wait_for(lambda: not members(site))
    assert len(consumer.assignment()) == 1 and not consumer._coordinator.need_rejoin()
    stopping.set()


def test_our_member_completes_the_join(slow_group):
    site = slow_group
    member = site.closing(site.broker.join(site.input))
    wait_for(member.owned)
    show_the_leader_other_metadata(site, member._consumer)
    wait_for(lambda: member.owned() == {0, 1})
    assert len(members(site)) == 1 and member.problem() is None
