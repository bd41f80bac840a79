"""What a record means, worked out naively from what the json and msgpack libraries read in it."""

import codecs
import decimal
import json
import time

import msgpack
import numpy as np

from scc_consumer.engine.batch import NO_TIME, Action
from scc_consumer.formats.times import from_numbers, parse_time
from tests.fuzz.targets.times import from_whole_number

MAX_DEPTH = 64
MSGPACK_HEADS = bytes([*range(0x80, 0xA0), *range(0xDC, 0xE0)])


class NoVerdictError(Exception):
    """The model cannot say what is right."""


class Pairs(list):
    """A map, whose keys may repeat and be of any kind."""


class Decimal(str):
    """A JSON number that is no integer, as it was spelled."""


def meaning(record, fields):
    """Rows of (action, src, dst, link, time), and how many were filtered and had unreadable times.

    None if the record is invalid.
    """
    try:
        return Reading(fields).of(unwrapped(parse(record)))
    except (ValueError, RecursionError):
        return None


def unwrapped(value):
    """The payload of Kafka Connect's wrapper, with no edges in place of a null."""
    if not isinstance(value, Pairs) or len(value) != 2:
        return value
    schemas, payloads = follow(value, [b"schema"]), follow(value, [b"payload"])
    if not (schemas and payloads and isinstance(schemas[0], Pairs | None)):
        return value
    if "Date" in repr(schemas):
        raise NoVerdictError  # a time may count days
    return [] if payloads[0] is None else payloads[0]


def parse(record):
    if record and record[0] in MSGPACK_HEADS:
        value, empty_depth = parse_msgpack(record), 0
    else:
        text = record.removeprefix(codecs.BOM_UTF8).decode()
        hooks = {"object_pairs_hook": Pairs, "parse_float": Decimal, "parse_constant": Decimal}
        value, empty_depth = json.loads(text, **hooks), 1
    if depth(value, empty_depth) > MAX_DEPTH:
        raise ValueError
    return value


def parse_msgpack(record):
    hooks = {"object_pairs_hook": Pairs, "ext_hook": lambda *_: object()}
    try:
        return msgpack.unpackb(record, raw=True, strict_map_key=False, **hooks)
    except ValueError:
        unpacker = msgpack.Unpacker(read_size=len(record))
        unpacker.feed(record)
        try:
            unpacker.skip()
        except msgpack.OutOfData:
            raise ValueError from None
        if unpacker.tell() == len(record):
            # The library refuses a malformed timestamp, which to us is only an unreadable time.
            raise NoVerdictError from None
        raise


def depth(value, empty_depth):
    if not isinstance(value, list):
        return 0
    inner = [part for pair in value for part in pair] if isinstance(value, Pairs) else value
    return max((1 + depth(part, empty_depth) for part in inner), default=empty_depth)


def spelling(value):
    """Of text or an integer."""
    if type(value) in (int, str):
        return str(value).encode("utf-8", "surrogatepass")
    return value if type(value) is bytes else None


def as_whole(value):
    """A float that stands for one integer is that integer."""
    if not isinstance(value, float | Decimal):
        return value
    try:
        exact = decimal.Decimal(value)
    except decimal.InvalidOperation:
        raise NoVerdictError from None  # its exponent is beyond the library
    if not exact.is_finite() or exact.copy_abs() >= 2**53 or exact != exact.to_integral_value():
        return None
    if type(value) is float and abs(value) >= 2**24:
        raise NoVerdictError  # the library does not say whether it was a narrow float
    return int(exact)


def follow(value, keys):
    """The value at the end of these keys, in a list; or an empty list."""
    for key in keys:
        pairs = value if isinstance(value, Pairs) else ()
        found = [one for name, one in pairs if type(name) is not int and spelling(name) == key]
        if not found:
            return []
        value = found[-1]
    return [value]


def field(edge, path):
    found = follow(edge, path.encode().split(b".")) or follow(edge, [path.encode()])
    return found[0] if found else None


def matches(edge, accepted):
    def spelled(value):
        return json.dumps(value).encode() if type(value) is bool else spelling(as_whole(value))

    return all(
        spelled(field(edge, path)) in map(spelled, values) for path, values in accepted.items()
    )


def as_id(value):
    text = spelling(as_whole(value))
    if not text or len(text) > 256:
        raise ValueError
    return text.decode()


def as_time(value):
    """The times target answers for the spellings and the floats."""
    if type(value) is int:
        return from_whole_number(value)
    if isinstance(value, msgpack.Timestamp):
        return value.to_unix_nano() // 10**6 if abs(value.seconds) < 10**15 else None
    if type(value) is float:
        [found] = from_numbers(np.array([value])).tolist()
        return None if found == NO_TIME else found
    text = value.encode() if isinstance(value, Decimal) else spelling(value)
    return None if text is None else parse_time(text)


class Reading:
    def __init__(self, fields):
        self.fields, self.rows, self.filtered, self.unreadable = fields, [], 0, 0

    def of(self, value):
        is_packed = type(value) is list and (not value or isinstance(value[0], list))
        for edge in value if is_packed else [value]:
            self.read(edge)
        rows = joined(self.rows) if self.fields.link else self.rows
        return rows, self.filtered, self.unreadable

    def read(self, edge):
        fields, action = self.fields, Action.ADD
        if not isinstance(edge, list):
            raise ValueError
        if fields.remove and matches(edge, fields.remove):
            action = Action.REMOVE
        elif not matches(edge, fields.only):
            self.filtered += 1
            if not fields.window:
                return
            action = Action.TICK
        has_ends = action is Action.ADD or (action is Action.REMOVE and not fields.link)
        src, dst = self.ends(edge) if has_ends else ("0", "0")
        link = self.link(edge) if action is not Action.TICK else ["0"] * bool(fields.link)
        when = self.time(edge)
        if when is None and fields.window and action is Action.ADD:
            raise ValueError
        if when is not None or action is not Action.TICK:
            self.rows.append((action, src, dst, link, NO_TIME if when is None else when))

    def ends(self, edge):
        if isinstance(edge, Pairs):
            return as_id(field(edge, self.fields.src)), as_id(field(edge, self.fields.dst))
        if len(edge) not in (2, 3):
            raise ValueError
        return as_id(edge[0]), as_id(edge[1])

    def link(self, edge):
        parts = [as_id(field(edge, path)) for path in self.fields.link]
        if len(" ".join(parts).encode()) > 500:
            raise ValueError
        return parts

    def time(self, edge):
        is_map = isinstance(edge, Pairs)
        value = field(edge, self.fields.ts) if is_map else edge[2] if len(edge) > 2 else None
        if value is None:
            return None
        when = as_time(value)
        if self.fields.window and when is not None:
            ahead = when - time.time() * 1000 - self.fields.future_limit
            if abs(ahead) < 600_000:
                raise NoVerdictError  # the decoder reads the clock at another moment
            when = None if ahead > 0 else when
        if when is None and self.fields.window:
            raise ValueError
        self.unreadable += when is None
        return when


def joined(rows):
    """Additions under one link move up behind the first, unless its removal lies between."""
    groups, open_groups = [], {}
    for row in rows:
        action, link = row[0], tuple(row[3])
        if action is Action.ADD and link in open_groups:
            open_groups[link].append(row)
            continue
        groups.append([row])
        if action is Action.ADD:
            open_groups[link] = groups[-1]
        elif action is Action.REMOVE:
            open_groups.pop(link, None)
    return [
        (Action.ADD_MORE if at else action, src, dst, link, max(row[4] for row in group))
        for group in groups
        for at, (action, src, dst, link, _) in enumerate(group)
    ]
