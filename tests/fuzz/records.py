"""What the JSON and msgpack targets share. An input is a choice of fields, a cut, and a record."""

from scc_consumer.engine.batch import Action
from scc_consumer.engine.store.ids.packed import id_values, link_values
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.edge_records import RecordDecoder
from tests.fuzz.fence import fenced
from tests.fuzz.record_model import NoVerdictError, meaning

ONLY, REMOVE = {"op": ["add", -3, 300, True]}, {"op": ["cut"], "a.id": [7, "é"]}
FIELDS = [
    Fields(),
    Fields(src="a.id", ts="a.at.ms", only=ONLY),
    Fields(window=1000),
    Fields(window=1000, only=ONLY, remove=REMOVE),
    Fields(remove={"op": ["cut"]}, link=["id"]),
    Fields(window=1000, only=ONLY, remove={"op": ["cut"]}, link=["id", "a.id"]),
]
KEYS = [b"src", b"dst", b"ts", b"op", b"add", b"cut", b"id", b"a", b"a.id", b"at", b"ms"]
KEYS += [b"schema", b"payload", b"field", b"name"]


def values(times):
    """Something of each shape, with each of these times."""
    edge = {"op": "add", "src": 71, "dst": 'a"\né😀', "id": "x", "a": {"id": 7, "at": {"ms": 5}}}
    timed = edge | {"ts": 1341100972}
    nested = [1]
    for _ in range(62):
        nested = [nested]
    yield from ([], [1, 2], [[1, "b", 3], [-(2**63), 2**64 - 1, -200]], [1, 2, nested])
    yield from ([-70_000, 2**31, when] for when in times)
    yield from (timed | {"op": op} for op in ("add", "cut", "other", -3, 300, True, None))
    yield {"x": [1.5, None, {"é": False}, {}], "a.id": "é", "dst": "d" * 256, "op": "cut"}
    yield timed | {"id": "i" * 250, "a": {"id": "j" * 249}}
    yield [timed, timed | {"id": 2}, timed | {"ts": 1341100999}, edge | {"op": "cut"}, timed]
    yield from ({"schema": {}, "payload": inside} for inside in (timed, [timed, edge], None))
    date = {"field": "ts", "name": "io.debezium.time.Date"}
    yield {"payload": edge | {"ts": 19_000}, "schema": {"fields": [date]}}


def inputs(records):
    for record in records:
        for choice in range(len(FIELDS)):
            yield bytes([choice, len(record) * (choice + 1) // 7 % 256]) + record


def check_record(data):
    if len(data) < 2:
        return False
    fields, record = FIELDS[data[0] % len(FIELDS)], data[2:]
    # A scanner that reads past the end of the first finds just what it hopes for in the second.
    records = [record[: data[1]], record[data[1] :], record]
    decoder = RecordDecoder(fields)
    with fenced(*records):
        together = decoder.decode(records)
        alone = [decoder.decode([one]) for one in records]
    found = [rows_of(decoded) for decoded in alone]
    try:
        wanted = [meaning(one, fields) for one in records]
    except NoVerdictError:
        if fields.window:
            return False
    else:
        for rows, decoded, right in zip(found, alone, wanted, strict=True):
            counts = decoded.filtered, decoded.unreadable_times
            assert (rows, *counts) == (right or ([], 0, 0)), (rows, counts, right)
            assert bool(decoded.invalid) == (right is None), (decoded.invalid, right)
    assert rows_of(together) == [row for rows in found for row in rows]
    assert together.edges.rows.tolist() == [at for at, rows in enumerate(found) for _ in rows]
    assert together.invalid == [(at, why) for at, one in enumerate(alone) for _, why in one.invalid]
    assert together.filtered == sum(one.filtered for one in alone)
    assert together.unreadable_times == sum(one.unreadable_times for one in alone)
    return not alone[-1].invalid


def rows_of(decoded):
    batch, count = decoded.edges, len(decoded.edges)
    if not count:
        return []
    ids = list(map(str, id_values(batch.ids)))
    actions = [Action.ADD] * count if batch.actions is None else batch.actions.tolist()
    links = [[]] * count if batch.links is None else link_values(batch.links)
    return list(zip(actions, ids[::2], ids[1::2], links, batch.times.tolist(), strict=True))
