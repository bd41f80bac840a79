"""The real logs as changing graphs, with their right answers."""

import gzip
import hashlib
import json
from collections import Counter
from functools import cached_property

import numpy as np

from scc_consumer.subscriber import ComponentView, is_split
from tests.support.logs import REAL_FOLDER, log_named

# The file, whether it is sorted by time, whether every other record of a pair removes it, and the
# window.
CASES = {
    "college-7d": ("CollegeMsg.txt.gz", True, False, "7d"),
    "email-7d": ("email-Eu-core-temporal.txt.gz", True, False, "7d"),
    "mathoverflow-30d": ("sx-mathoverflow.txt.gz", True, False, "30d"),
    "mathoverflow-365d": ("sx-mathoverflow.txt.gz", True, False, "365d"),
    "askubuntu-365d": ("sx-askubuntu-a2q.txt.gz", True, False, "365d"),
    "higgs-24h": ("higgs-activity_time.txt.gz", True, False, "24h"),
    "digg-3d": ("out.munmun_digg_reply.gz", True, False, "3d"),
    "digg-unsorted-3d": ("out.munmun_digg_reply.gz", False, False, "3d"),
    "mathoverflow-unsorted-365d": ("sx-mathoverflow.txt.gz", False, False, "365d"),
    "college-toggled": ("CollegeMsg.txt.gz", True, True, None),
    "mathoverflow-toggled": ("sx-mathoverflow.txt.gz", True, True, None),
    "email-toggled-30d": ("email-Eu-core-temporal.txt.gz", True, True, "30d"),
}


def all_answers():
    listed = json.loads((REAL_FOLDER / "expected-changing.json").read_text())
    return {(one["file"], one["sorted"], one["toggled"], one["window"]): one for one in listed}


class Case:
    def __init__(self, name):
        file, self.is_sorted, self.is_toggled, self.window = CASES[name]
        self._path = log_named(file).path
        self.answers = all_answers()[CASES[name]]

    @cached_property
    def rows(self):
        """Source, target, seconds, and 1 for a removal. Read without the reader under test."""
        with gzip.open(self._path, "rt") as file:
            columns = (0, 1, 3 if "digg" in self._path.name else 2)
            rows = np.loadtxt(file, np.int64, ("#", "%"), usecols=columns)
        if self.is_sorted:
            rows = rows[np.argsort(rows[:, 2], kind="stable")]
        removes, seen = np.zeros(len(rows), np.int64), Counter()
        for at, pair in enumerate(map(tuple, rows[:, :2].tolist()) if self.is_toggled else ()):
            removes[at] = seen[pair] % 2
            seen[pair] += 1
        return np.column_stack([rows, removes])

    def write(self, path):
        """As a file, for `options`."""
        lines = (f"{s},{d},{t},{('add', 'drop')[r]}\n" for s, d, t, r in self.rows.tolist())
        path.write_text("src,dst,ts,op\n" + "".join(lines))
        return path

    @property
    def options(self):
        return ["--window", self.window] * bool(self.window) + [
            "--remove",
            "op=drop",
        ] * self.is_toggled

    @property
    def settings(self):
        return {
            "input__window": self.window,
            "input__remove": {"op": ["drop"]} if self.is_toggled else {},
        }


def changing_digest(events):
    """For one graph's events, which must have no gap."""
    view, lines = ComponentView(), []
    for event in filter(None, (view.apply(part, strict=True) for part in events)):
        words = [event["source"]["offset"], event["type"], *event["edge"].values()]
        if is_split(event):
            words += [event["was"], event["component"], event["size"]]
            words += [word for piece in event["pieces"] for word in ["|", *piece["members"]]]
        else:
            words += [event["component"], event["size"], *event["absorbed"]]
        lines.append(" ".join(map(str, words)) + "\n")
    return hashlib.sha256("".join(lines).encode()).hexdigest()
