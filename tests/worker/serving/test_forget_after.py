"""What `output.forget_after` asks of the settings, the topics and the state.

`tests/cluster/test_forgetting.py` shows that Kafka then deletes the records.
"""

import pytest
from pydantic import ValidationError

from scc_consumer.errors import InputError
from tests.support.sites import step_until

GONE = "someone-who-left"
RULES = [
    {"when": {"op": ["follow"]}, "src": "src", "dst": "dst"},
    {"when": {"op": ["close"]}, "action": "remove_vertex", "src": "src"},
]


@pytest.fixture
def site(memory):
    memory.keep_a_table()
    memory.values |= {"input__rules": RULES, "output__forget_after": "80s"}
    return memory


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"input__rules": RULES[:1]}, "needs a changing graph"),
        ({"output__membership_topic": None}, "Set output.membership_topic"),
        ({"output__forget_after": "9s"}, "at least 10s"),
    ],
)
def test_settings_that_cannot_keep_the_promise_are_refused(site, changes, problem):
    with pytest.raises(ValidationError, match=problem):
        site.settings(**changes)


def test_an_existing_topic_is_never_altered(site):
    site.produce([{"op": "follow", "src": 1, "dst": 2}])
    site.run_to_end(output__forget_after=None)
    before = {name: dict(topic.config) for name, topic in site.log.topics.items()}
    with pytest.raises(InputError, match=r"kafka-configs\.sh .*retention\.ms=70000") as refusal:
        site.run_to_end()
    assert all(topic in str(refusal.value) for topic in (site.output, site.state, site.table))
    assert {name: topic.config for name, topic in site.log.topics.items()} == before


@pytest.mark.parametrize("workers", [1, 2])
def test_the_state_loses_a_removed_id_in_time_though_the_feed_is_idle(site, workers):
    site.produce([{"op": "follow", "src": src, "dst": "ana"} for src in (GONE, "bob")])
    group = [site.worker() for _ in range(workers)]
    step_until(lambda: site.committed() == 2, *group)
    site.produce([{"op": "close", "src": GONE}])
    step_until(lambda: site.committed() == 3, *group)
    site.hurry_until(lambda: GONE.encode() not in b"".join(site.values_in(site.state)), *group)
    assert 10 < site.skipped < 50 and b"bob" in b"".join(site.values_in(site.state))


def test_no_copy_answers_that_is_further_behind_than_the_period(site):
    assert site.context(worker__max_behind="10m").max_behind_seconds == 80
