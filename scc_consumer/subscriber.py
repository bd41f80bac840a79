"""For subscribers: decode events, and fold them into a vertex-to-component view."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypedDict, TypeGuard, TypeVar, cast

import msgpack

from scc_consumer.errors import InputError, SccError, excerpt

if TYPE_CHECKING:
    from scc_consumer.subscription.following import Subscription as Subscription

_SCHEMAS = {1: "merge_event.schema.json", 2: "event_v2.schema.json"}


class EventEdge(TypedDict):
    src: str
    dst: str


class EventSource(TypedDict):
    topic: str
    partition: int
    offset: int


class EventPiece(TypedDict):
    component: str
    size: int
    members: list[str]


class _Common(TypedDict):
    v: int
    graph: str
    seq: int
    part: int
    parts: int
    component: str
    size: int
    edge: EventEdge
    ts: int | None
    source: EventSource


class MergeEvent(_Common):
    """In version 2 it also has `"type": "merge"`."""

    absorbed: list[str]


class SplitEvent(_Common):
    type: Literal["split"]
    was: str
    pieces: list[EventPiece]
    cause: Literal["removed", "expired"]


Event: TypeAlias = MergeEvent | SplitEvent
_Either = TypeVar("_Either", bound=Event)
# By version and type.
_ALERT_FIELDS = {"v", "type", "graph", "seq", "event_seq", "ts", "source", "id"}
_FIELDS = {
    (1, None): MergeEvent.__required_keys__,
    (2, "merge"): MergeEvent.__required_keys__,
    (2, "split"): SplitEvent.__required_keys__,
}


class SequenceGapError(SccError):
    """An event is missing, so the view would be wrong from here on.

    >>> ComponentView().apply(decode_event(MERGE) | {"seq": 5})
    Traceback (most recent call last):
    scc_consumer.subscriber.SequenceGapError: expected merge 1 part 1, but got merge 5 part 1. ...
    """


def __getattr__(name: str) -> Any:
    """`Subscription` loads a Kafka client, which programs that only decode events do not need."""
    if name != "Subscription":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from scc_consumer.subscription.following import Subscription

    return Subscription


def event_schema(version: int = 1) -> dict[str, Any]:
    """The JSON Schema of a growing graph's events, or with version 2 of a changing graph's.

    >>> "absorbed" in event_schema(1)["properties"]
    True
    """
    if version not in _SCHEMAS:
        raise InputError(f"events have the versions 1 and 2, not {excerpt(version)}.")
    text = files("scc_consumer.formats.events").joinpath(_SCHEMAS[version]).read_text()
    return cast(dict[str, Any], json.loads(text))


def decode_event(value: bytes | str) -> Event:
    """Decode a record's value in either output format, or a line from `replay` or `watch`.

    >>> decode_event(MERGE)["absorbed"]
    ['72']
    """
    try:
        event = unpack_value(value)
        kind = event["v"], None if event["v"] == 1 else event["type"]
        if event.keys() >= _FIELDS[kind]:
            return cast(Event, event)
    except (ValueError, RecursionError, TypeError, KeyError):
        pass
    raise InputError(
        f"{excerpt(value)} is no merge event of version 1, nor any event of version 2. Check that "
        "only scc-consumer writes to this topic, and that this release is as new as the worker's."
    )


def decode_alert(value: bytes | str) -> dict[str, Any]:
    """Like `decode_event`, for the alerts topic. Skip an alert whose `type` you do not know.

    >>> decode_alert(ALERT)["members"]
    ['71', '72']
    """
    try:
        alert: dict[str, Any] = unpack_value(value)
        if alert["v"] == 1 and alert.keys() >= _ALERT_FIELDS:
            return alert
    except (ValueError, RecursionError, TypeError, KeyError):
        pass
    raise InputError(
        f"{excerpt(value)} is no alert of version 1. Check that only scc-consumer writes to this "
        "topic, and that this release is as new as the worker's."
    )


def unpack_value(value: bytes | str) -> Any:
    """JSON or msgpack, whichever it is."""
    is_json = isinstance(value, str) or value.lstrip().startswith(b"{")
    return json.loads(value) if is_json else msgpack.unpackb(value)


def is_split(event: Event) -> TypeGuard[SplitEvent]:
    """Whether the event is a split. Any other is a merge.

    >>> is_split(decode_event(MERGE))
    False
    """
    return event.get("type") == "split"


@dataclass(slots=True)
class _Component:
    """Its members point here, so that renaming it costs O(1)."""

    name: str
    members: dict[str, None]


class ComponentView:
    """One graph's components, built from its events. Give it every event, from the first.

    >>> view = ComponentView()
    >>> _ = view.apply(decode_event(MERGE))
    >>> view.seq, view.component(72)
    (1, '71')
    """

    def __init__(self) -> None:
        self.seq = 0
        """The last event that was applied."""
        self._graph: str | None = None
        self._parts: list[Any] = []  # of the event that is coming in
        self._components: dict[str, _Component] = {}  # by member; none is of one vertex

    @classmethod
    def from_table(cls, names: Mapping[str, str], seq: int) -> Self:
        """Start from the membership table's rows, as they were after event `seq`.

        >>> view = ComponentView.from_table({"71": "71", "72": "71"}, seq=1)
        >>> view.same_component(71, 72)
        True
        """
        view, components = cls(), dict[str, _Component]()
        for vertex, name in names.items():
            if (component := components.get(name)) is None:
                component = components[name] = _Component(name, {})
            component.members[vertex] = None
            view._components[vertex] = component
        view.seq = seq
        return view

    def apply(self, event: _Either, *, strict: bool = False) -> _Either | None:
        """Apply an event. Returns the whole merge or split once its last part is in, and else None.

        An event that was applied before is ignored, as a subscriber may read it again. With
        `strict`, that raises SequenceGapError, as a missing event always does.

        >>> view = ComponentView()
        >>> view.apply(decode_event(MERGE))["size"], view.apply(decode_event(MERGE))
        (2, None)
        """
        if self._graph not in (None, event["graph"]):
            raise InputError("the event is of another graph. Keep one view for each graph.")
        self._graph = event["graph"]
        place, expected = (event["seq"], event["part"]), (self.seq + 1, len(self._parts) + 1)
        if place < expected and not strict:
            return None
        if place != expected:
            kind = "merge" if event["v"] == 1 else "event"
            raise SequenceGapError(
                f"expected {kind} {expected[0]} part {expected[1]}, but got {kind} {place[0]} part "
                f"{place[1]}. Read the topic from its start, with isolation.level=read_committed. "
                "If the graph was imported or old events are gone, use a Subscription with a "
                "membership_topic."
            )
        self._parts.append(event)
        if event["part"] < event["parts"]:
            return None
        parts, self._parts, self.seq = self._parts, [], event["seq"]
        whole: Any = {**event, "part": 1, "parts": 1}
        if is_split(event):
            whole["pieces"] = _join_pieces(piece for part in parts for piece in part["pieces"])
            self._divide(whole)
        else:
            whole["absorbed"] = [name for part in parts for name in part["absorbed"]]
            self._join(whole)
        return cast(_Either, whole)

    def component(self, vertex: str | int) -> str:
        """The name of the vertex's component. A vertex that no event has named is alone.

        >>> view = ComponentView.from_table({"71": "71", "72": "71"}, seq=1)
        >>> view.component(72), view.component("other")
        ('71', 'other')
        """
        found = self._components.get(str(vertex))
        return str(vertex) if found is None else found.name

    def same_component(self, a: str | int, b: str | int) -> bool:
        """Whether each can reach the other.

        >>> view = ComponentView.from_table({"71": "71", "72": "71"}, seq=1)
        >>> view.same_component(71, 72), view.same_component(71, 73)
        (True, False)
        """
        return self.component(a) == self.component(b)

    def size(self, vertex: str | int) -> int:
        """How many members the vertex's component has.

        >>> view = ComponentView.from_table({"71": "71", "72": "71"}, seq=1)
        >>> view.size(72)
        2
        """
        found = self._components.get(str(vertex))
        return 1 if found is None else len(found.members)

    def members(self, vertex: str | int, limit: int | None = None) -> list[str]:
        """The members of the vertex's component, with its name first. `limit` bounds the cost.

        >>> view = ComponentView.from_table({"71": "71", "72": "71"}, seq=1)
        >>> view.members(72, limit=10)
        ['71', '72']
        """
        found = self._components.get(str(vertex))
        if found is None:
            return [str(vertex)][:limit]
        others = (member for member in found.members if member != found.name)
        return list(islice(chain([found.name], others), limit))

    def _join(self, merge: MergeEvent) -> None:
        name = merge["component"]
        survivor = self._components.setdefault(name, _Component(name, {name: None}))
        for absorbed in merge["absorbed"]:
            self._move(self.members(absorbed), survivor)

    def _divide(self, split: SplitEvent) -> None:
        rest = self._components[split["was"]]
        rest.name = split["component"]
        for piece in split["pieces"]:
            for member in piece["members"]:
                del rest.members[member], self._components[member]
            if piece["size"] > 1:
                self._move(piece["members"], _Component(piece["component"], {}))
        if split["size"] == 1:
            del self._components[rest.name]

    def _move(self, members: list[str], component: _Component) -> None:
        component.members.update(dict.fromkeys(members))
        self._components.update(dict.fromkeys(members, component))


def _join_pieces(parts: Iterable[EventPiece]) -> list[EventPiece]:
    pieces: dict[str, EventPiece] = {}
    for part in parts:
        piece = pieces.setdefault(part["component"], {**part, "members": []})
        piece["members"] += part["members"]
    return list(pieces.values())
