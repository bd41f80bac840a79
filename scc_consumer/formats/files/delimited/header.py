"""Finds the header in a sample, if it has one."""

import re
from collections import Counter
from collections.abc import Sequence

from scc_consumer.errors import excerpt
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.dialect import DialectError
from scc_consumer.formats.files.delimited.doubts.log import Doubts
from scc_consumer.formats.files.delimited.sample import (
    MOST_TITLE_LINES,
    Row,
    are_instants,
    column_of,
    margin_of,
    names_both_ends,
    numeric_columns,
    split_rows,
    usual_width,
)
from scc_consumer.formats.files.interface import SAMPLE_LINES, ReadOptions

# Two words above this many rows of numbers are a header, whatever the words.
_CONVINCING_ROWS = 5
_MOST_HEADINGS = 30
_KEY_HEADING = re.compile(r"\w+[_ ](id|ref|key|name)(_\w+)?", re.IGNORECASE)
_HEADING = re.compile(r"[^\W\d]+(?:[ .][^\W\d]+)*[012]?")


def find_header(rows: Sequence[Row], options: ReadOptions, doubts: Doubts) -> Row | None:
    if options.header is False:
        return None
    if options.header and (options.is_converted or is_size_line(rows[0], rows[1:])):
        return rows[0]
    _doubt_size_line(rows[0], rows[1:], doubts)
    found = _find_header(_with_ends_first(rows, options), options, doubts)
    return found and next(row for row in rows if row.line == found.line)


def _with_ends_first(rows: Sequence[Row], options: ReadOptions) -> Sequence[Row]:
    """A header is told from an edge by the two columns that would be its ends."""
    width, margin = usual_width(rows), margin_of(rows)
    ends = [int(name) - 1 for name in options.columns[:2] if name.isdecimal()]
    if len(ends) < 2 or not 0 <= min(ends) <= max(ends) < width or _heads_an_index(rows, width):
        return [Row(row.line, row.cells[margin:]) for row in rows]
    order = [*ends, *(at for at in range(width) if at not in ends)]
    return [
        Row(row.line, [row.cells[at] for at in order]) if len(row.cells) == width else row
        for row in rows
    ]


def _find_header(rows: Sequence[Row], options: ReadOptions, doubts: Doubts) -> Row | None:
    if named := _row_that_names_ends(rows, options):
        return named
    width = usual_width(rows)
    if _heads_an_index(rows, width):
        return rows[0]
    first = next((row for row in rows if len(row.cells) == width and all(row.cells[:2])), rows[0])
    # A header may be narrower than its rows, and must not then pass for one of them.
    before = next((row for row in reversed(rows) if row.line < first.line), first)
    if len(before.cells) > 1 and not any(before.numbers):
        has_row_numbers = len(before.cells) == width - 1 and any(first.numbers)
        first = before if all(first.numbers[:2]) or has_row_numbers else first
    below = [row for row in rows if row.line > first.line and row.cells != first.cells]
    return first if options.header or _is_header(first, below, width, doubts) else None


def _row_that_names_ends(rows: Sequence[Row], options: ReadOptions) -> Row | None:
    are_names_given = not all(map(str.isdecimal, options.columns))
    for at, row in enumerate(rows[:MOST_TITLE_LINES]):
        is_settled = are_names_given or (options.header and not at)
        if names_both_ends(row.cells, options) and (is_settled or not _are_vertices(row, rows)):
            below = [other for other in rows[at + 1 :] if other.cells != row.cells]
            if any(_is_like_edges(above, below) for above in rows[:at]):
                raise DialectError(row.line, "a header stands below edges. Move it to the top.")
            return row
    return None


def _is_header(first: Row, below: Sequence[Row], width: int, doubts: Doubts) -> bool:
    """For a first row that does not name the ends. Raises DialectError if nothing tells."""
    if _numbers_other_columns(first, below):
        return True
    ends, ids = first.cells[:2], {cell for row in below for cell in row.cells[:2]}
    as_edge = f"{_could_be(first)}, and is read as an edge. If it is a header, add --header."
    # pandas heads a count that has no name with a 0.
    numbers = first.numbers[:-1] if first.cells[2:] == ["0"] else first.numbers
    if any(numbers) or _are_vertices(first, below):
        if _numbers_far_ids(first, below):
            doubts.note(as_edge)
        return False
    roles = sum(headings.is_role(cell) and cell not in ids for cell in ends)
    numeric = numeric_columns(below, width)
    words = [at for at in numeric if first.cells[at:][:1] not in ([], [""], ["0"])]
    if roles > 1 or any(at >= 2 for at in words) or _count_headings(first, below) > 1:
        return True
    sounds_so, has_many = headings.sound_like_headings(ends), len(below) >= _CONVINCING_ROWS
    if (numeric[:2] == [0, 1] and (sounds_so or has_many)) or (words and has_many and width > 2):
        return True
    if sounds_so and not _all_sound_so(first, below):
        doubts.note(f"{_could_be(first)}, and is skipped. If it is an edge, add --no-header.")
        return True
    if roles or numeric[:2] == [0, 1]:
        raise _header_or_edge(first)
    if (words and has_many) or _stands_apart(first, below) or _count_headings(first, below):
        doubts.note(as_edge)
    return False


def _doubt_size_line(first: Row, below: Sequence[Row], doubts: Doubts) -> None:
    """It is no edge if its width is its own, or if it counts the rows and is far above all ids."""
    if not is_size_line(first, below):
        return
    kind, vertices, edges = "a count of vertices and edges", *map(int, first.cells[-2:])
    if len(first.cells) != usual_width(below) or edges == len(below) > 2 * vertices:
        doubts.refuse(_header_or_edge(first, kind))
    doubts.note(f"{_could_be(first, kind)}, and is read as an edge. If it is none, add --header.")


def _heads_an_index(rows: Sequence[Row], width: int) -> bool:
    """pandas leaves its index's heading empty, and R may leave it out."""
    cells, indexes = rows[0].cells, column_of(rows[1:], 0)
    is_empty = len(cells) == width > 2 and not cells[0] and all(cells[1:])
    is_left_out = len(cells) == width - 1 > 1 and cells == [f"V{n}" for n in range(1, width)]
    return (is_empty or is_left_out) and len(indexes) == len(rows) - 1


def _numbers_other_columns(first: Row, below: Sequence[Row]) -> bool:
    """pandas heads columns that have no names with their numbers."""
    if not below or first.cells != list(map(str, range(len(first.cells)))):
        return False
    further = (column_of(below, at) for at in range(2, len(first.cells)))
    return not any(any(row.numbers[:2]) for row in below) or any(
        len(cells) >= _CONVINCING_ROWS
        and (are_instants(cells) or not any(map(str.isdecimal, cells)))
        for cells in further
    )


def _numbers_far_ids(first: Row, below: Sequence[Row]) -> bool:
    """`0,1` is often a first edge, but hardly of a graph whose other ids are all far larger."""
    ids = [cell for row in below for cell in row.cells[:2]]
    is_counting = first.cells == list(map(str, range(len(first.cells))))
    return is_counting and len(below) >= _CONVINCING_ROWS and all(len(cell) > 2 for cell in ids)


def is_size_line(first: Row, below: Sequence[Row]) -> bool:
    """`VERTICES EDGES`, or Matrix Market's `ROWS COLUMNS ENTRIES`."""
    is_square = len(first.cells) == 3 and first.cells[0] == first.cells[1]
    counts = first.cells[is_square:]
    cells = [*counts, *(cell for row in below for cell in row.cells[:2])]
    if len(counts) != 2 or len(below) < _CONVINCING_ROWS or are_instants(counts[1:]):
        return False
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    vertices, edges, *ids = map(int, cells)
    is_cut = len(below) + 1 >= SAMPLE_LINES
    is_tight = is_cut or is_square or vertices - max(ids) <= 1
    least = len(below) if is_square else max(len(below), vertices + 1)
    return (edges >= least if is_cut else edges == len(below)) and max(ids) <= vertices and is_tight


def _stands_apart(first: Row, below: Sequence[Row]) -> bool:
    """Two words that are no ids further down, above ids that are not words, or that recur."""
    ends, ids = first.cells[:2], Counter(cell for row in below for cell in row.cells[:2])
    if len(below) < 2 or any(cell in ids or not _HEADING.fullmatch(cell) for cell in ends):
        return False
    if all(re.search(r"[\d@]", cell) for cell in ids):
        return not any(cell.startswith(end.rstrip("012")) for cell in ids for end in ends)
    recurring = sum(count > 1 for count in ids.values())
    return len(below) >= _CONVINCING_ROWS and 2 * recurring > len(ids)


def _count_headings(first: Row, below: Sequence[Row]) -> int:
    """Names such as `order_id` or `year`, above cells that are nothing like them."""
    ids = {cell for row in below for cell in row.cells[:2]}
    if len(below) < _CONVINCING_ROWS or ids.intersection(first.cells[:2]):
        return 0
    return sum(
        _is_heading(cell) and not any(map(_is_heading, column_of(below, at)))
        for at, cell in enumerate(first.cells[:_MOST_HEADINGS])
    )


def _is_heading(cell: str) -> bool:
    return headings.is_attribute(cell) or bool(_KEY_HEADING.fullmatch(cell))


def check_lone_row(row: Row) -> None:
    """With no rows below it yet, only numbers tell an edge: for both its ends, or after them."""
    if not (all(row.numbers[:2]) or any(row.numbers[2:])):
        raise _header_or_edge(row)


def commented_header(
    comments: Sequence[bytes], data: Sequence[Row], delimiter: bytes, options: ReadOptions
) -> Row | None:
    """SNAP files name their columns in a comment."""
    bare = [(at, line.lstrip(b"#% \t")) for at, line in enumerate(comments)]
    for row in reversed(split_rows(bare, delimiter)):
        if len(row.cells) == usual_width(data) and names_both_ends(row.cells, options):
            return row
    return None


def _could_be(row: Row, kind: str = "a header") -> str:
    return f"{excerpt(' '.join(row.cells))} could be {kind} or an edge"


def _header_or_edge(row: Row, kind: str = "a header") -> DialectError:
    more = len(row.cells) > 2 and not any(row.numbers)
    return DialectError(
        row.line,
        f"{_could_be(row, kind)}. Say which with --header or --no-header"
        f"{', or name the headings of the edge with --columns SRC,DST' * more}.",
    )


def _all_sound_so(first: Row, rows: Sequence[Row]) -> bool:
    """Ids such as `user1` and `f(x)` sound like headings, but so do the ids below them."""
    ends, ids = first.cells[:2], {cell for row in rows for cell in row.cells[:2]}
    stems = {re.sub(r"\d+$", "0", cell) for cell in ids}
    return any(re.sub(r"\d+$", "0", end) in stems for end in ends) or any(
        headings.sound_like_headings([cell]) for cell in ids
    )


def _is_like_edges(row: Row, edges: Sequence[Row]) -> bool:
    has_their_numbers = bool(edges) and any(row.numbers) and row.numbers == edges[0].numbers
    return has_their_numbers or (len(row.cells) > 1 and _are_vertices(row, edges))


def _are_vertices(row: Row, rows: Sequence[Row]) -> bool:
    """Whether the row's first words come again as ids, as `u` and `v` might."""
    ids = {cell for other in rows if other.cells != row.cells for cell in other.cells[:2]}
    return all(cell in ids for cell in row.cells[:2])
