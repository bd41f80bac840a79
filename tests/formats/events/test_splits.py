import json

import jsonschema
import numpy as np
import pytest

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.subscriber import ComponentView, decode_event, event_schema
from tests.support.changing_model import in_order

both_formats = pytest.mark.parametrize("as_json", [True, False])


def records(added, removed, as_json):
    edges, engine = [*added, *removed], ChangingEngine()
    actions = np.array([Action.ADD] * len(added) + [Action.REMOVE] * len(removed), np.uint8)
    batch = EdgeBatch(edge_ids(edges), np.full(len(edges), 5), np.arange(len(edges)), actions)
    return EventEncoder("edges", as_json).encode("g", engine.apply(engine.intern(batch)), 3)


def cycle(names):
    return list(zip(names, [*names[1:], names[0]], strict=True))


@both_formats
def test_the_events_of_the_contract_fit_their_schema_and_not_the_first(as_json):
    added = [("ana", "bo"), ("bo", "ana"), ("bo", "cy"), ("cy", "ana")]
    events = list(map(decode_event, records(added, [("cy", "ana")], as_json)))
    assert list(events[2].items()) == list(
        {
            **{"v": 2, "type": "split", "graph": "g", "seq": 3, "part": 1, "parts": 1},
            **{"was": "bo", "component": "bo", "size": 2},
            "pieces": [{"component": "cy", "size": 1, "members": ["cy"]}],
            **{"edge": {"src": "cy", "dst": "ana"}, "cause": "removed", "ts": 5},
            "source": {"topic": "edges", "partition": 3, "offset": 4},
        }.items()
    )
    for event in events:
        jsonschema.validate(event, event_schema(2))
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(event, event_schema())
        for field in event:
            lacking = {name: value for name, value in event.items() if name != field}
            with pytest.raises(jsonschema.ValidationError):
                jsonschema.validate(lacking, event_schema(2))
            with pytest.raises(InputError, match="version 2"):
                decode_event(json.dumps(lacking))


@both_formats
def test_a_large_split_comes_in_parts_and_a_large_piece_goes_on_in_the_next(as_json):
    rest, piece, alone = (
        [f"{mark}{at:0200}" for at in range(n)]
        for mark, n in zip("ram", [6000, 5500, 3000], strict=True)
    )
    bridge = cycle([rest[0], piece[0], *alone])
    added = [*cycle(rest), *cycle(piece), *bridge, ("x", "y"), ("y", "x")]
    encoded = records(added, [bridge[0], ("x", "y")], as_json)
    view, events = ComponentView(), list(map(decode_event, encoded))
    *_, split, last = filter(None, (view.apply(event, strict=True) for event in events))
    parts = [event for event in events if event["seq"] == split["seq"]]
    assert len(parts) > 3 and max(map(len, encoded)) < 510_000
    assert len({json.dumps(part | {"part": 0, "pieces": 0}) for part in parts}) == 1
    heads = [(part["pieces"][0]["component"], part["pieces"][0]["size"]) for part in parts[:3]]
    assert heads == [(piece[0], 5500)] * 3
    assert [one["members"] for one in split["pieces"]] == [piece, *([name] for name in alone)]
    assert in_order(view.members(piece[7])) == piece and in_order(view.members(rest[7])) == rest
    assert last["pieces"] == [{"component": "y", "size": 1, "members": ["y"]}]


def test_a_later_version_is_refused():
    [line] = records([(1, 2), (2, 1)], [], True)
    for changed in (line.replace(b'"v":2', b'"v":3'), line.replace(b'"merge"', b'"swap"')):
        with pytest.raises(InputError, match="as new as the worker's"):
            decode_event(changed)
    with pytest.raises(InputError, match="versions 1 and 2"):
        event_schema(3)


def test_a_view_takes_an_integer_for_the_id_that_spells_it():
    view = ComponentView()
    view.apply(decode_event(records([(1, 2), (2, 1)], [], True)[0]))
    assert view.same_component(1, "2") and (view.members(2), view.component(3)) == (["1", "2"], "3")


def test_a_view_lists_only_as_many_members_as_were_asked_for():
    view = ComponentView()
    merge = {"v": 1, "graph": "g", "seq": 1, "part": 1, "parts": 1, "size": 4}
    view.apply(merge | {"component": "c", "absorbed": ["a", "b", "d"]})
    assert [view.members("d", limit) for limit in (0, 2, 9)] == [[], ["c", "a"], list("cabd")]
    assert view.members("alone", limit=1) == ["alone"]
