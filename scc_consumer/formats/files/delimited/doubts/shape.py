"""Signs that the rows are no edges at all: a matrix, lists of neighbours, a program's output."""

import re
from collections import Counter
from collections.abc import Sequence

from scc_consumer.errors import excerpt
from scc_consumer.formats.files.delimited.doubts.log import Doubt
from scc_consumer.formats.files.delimited.sample import NUMBER, Row, are_numbers, column_of

_MATRIX = "it looks like an adjacency matrix. If so, add --format matrix"
_LIST = "it looks like an adjacency list. If so, add --format adjacency"
_NO_EDGE = re.compile(r"(0([.,]0+)?(e\+00)?|false)?", re.IGNORECASE)
_WRAPPED = re.compile(r'(- |\w*)[(\[][^)\]]*|=".*"')
_PAIR = re.compile(r"\(\d+, ?\d+\)")
_WIDE = 10


def doubt_about_shape(rows: Sequence[Row], *, has_header: bool) -> Doubt | None:
    """For a file whose header, if it has one, does not name the ends."""
    if _is_matrix(rows, has_header):
        # A few short rows with zeros are as likely to be edges with weights.
        is_binary = {cell for row in rows for cell in row.cells} <= {"0", "1"}
        return Doubt(_MATRIX, is_binary or has_header or min(len(rows), len(rows[-1].cells)) > 4)
    if has_header:
        return None
    widths = Counter(
        max((at for at, cell in enumerate(row.cells) if cell), default=0) + 1 for row in rows
    )
    sources = {row.cells[0] for row in rows}
    further = [cell for row in rows for cell in row.cells[2:] if cell]
    if len(widths) > 1 and len(sources) == len(rows) > 2 and further and "#" not in further:
        is_ragged = len(widths) > 2 and 4 * widths.most_common(1)[0][1] <= 3 * len(rows)
        if is_ragged or sources.issuperset(further):
            # Rows that are padded to one width may be edges with an optional attribute.
            return Doubt(_LIST, is_ragged or len({len(row.cells) for row in rows}) > 1)
    if len(rows) == 2 and len(widths) == 1 and (width := max(widths)) > 4:
        top, bottom = (row.cells for row in rows)
        if set(top[2:]) & set(bottom[:2]) or (width > _WIDE and "." not in "".join(top)):
            return Doubt(
                "it may have its sources in one row and its targets in the other. If so, "
                "transpose it",
                width > _WIDE or (len(set(top)) > 3 and set(top) == set(bottom)),
            )
    return None


def doubt_about_ids(rows: Sequence[Row], src: int, dst: int) -> Doubt | None:
    """Whether what stands in the edge's columns is more than an id."""
    sources, targets = column_of(rows, src), column_of(rows, dst)
    if not (sources and targets):
        return None
    if all(cell.endswith(":") for cell in sources) and not targets[0].endswith(":"):
        return Doubt(_LIST, True)
    is_entry = all(map(_PAIR.fullmatch, sources)) and are_numbers(targets)
    keys = [{cell[: cell.find("=") + 1] for cell in cells} for cells in (sources, targets)]
    are_keyed = len(keys[0]) == len(keys[1]) == 1 and len(keys[0] | keys[1] | {""}) == 3
    if all(map(_WRAPPED.fullmatch, sources)) or is_entry or (are_keyed and len(rows) > 2):
        reason = f"{excerpt(sources[0])} looks like a program's notation. If so, write bare ids"
        return Doubt(reason, True)
    if all(cell[0] + cell[-1] == "[]" for cell in targets) and sources[0][0] != "[":
        reason = "its targets look like lists. If so, write a row for each, as explode() does"
        return Doubt(reason, True)
    known = set(sources)
    if len(known) == len(sources) and not any(re.search("[ ,]", cell) for cell in known):
        lists = [ids for cell in targets if len(ids := re.split("[ ,]+", cell)) > 1]
        lists = [ids for ids in lists if not any(one[:2] == "00" for one in ids)]  # as in 1,000
        if any(known.intersection(ids) or are_numbers([*known, *ids]) for ids in lists):
            # A name such as New York may hold another, but not in most of its words.
            words = [word for ids in lists for word in ids]
            return Doubt(
                _LIST, are_numbers(words) or 2 * sum(map(known.__contains__, words)) > len(words)
            )
    return None


def _is_matrix(rows: Sequence[Row], has_header: bool) -> bool:
    """Its first row and column may be labels."""
    inner = [row.cells[1:] for row in rows[not has_header :]]
    cells = [cell for row in inner for cell in row]
    if len(rows) < 3 or len(set(map(len, inner))) != 1 or len(inner[0]) < 2:
        return False
    empty = [bool(_NO_EDGE.fullmatch(cell)) for cell in cells]
    values = {cell.lower() for cell, is_empty in zip(cells, empty, strict=True) if not is_empty}
    if not all(value == "true" or NUMBER.fullmatch(value) for value in values):
        return False
    width = len(inner[0]) + 1
    # Edges with many attributes are as sparse, but not in their second column.
    lacks_targets = 2 * sum(empty[:: width - 1]) >= len(inner)
    if not any(empty[:: width - 1]):
        return False
    if width >= len(rows) and not has_header:
        is_binary = all(value == "true" or float(value.replace(",", ".")) == 1 for value in values)
        if is_binary or 2 * sum(empty) >= len(cells):
            return True
    is_wide = width >= min(len(inner), _WIDE) and width > 3
    return is_wide and 2 * sum(empty) >= len(cells) and (lacks_targets or width > len(rows) > _WIDE)
