"""Signs that a table's first two columns, which nothing names, are not its edge.

The ends of edges are of one kind, and soon share ids. Two columns that do so are taken without a
word. Otherwise the doubt is strong only if something speaks for other columns as well.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.doubts.log import Doubt
from scc_consumer.formats.files.delimited.sample import (
    Row,
    are_instants,
    are_numbers,
    column_of,
    is_serial,
    overlap,
)

_MOST_COLUMNS = 30
_SERIAL_ROWS = 5
# Weights and ratings have up to so many values, which any column of small ids shares.
_MOST_WEIGHTS = 10
_ARROW = re.compile(r"<?[-=]+>|<[-=]+|--?|[<=>←→↔]")
_ROW_ID = re.compile(
    r"(tx|txn|trans|transaction|transfer|payment|order|edge|link|rel|event|row|record|message|msg)"
    r"(id|uuid|no|num|number|hash|key|index|idx)|row"
)
_KINDS = {
    "whole numbers": re.compile(r"-?\d+([.,]0+)?|\d(\.\d+)?[eE]\+?\d+"),
    "dates or times": re.compile(
        r"(\d{1,4}([-/.])\d\d?\2\d{2,4}|\d\d?:\d\d:\d\d)([ T].*|\.\d{3,})?"
    ),
    "fractions": re.compile(r"-?\d*[.,]\d+([eE]-\d+)?"),
    "hashes": re.compile(r"(0x)?[-0-9a-fA-F]{32,}"),
}


def doubt_about_ends(
    names: Sequence[str], rows: Sequence[Row], src: int, dst: int, width: int
) -> Doubt | None:
    columns = [column_of(rows, at) for at in range(min(width, _MOST_COLUMNS))]
    if dst >= len(columns):
        return None
    first, second = columns[src], columns[dst]
    # A path's sources count up too, but so do its targets.
    counts_rows = len(first) >= _SERIAL_ROWS and is_serial(first) and not is_serial(second[:-1])
    are_linked = overlap(first, second) > 0 and not counts_rows and len(set(first)) > 1
    if (sides := headings.sides_named(names)) and sides != (src, dst):
        reason = f"columns {sides[0] + 1} and {sides[1] + 1} are named like the ends of an edge"
        return Doubt(reason, not (are_linked and set(sides).isdisjoint((src, dst))))
    if not (first and second):
        return None
    if src and _is_index_of_ids(columns[src - 1], first, second):
        return Doubt(f"columns {src} and {src + 1} share ids", True)
    if dst + 1 == len(columns):
        return None
    others = [at for at in range(dst + 1, len(columns)) if _could_be_ids(columns[at], names[at:])]
    if others and names and _is_row_id(names[src], names[dst]) and len(set(first)) == len(first):
        return Doubt(f"column {src + 1} looks like each row's own id", True)
    if not are_linked and (sign := next(_signs(names, columns, src, dst, others), None)):
        return Doubt(sign, True)
    least = overlap(first, second) + 0.2 if are_linked else 0
    better = [
        Doubt(
            f"columns {a + 1} and {b + 1} share ids",
            not are_linked and _are_ends(columns[a], columns[b], are_both_later=a > dst),
        )
        for a, b in combinations([src, dst, *others], 2)
        if b > dst and not (are_linked and a > dst) and overlap(columns[a], columns[b]) > least
    ]
    # A sample of a large graph shares no ids either, but has many more of them than of weights.
    is_plain = [at for at in (src, dst, *others) if _is_varied(columns[at])] == [src, dst]
    if others and not are_linked and (counts_rows or not is_plain):
        reason = "counts the rows" if counts_rows else f"shares no ids with column {dst + 1}"
        better.append(Doubt(f"column {src + 1} {reason}", False))
    return max(better, key=lambda doubt: doubt.is_strong, default=None)


def _signs(
    names: Sequence[str], columns: list[list[str]], src: int, dst: int, others: list[int]
) -> Iterator[str]:
    """That one of the two columns holds something other than vertices."""
    if all(map(_ARROW.fullmatch, columns[dst])):
        yield f"column {dst + 1} holds an arrow"
    kinds = {at: _kind(columns[at]) for at in (src, dst, *others)}
    has_later_time = any(map(are_instants, columns[dst + 1 :]))
    for at, other in ((src, dst), (dst, src)):
        cells = columns[at]
        # Large ids look like times too, but do not rise by a little from row to row.
        is_time = are_instants(cells) and not (has_later_time or are_instants(columns[other]))
        rises = cells == sorted(cells) and cells[0][:2] == cells[-1][:2]
        twins = [b for b in others if kinds[b] == kinds[other]]
        has_twin = any(overlap(columns[other], columns[b]) or _is_varied(columns[b]) for b in twins)
        if is_time and rises and has_twin and 2 * len(set(cells)) > len(cells):
            yield f"column {at + 1} looks like a time"
        if kinds[at] == "dates or times" and (others or kinds[other] != kinds[at]):
            yield f"column {at + 1} holds dates or times"
        if not others:
            continue
        if names and (headings.is_attribute(names[at]) or names[at].lower().startswith("block")):
            yield f"column {at + 1} is named like an attribute"
        is_label = kinds[at] == "text" and 4 * len(set(cells)) <= len(cells)
        is_unlike = kinds[at] != kinds[other] or is_label or (at == src and is_serial(cells))
        for b in twins if is_unlike else []:
            are_alike = kinds[at] == "fractions" or _are_long_ids(columns[other], columns[b])
            if are_alike:
                yield f"column {other + 1} is more like column {b + 1} than like column {at + 1}"
    if not (names and others):
        return
    stems = {at: re.sub(r"_?([12]|_[ab])$", "", name.lower()) for at, name in enumerate(names)}
    if stems[src] == stems[dst]:
        return
    for at in others:
        if stems.get(at) in (stems[src], stems[dst]):
            yield f"column {at + 1} is named like an end of the edge"


def _is_row_id(name: str, next_name: str) -> bool:
    """Beside `txId1`, `txId2` is the other end of an edge between transactions."""
    is_paired = name.rstrip("12") == next_name.rstrip("12")
    return bool(_ROW_ID.fullmatch("".join(headings.words_of(name)))) and not is_paired


def _are_ends(one: list[str], other: list[str], *, are_both_later: bool) -> bool:
    """Whether two columns share ids in a way that an end and a weight, or two labels, do not."""
    shared = len(set(one) & set(other))
    if not are_numbers([*one, *other]):
        return shared > 1 and (_is_varied(one) or not are_both_later)
    # An edge's ends mostly differ, and come again. A weight equals an id by chance.
    equal = sum(x == y for x, y in zip(one, other, strict=False))
    if are_both_later or 10 * equal > len(one) or len(one) in (len(set(one)), len(set(other))):
        return False
    if shared > _MOST_WEIGHTS:
        return overlap(one, other) >= 0.35
    return not equal and len(one) >= 2 * shared > _MOST_WEIGHTS and overlap(one, other) > 0.8


def _are_long_ids(one: list[str], other: list[str]) -> bool:
    """As the ends in a sample of a large graph are: varied, of one length, and not small."""
    shorter, longer = sorted(sum(map(len, cells)) / len(cells) for cells in (one, other))
    return _is_varied(one) and _is_varied(other) and shorter > 4 and longer <= 1.25 * shorter


def _is_varied(cells: list[str]) -> bool:
    return 2 * len(set(cells)) > max(len(cells), 2 * _MOST_WEIGHTS)


def _is_index_of_ids(index: list[str], first: list[str], second: list[str]) -> bool:
    """A frame that is indexed by its sources."""
    if are_numbers(index) and (len(set(index)) == len(index) or "0" in index):
        return False
    shared = overlap(index, first) * (len(set(index) & set(first)) > 2)
    return shared > 0.4 + overlap(first, second) or (shared > 0 and len(set(second)) == 1)


def _kind(cells: list[str]) -> str:
    """That of most cells."""
    kinds = Counter(
        next((kind for kind, form in _KINDS.items() if form.fullmatch(cell)), "text")
        for cell in cells
    )
    return kinds.most_common(1)[0][0]


def _could_be_ids(cells: list[str], names_from_here: Sequence[str]) -> bool:
    if names_from_here and (
        headings.MEASURES.intersection(headings.words_of(names_from_here[0]))
        or headings.find_role(names_from_here[:1], headings.TIME)
    ):
        return False
    is_fraction = are_numbers(cells) and not all(re.fullmatch(r"\d+(\.0)?", cell) for cell in cells)
    return len(set(cells)) > 1 and not (is_fraction or are_instants(cells))
