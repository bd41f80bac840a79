"""The sample feeds, and what a plain Python reading of each gives."""

import json

import pytest

from scc_consumer.config import load_settings
from scc_consumer.engine.batch import Action
from scc_consumer.engine.store.ids.packed import id_values, link_values
from tests.support.data import ROOT
from tests.support.logs import REAL_FOLDER

SAMPLES = REAL_FOLDER.parent
NO_SAMPLES = "the samples are not here; their folders stand beside that of the real logs"
# The settings for payments follow no service's format. `tests/cli/test_rings.py` runs them.
NAMES = sorted({path.stem for path in (ROOT / "config" / "feeds").glob("*.toml")} - {"payments"})
LIKES = ("app.bsky.feed.like", "app.bsky.feed.repost")


def shared(folder, *names):
    if not (SAMPLES / folder).is_dir():
        pytest.skip(NO_SAMPLES)
    return SAMPLES.joinpath(folder, *names)


def sample_of(name):
    found = shared("feeds").glob(f"{name}.*jsonl")
    return next(found)


def records_of(name):
    path = sample_of(name)
    lines = map(json.loads, path.read_text().splitlines())
    return [line if "records" in path.name else {"value": line} for line in lines]


def settings_of(name):
    """As a site takes them."""
    given = load_settings(ROOT / "config" / "feeds" / f"{name}.toml").input
    return {f"input__{key}": value for key, value in given.model_dump(exclude_unset=True).items()}


def updates_in(batch):
    """(row, action, src, dst, link), with None for what the action does not use."""
    ids = list(map(str, id_values(batch.ids)))
    links = [None] * len(batch) if batch.links is None else link_values(batch.links)
    actions = [Action.ADD] * len(batch) if batch.actions is None else batch.actions.tolist()
    updates = []
    for row, action, src, dst, link in zip(
        batch.rows.tolist(), map(Action, actions), ids[::2], ids[1::2], links, strict=True
    ):
        is_on_vertex = action in (Action.REMOVE_VERTEX, Action.REMOVE_OUTGOING)
        if is_on_vertex or action in (Action.ADD_PAIR, Action.REMOVE_PAIR, Action.TICK):
            link = None
        if action is Action.TICK or (action is Action.REMOVE and link):
            src = dst = None
        dst = None if is_on_vertex else dst
        name = action.name.lower().removesuffix("_pair").removesuffix("_more")
        updates.append((row, name, src, dst, link and tuple(link)))
    return updates


def apply_plainly(name, record, graph):
    """Call a DynamicSCC as a person who knew the feed would. Returns the events."""
    return PLAIN[name.partition("-")[0]](name, record, record["value"], graph) or []


def _jetstream(name, _, value, graph):
    value = value.get("payload", value)
    if value.get("account", {}).get("status") == "deleted":
        return graph.remove_vertex(value["did"])
    commit = value.get("commit", value)
    kind, link = commit["collection"], (value["did"], commit["collection"], commit["rkey"])
    if commit["operation"] == "delete":
        return graph.remove_link(link)
    if kind == "app.bsky.graph.follow":
        return graph.add_edge(value["did"], commit["record"]["subject"], link=link)
    liked = commit["record"].get("subject") if kind in LIKES else None
    if post := liked or commit["record"].get("reply", {}).get("parent"):
        return graph.add_edge(value["did"], post["uri"].split("/")[2], link=link)
    return None


def _post(graph, link, author, reply, mentions):
    targets = [reply] * bool(reply) + [mention["id"] for mention in mentions]
    return targets and graph.add_edges([(author, target) for target in targets], link=link)


def _mastodon(name, _, status, graph):
    author, reply = status["account"]["id"], status["in_reply_to_account_id"]
    return _post(graph, status["id"], author, reply, status["mentions"])


def _x(name, _, value, graph):
    data = value["data"]
    if "delete" in data:
        return graph.remove_link(data["delete"]["tweet"]["id"])
    if "user_delete" in data:
        return graph.remove_vertex(data["user_delete"]["user"]["id"])
    mentions = data.get("entities", {}).get("mentions", [])
    return _post(graph, data["id"], data["author_id"], data.get("in_reply_to_user_id"), mentions)


def _debezium(name, record, value, graph):
    if value is None or value.get("op") == "t":
        return None
    link = tuple(record["key"].values())
    if value.get("op") == "d" or value.get("__deleted") == "true":
        return graph.remove_link(link)
    row = value.get("after", value)
    return graph.add_edge(row["src"], row["dst"], link=link)


def _cloudevents(name, record, value, graph):
    is_removal = record["headers"]["ce_type"].endswith(".unfollowed")
    return (graph.remove_edge if is_removal else graph.add_edge)(value["src"], value["dst"])


PLAIN = {
    "jetstream": _jetstream,
    "mastodon": _mastodon,
    "x": _x,
    "debezium": _debezium,
    "cloudevents": _cloudevents,
}
