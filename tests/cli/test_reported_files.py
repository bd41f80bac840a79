"""The edge files that users have reported, through `replay`."""

import json

import pytest

from tests.cli.test_replay import replay
from tests.support.feeds import SAMPLES, shared

EXPECTED = SAMPLES / "reported" / "expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"expected.json": {}}


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "feed" not in case])
def test_each_has_its_counts(name, tmp_path):
    path, counts = shared("reported", name), dict(CASES[name])
    _, stats = replay(tmp_path, path, *counts.pop("flags"))
    stats.setdefault("splits", 0)  # a growing graph has no such count
    assert {key: stats[key] for key in counts} == counts
