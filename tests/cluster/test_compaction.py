"""The membership table on a broker that compacts it at once."""

import pytest

from tests.support.processes import wait_for
from tests.support.tables import decode_row

pytestmark = pytest.mark.timeout(600)
EAGER = {
    "cleanup.policy": "compact",
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "100",
}


@pytest.fixture(scope="module")
def broker(start_kafka):
    return start_kafka(properties={"log.cleaner.backoff.ms": 100})


def pairs(numbers, op):
    return [{"op": op, "src": n, "dst": n ^ 1} for n in numbers]


def test_a_table_that_kafka_has_compacted_is_repaired(site, logged):
    site.values["input__remove"] = {"op": ["drop"]}
    site.broker.create(site.table, 1, EAGER)
    on = {"output__membership_topic": site.table}
    for record in (pairs(range(1000), "add"), pairs(range(400), "drop")):
        site.produce([record])
        site.run_to_end(**on)

    def is_compacted():
        # Only a segment that a later record has closed is compacted.
        site.produce([None], b"nobody", topic=site.table)
        return sum(key != b"nobody" for key, _ in site.rows()) == 600

    wait_for(is_compacted, 120)
    site.produce([pairs(range(400, 500), "drop"), pairs(range(10), "add")])
    site.run_to_end()
    site.run_to_end(**on)
    assert logged("read the membership")[-1]["rows_to_write"] == 110
    last = dict(decode_row(*record, is_keyed=False) for record in site.rows())
    assert {vertex: row["component"] for (_, vertex), row in last.items() if row} == {
        str(n): str(n & ~1) for n in [*range(10), *range(500, 1000)]
    }
