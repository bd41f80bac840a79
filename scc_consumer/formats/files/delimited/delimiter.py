"""Chooses the delimiter that fits a sample best."""

import re
from collections.abc import Sequence

from scc_consumer.formats.files.delimited.dialect import DELIMITERS, DialectError
from scc_consumer.formats.files.delimited.sample import (
    MOST_TITLE_LINES,
    names_both_ends,
    split_rows,
    usual_width,
)
from scc_consumer.formats.files.interface import ReadOptions

_OPENING_QUOTE = re.compile(rb'(?:^|[\t;|, ])"(?:[^"]|"")*+$')


def choose_delimiter(content: Sequence[tuple[int, bytes]], options: ReadOptions) -> bytes:
    """Best is a delimiter that shows a header, then one that yields numbers, then even rows."""
    content = _outside_quotes(content)
    scores, ragged = {}, set()
    for delimiter in DELIMITERS.values():
        rows = split_rows(content, delimiter)
        width = usual_width(rows)
        even = [row for row in rows if len(row.cells) == width]
        if delimiter == b" " or even:
            if len(even) < len(rows):
                ragged.add(delimiter)
            named = any(names_both_ends(row.cells, options) for row in even[:MOST_TITLE_LINES])
            fits = 2 * sum(len(row.cells) > 1 for row in rows) >= len(rows)
            numbers = sum(sum(row.numbers[:2]) for row in even)
            scores[delimiter] = (named, fits, numbers, len(even), 0 if delimiter == b" " else width)
    marked = [delimiter for delimiter in scores if delimiter != b" " and scores[delimiter][1]]
    # `Ann Lee,Bo 2` also splits at blanks, but only numbers in every row make that the better cut.
    if marked and not scores[b" "][0] and scores[b" "][2] < 2 * scores[b" "][3]:
        del scores[b" "]
    # A column of lists or of decimal commas is cut too, but its heading is not.
    if set(marked) - ragged:
        scores = {one: s for one, s in scores.items() if s[0] or one not in ragged & set(marked)}
    best = max(scores, key=scores.__getitem__)
    if sum(score == scores[best] for score in scores.values()) > 1:
        raise DialectError(content[0][0], "two delimiters fit the rows. Name one with --delimiter.")
    return best


def _outside_quotes(content: Sequence[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Without the further lines of quoted fields, whose prose would speak for the space."""
    kept, is_open = [], False
    for at, line in content:
        if not is_open:
            kept.append((at, line))
        if line.count(b'"') % 2:
            is_open = not is_open and bool(_OPENING_QUOTE.search(line))
    return kept
