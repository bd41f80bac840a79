"""The real logs, and their right answers."""

import gzip
import hashlib
import json
import os
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
LOGS = [
    "CollegeMsg.txt.gz",
    "email-Eu-core-temporal.txt.gz",
    "higgs-activity_time.txt.gz",
    "out.munmun_digg_reply.gz",
    "soc-Slashdot0811.txt.gz",
    "soc-sign-bitcoinotc.csv.gz",
    "sx-askubuntu-a2q.txt.gz",
    "sx-mathoverflow.txt.gz",
]


def unavailable(reason):
    """CI has everything, so there a skip would hide a test."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def log_path(name):
    path = Path(os.environ.get("SCC_DATA_DIR", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        unavailable(f"{name} is not there; set SCC_DATA_DIR to the folder of real logs")
    return path


def expected(name):
    return json.loads(log_path("expected.json").read_text())[name]


@cache
def log_edges(name):
    """Read without the reader under test."""
    with gzip.open(log_path(name), "rt") as file:
        delimiter = "," if ".csv" in name else None
        return np.loadtxt(file, np.int64, ("#", "%"), delimiter, usecols=(0, 1))


def merges_in(events):
    """(offset, component, size, absorbed) for one graph's events, which must have no gap."""
    merges, part = [], 0
    for event in events:
        if part == 0:
            merges.append((event["source"]["offset"], event["component"], event["size"], []))
        assert (event["seq"], event["part"]) == (len(merges), part + 1)
        merges[-1][3].extend(event["absorbed"])
        part = event["part"] % event["parts"]
    assert part == 0
    return merges


def digest(events):
    return sha256_of(merges_in(events))


def sha256_of(merges):
    lines = (
        f"{offset} {component} {size} {' '.join(absorbed)}\n"
        for offset, component, size, absorbed in merges
    )
    return hashlib.sha256("".join(lines).encode()).hexdigest()
