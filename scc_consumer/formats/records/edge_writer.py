"""Edges to input records that a worker with the same fields reads back unchanged."""

import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache, partial
from itertools import groupby
from typing import Any

import msgpack

from scc_consumer.engine.batch import NO_TIME, Action, EdgeBatch
from scc_consumer.engine.store.ids.packed import id_values, link_values
from scc_consumer.engine.strength.amounts import Amounts, millionths_of, spell_amount
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.conditions.joined_ids import split_id
from scc_consumer.formats.conditions.matching import IgnoreList
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.samples import (
    adding_values,
    as_plain_number,
    left_out_values,
    removing_values,
)
from scc_consumer.formats.times import SECONDS_BELOW

MAX_RECORD_BYTES = 900_000


def encode_edges(
    batch: EdgeBatch,
    fields: Fields,
    pack: int = 1,
    as_json: bool = False,
    most_bytes: int = MAX_RECORD_BYTES,
) -> Iterator[bytes]:
    """A record for each `pack` edges, or for fewer where they would not fit one."""
    ids = id_values(batch.ids)
    edges: list[Any] = [
        (src, dst) if time == NO_TIME else (src, dst, _unambiguous(time))
        for src, dst, time in zip(ids[::2], ids[1::2], batch.times.tolist(), strict=True)
    ]
    encode = _dump_json if as_json else msgpack.Packer().pack
    packed = (
        None if pack == 1 else partial(_packed, pack=pack, encode=encode, most_bytes=most_bytes)
    )
    has_more = batch.links is not None or batch.amounts is not None
    if has_more or (batch.actions is not None and batch.actions.any()):
        return _encode_updates(batch, edges, fields, encode, packed)
    if fields.only or fields.src_prefix or fields.dst_prefix:
        # An array has no field for the worker's filter to accept, and one for each end.
        accepted = adding_values(fields)
        edges = [accepted | _as_map(edge, fields) for edge in edges]
    return packed(edges) if packed else map(encode, edges)


def _packed(
    edges: list[Any], pack: int, encode: Callable[[Any], bytes], most_bytes: int
) -> Iterator[bytes]:
    start = 0
    while start < len(edges):
        count = pack
        while len(record := encode(edges[start : start + count])) > most_bytes and count > 1:
            count //= 2
        yield record
        start += count


def _encode_updates(
    batch: EdgeBatch,
    edges: list[Any],
    fields: Fields,
    encode: Callable[[Any], bytes],
    packed: Callable[[list[Any]], Iterator[bytes]] | None,
) -> Iterator[bytes]:
    """What one record adds under a link is its content. So no two updates of a link share one."""
    contents: list[list[Any]] = []
    for action, update in _updates_as_maps(batch, edges, fields):
        if action == Action.ADD_MORE:
            contents[-1].append(update)
        else:
            contents.append([update])
    for is_single, group in groupby(contents, lambda content: len(content) == 1):
        if not is_single:
            yield from map(encode, group)
        elif packed is None:
            yield from (encode(update) for [update] in group)
        else:
            for distinct in _cut_at_repeats([update for [update] in group], fields):
                yield from packed(distinct)


def _updates_as_maps(
    batch: EdgeBatch, edges: list[Any], fields: Fields
) -> Iterator[tuple[int, dict[str, Any]]]:
    actions = [] if batch.actions is None else batch.actions.tolist()
    links = [[]] * len(edges) if batch.links is None else link_values(batch.links)
    accepted, removing, left_out = adding_values(fields), removing_values(fields), _left_out(fields)
    amounts = [{}] * len(edges) if batch.amounts is None else _amount_fields(batch.amounts, fields)
    for action, edge, parts, amount in zip(actions, edges, links, amounts, strict=True):
        link = dict(zip(fields.link, parts, strict=False))
        time = {fields.ts: edge[2]} if len(edge) > 2 else {}
        if action == Action.TICK:
            # It needs a filter that leaves it out, or it would be an edge without its ends.
            if fields.only or left_out is not None:
                yield action, time if fields.only or left_out is None else left_out | time
        elif action == Action.EMPTY_LINK and left_out is not None:
            yield action, left_out | time | link
        elif action in (Action.REMOVE, Action.EMPTY_LINK):
            yield action, (time | link if link else _as_map(edge, fields)) | removing
        else:
            yield action, accepted | _as_map(edge, fields) | link | amount


def _left_out(fields: Fields) -> dict[str, Any] | None:
    """The fields of an addition that the worker leaves out, and that so empties its link."""
    values = left_out_values(fields)
    if values is not None or fields.ignored is None:
        return values
    for side, prefix in enumerate([fields.src_prefix, fields.dst_prefix]):
        if ignored := _ignored_id(fields.ignored, len(prefix) + 1):
            # The other end may have any id, but it may share fields with this one.
            paths = [*fields.src_prefix, fields.src, *fields.dst_prefix, fields.dst]
            end = _split_end(ignored, [*prefix, (fields.src, fields.dst)[side]])
            return adding_values(fields) | dict.fromkeys(paths, 0) | end
    return None


@lru_cache(2)
def _ignored_id(ignored: IgnoreList, parts: int) -> str | None:
    """One that an end of that many fields can have."""
    names = (ignored.ids.names([number])[0] for number in range(len(ignored.ids)))
    return next((one for one in names if parts in (1, len(split_id(one) or ()))), None)


def _amount_fields(amounts: Amounts, fields: Fields) -> list[dict[str, Any]]:
    path = fields.amount or "amount"
    return [{path: as_plain_number(Decimal(spell_amount(one)))} for one in millionths_of(amounts)]


def _cut_at_repeats(updates: list[dict[str, Any]], fields: Fields) -> Iterator[list[Any]]:
    seen: set[tuple[Any, ...]] = set()
    start = 0
    for at, update in enumerate(updates if fields.link else ()):
        if (link := tuple(map(update.get, fields.link))) in seen:
            yield updates[start:at]
            seen, start = set(), at
        seen.add(link)
    yield updates[start:]


def _dump_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _unambiguous(milliseconds: int) -> int | float:
    """A small number would be read as seconds, so early times are written as such."""
    if abs(milliseconds) >= SECONDS_BELOW:
        return milliseconds
    return milliseconds / 1000 if milliseconds % 1000 else milliseconds // 1000


def _as_map(edge: tuple[Any, ...], fields: Fields) -> dict[str, Any]:
    plain = dict(zip((fields.src, fields.dst, fields.ts), edge, strict=False))
    if not (fields.src_prefix or fields.dst_prefix):
        return plain
    src = _split_end(edge[0], [*fields.src_prefix, fields.src])
    dst = _split_end(edge[1], [*fields.dst_prefix, fields.dst])
    for path in src.keys() & dst.keys():
        if str(src[path]) != str(dst[path]):
            raise InputError(
                f"input.src and input.dst share the field {excerpt(path)}, but {excerpt(edge[0])} "
                f"and {excerpt(edge[1])} differ in it. Check --columns."
            )
    return plain | src | dst


def _split_end(end: int | str, paths: list[str]) -> dict[str, Any]:
    parts = [end] if len(paths) == 1 else split_id(str(end))
    if parts is None or len(parts) != len(paths):
        raise InputError(
            f"the worker makes an id of the fields {excerpt(paths, 200)}, and {excerpt(end)} is "
            "not made of as many. Join a column for each with +, as in --columns a+b,a+c."
        )
    return dict(zip(paths, parts, strict=True))
