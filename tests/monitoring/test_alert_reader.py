"""The page's alerts are read back from their topic."""

import pytest

from scc_consumer.monitoring import alerts
from scc_consumer.monitoring.alerts import AlertReader

GROUPS = {"groups__max_size": 9, "groups__min_size": 2}


@pytest.fixture
def reader(site, monkeypatch):
    monkeypatch.setattr(alerts, "_FRESH_SECONDS", -1)
    return site.closing(AlertReader(site.broker.connect_again, site.alerts_topic))


def pairs(numbers):
    return [[[f"a{n}", f"b{n}"], [f"b{n}", f"a{n}"]] for n in numbers]


def test_it_follows_the_topic_and_finds_any_alert_that_is_left(site, reader):
    assert reader.latest(5) == [] and reader.find(0, 0) is None
    site.produce(pairs(range(300)))
    site.run_to_end(**GROUPS)
    assert [one["seq"] for one in reader.latest(100)] == list(range(300, 200, -1))
    site.produce(pairs([300]))
    site.run_to_end(**GROUPS)
    newest, before = reader.latest(2)
    assert (newest["members"], newest["size"], before["seq"]) == (["a300", "b300"], 2, 300)
    published = site.alerts()
    assert reader.find(0, 0) == published[0] and reader.find(0, newest["offset"]) == published[-1]
    marker = newest["offset"] - 1
    assert reader.find(0, marker) is reader.find(1, 0) is reader.find(0, 10**9) is None

    site.broker.delete_before(site.alerts_topic, 0, newest["offset"])
    assert reader.latest(100) == [newest] and reader.find(0, 0) is None


def test_it_has_every_partition_and_starts_again_with_a_new_topic(site, reader):
    site.create_input(2)
    for partition in (0, 1):
        for key in range(4):
            site.produce(pairs([0]), b"g%d-%d" % (partition, key), partition)
    site.run_to_end(input__graph_per="key", **GROUPS)
    listed = reader.latest(20)
    assert len(listed) == 8 and {one["partition"] for one in listed} == {0, 1}
    assert all(reader.find(a["partition"], a["offset"])["graph"] == a["graph"] for a in listed)
    site.delete_topic(site.alerts_topic)
    assert reader.latest(20) == []


def test_a_record_that_is_no_alert_is_skipped_with_one_warning(site, reader, logged):
    site.broker.create(site.alerts_topic, 1, {})
    site.produce([b"junk", None], topic=site.alerts_topic)
    site.produce(pairs([0]))
    site.run_to_end(**GROUPS)
    assert [one["offset"] for one in reader.latest(5) + reader.latest(5)] == [2, 2]
    assert [line["offset"] for line in logged("the page skips")] == [0, 1]
    assert reader.find(0, 0) is None
