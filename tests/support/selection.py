"""A pytest plugin that divides the tests between `make test` and `make test-long`, and orders them.

Every test is in exactly one of the two. A test is long if it is marked `long`, or if it is the
librdkafka case of a test that also runs with the default client and is not marked `both_clients`.
"""

import pytest
from xdist.scheduler import LoadFileScheduling

# Its tests share no fixture and take long, so they are spread over the processes.
_SPREAD_FILE = "tests/worker/test_simulation.py"


def long_unless(is_sampled, *values):
    """A case for `parametrize` that `make test` runs only if it is in the sample."""
    return pytest.param(*values, marks=() if is_sampled else pytest.mark.long)


def sampled_pairs(firsts, seconds):
    """Every pair. The sample has each of `firsts` once, and goes round `seconds`."""
    return [
        long_unless(row % len(seconds) == column, first, second)
        for row, first in enumerate(firsts)
        for column, second in enumerate(seconds)
    ]


def pytest_addoption(parser):
    parser.addoption("--long", choices=["only", "also"], help="run the long tests")


def pytest_collection_modifyitems(config, items):
    # The worker's files take longest. Started last, one of them would run on alone at the end.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/worker/"))
    names = {item.nodeid for item in items}
    for item in items:
        with_default_client = item.nodeid.replace("librdkafka", "kafka-python")
        is_second_client = with_default_client != item.nodeid and with_default_client in names
        if is_second_client and not item.get_closest_marker("both_clients"):
            item.add_marker("long")
    wanted = config.getoption("long")
    if wanted != "also":
        kept, left_out = [], []
        for item in items:
            is_long = item.get_closest_marker("long") is not None
            (kept if is_long == (wanted == "only") else left_out).append(item)
        items[:] = kept
        config.hook.pytest_deselected(items=left_out)


class _ByFile(LoadFileScheduling):
    def _split_scope(self, nodeid):
        file = super()._split_scope(nodeid)
        return nodeid if file == _SPREAD_FILE else file


def pytest_xdist_make_scheduler(config, log):
    return _ByFile(config, log) if config.getoption("dist") == "loadfile" else None
