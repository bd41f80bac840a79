"""`make test-upgrade`: workers of a release and of this tree in one group, on Apache Kafka."""

import os
import random
from contextlib import closing

import pytest

from scc_consumer.subscriber import ComponentView
from tests.support.changing_model import Model
from tests.support.processes import wait_for
from tests.support.sites import PATIENT, KafkaSite
from tests.support.tables import compact, components_in, not_alone

pytestmark = pytest.mark.timeout(600)


class Upgrade:
    def __init__(self, site, partitions):
        self.site, self.rng = site, random.Random(0)
        self.models = [Model(None) for _ in range(partitions)]
        site.keep_a_table()
        site.create_input(partitions)

    def start_released(self):
        tree = os.environ["RELEASED_TREE"]
        worker = self.site.spawn(tree=tree)
        assert "scc_standby_shards" not in worker.get("/metrics")[1]
        return worker

    def feed(self):
        """Returns once the group has committed it."""
        for partition, model in enumerate(self.models):
            records = []
            for _ in range(500):
                edge = self.rng.randrange(12), self.rng.randrange(12)
                action = self.rng.choices(["add", "remove"], [1, 6])[0]
                model.apply(len(records), action, [edge], 1_700_000_000_000, None)
                records.append({"src": edge[0], "dst": edge[1], "op": action})
            self.site.produce(records, b"g%d" % partition, partition)
        site = self.site
        wait_for(
            lambda: all(
                site.committed(p) == site.end(site.input, p) for p in range(len(self.models))
            )
        )

    def check(self):
        self.site.wait_for_markers()
        is_keyed, events = len(self.models) > 1, self.site.events()
        table = compact(self.site.rows(), is_keyed)
        for partition, model in enumerate(self.models):
            graph = f"g{partition}" if is_keyed else None
            own = [event for event in events if graph in (None, event["graph"])]
            view = ComponentView()
            assert all(view.apply(event, strict=True) for event in own)
            assert len(own) == len(model.events) > 20
            assert [e["component"] for e in own] == [e["component"] for e in model.events]
            assert components_in(table.get(graph, {})) == not_alone(model.components())


def is_ready(*workers):
    return all(worker.get("/readyz")[0] == 200 for worker in workers)


@pytest.mark.parametrize("partitions", [1, 4])
def test_the_manuals_steps_upgrade_a_group(kafka, tmp_path, partitions):
    settings = PATIENT | {"input__remove": {"op": ["remove"]}, "state__slack_bytes": 2_000}
    settings |= {"input__graph_per": "key" if partitions > 1 else "topic"}
    with closing(KafkaSite(tmp_path, kafka, "kafka-python", **settings)) as site:
        upgrade = Upgrade(site, partitions)
        released = [upgrade.start_released() for _ in range(2)]
        wait_for(lambda: is_ready(*released))
        upgrade.feed()
        if partitions > 1:
            assert [old.stop() for old in released] == [0, 0]
            current = [site.spawn(worker__standbys=1) for _ in released]
        else:
            current = []
            for old in sorted(released, key=lambda worker: worker.status() == "active"):
                current.append(site.spawn())
                wait_for(lambda: is_ready(*current))
                upgrade.feed()
                assert old.stop() == 0, old.logs()[-1]
        upgrade.feed()
        wait_for(lambda: sum(one.metric("scc_standby_shards") for one in current) == partitions)
        assert current[0].stop() == 0
        upgrade.feed()
        upgrade.check()
