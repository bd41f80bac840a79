# Parses the rows that `journal.pyx` describes. It trusts nothing in them.

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.journal cimport (
    EXPIRE_ROW, LINK_ROW, NAME_ROW, NEXT_PAIR_ROW, NOT_PENDING_ROW, PAIR_ROW, PENDING_ROW,
    REMOVE_EDGE_ROW, REMOVE_LINK_ROW, SEARCH_ROW, SEARCHES_ROW, SUMMARY_ROW,
)
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.changing.storage.varints cimport read_varint
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.engine.strength.sums cimport Amount

ctypedef struct RowStream:
    const uint8_t* at
    const uint8_t* end
    const Vertex* vertices  # the graph's number for each stored one
    size_t vertex_count
    uint64_t last_time
    Vertex last_source

ctypedef struct StoredRow:
    uint8_t kind  # never NEXT_PAIR_ROW
    Edge edge  # a link's first. NONE where the row has no such vertex
    size_t first_edge, edge_count  # of a link, in the caller's `edges`
    Stamp stamp
    Text encoded_name
    Stamp second_stamp  # of a summary or a search
    Amount amount  # of a pair or a summary


cdef inline bint read_vertex(RowStream* reader, Vertex* vertex) noexcept nogil:
    cdef uint64_t number
    if not read_varint(&reader.at, reader.end, &number) or number >= reader.vertex_count:
        return False
    vertex[0] = reader.vertices[number]
    return True


cdef inline bint read_edge(RowStream* reader, Edge* edge) noexcept nogil:
    return read_vertex(reader, &edge.src) and read_vertex(reader, &edge.dst)


cdef inline bint read_stamp(RowStream* reader, Stamp* stamp) noexcept nogil:
    cdef uint64_t change
    if not read_varint(&reader.at, reader.end, &change):
        return False
    reader.last_time += change >> 1 ^ -(change & 1)
    stamp.time = <int64_t>reader.last_time
    # Later ranks count on from this one, and must not overflow.
    return read_varint(&reader.at, reader.end, &stamp.rank) and stamp.rank >> 62 == 0


cdef inline bint read_name(RowStream* reader, Text* name) noexcept nogil:
    cdef uint64_t size
    if not read_varint(&reader.at, reader.end, &size) or size > <size_t>(reader.end - reader.at):
        return False
    name[0] = Text(<const char*>reader.at, size)
    reader.at += size
    return True


cdef inline int read_row(RowStream* reader, StoredRow* row, vector[Edge]& edges) except -1 nogil:
    """There is at least one byte left. Returns False if the row is malformed."""
    cdef uint64_t count
    cdef Edge edge
    row.kind, row.edge, row.amount = reader.at[0], Edge(NONE, NONE), Amount(0, 0, 0)
    reader.at += 1
    if row.kind == PAIR_ROW or row.kind == NEXT_PAIR_ROW:
        if row.kind == PAIR_ROW and not read_vertex(reader, &reader.last_source):
            return False
        row.kind, row.edge.src = PAIR_ROW, reader.last_source
        return (
            row.edge.src != NONE
            and read_vertex(reader, &row.edge.dst)
            and read_stamp(reader, &row.stamp)
        )
    if row.kind == LINK_ROW:
        if not read_varint(&reader.at, reader.end, &count) or count == 0:
            return False
        row.first_edge, row.edge_count = edges.size(), count
        for _ in range(count):
            if not read_edge(reader, &edge):
                return False
            edges.push_back(edge)
        row.edge = edges[row.first_edge]
        return read_stamp(reader, &row.stamp) and read_name(reader, &row.encoded_name)
    if row.kind == REMOVE_EDGE_ROW:
        return read_edge(reader, &row.edge)
    if row.kind == REMOVE_LINK_ROW:
        return read_name(reader, &row.encoded_name)
    if row.kind == EXPIRE_ROW or row.kind == SEARCHES_ROW:
        return read_stamp(reader, &row.stamp)
    if row.kind == SUMMARY_ROW or row.kind == SEARCH_ROW:
        if not (read_edge(reader, &row.edge) and read_stamp(reader, &row.stamp)):
            return False
        return read_stamp(reader, &row.second_stamp) and (
            row.kind == SEARCH_ROW or row.stamp.rank != 0
        )
    if row.kind == PENDING_ROW:
        return read_vertex(reader, &row.edge.src) and read_stamp(reader, &row.stamp)
    return row.kind in (NAME_ROW, NOT_PENDING_ROW) and read_vertex(reader, &row.edge.src)


cdef inline bint read_sum(RowStream* reader, Amount* amount) noexcept nogil:
    cdef uint64_t first, sign
    if not read_varint(&reader.at, reader.end, &first):
        return False
    if first != 1:
        sign = -(first >> 1 & 1)
        amount[0] = Amount(first >> 2 ^ sign, sign, sign)
        return first & 1 == 0
    return (
        read_varint(&reader.at, reader.end, &amount.low)
        and read_varint(&reader.at, reader.end, &amount.middle)
        and read_varint(&reader.at, reader.end, &amount.high)
    )


cdef inline int read_amounts(
    RowStream* reader, StoredRow* row, vector[uint64_t]& link_amounts
) except -1 nogil:
    """Call after `read_row`, in a graph that has amounts. A link's amounts take two words each."""
    if row.kind == SUMMARY_ROW:
        return read_sum(reader, &row.amount)
    cdef size_t count = row.edge_count if row.kind == LINK_ROW else <size_t>(row.kind == PAIR_ROW)
    for _ in range(count):
        if not read_sum(reader, &row.amount) or row.amount.high != -(row.amount.middle >> 63):
            return False
        if row.kind == LINK_ROW:
            link_amounts.push_back(row.amount.low)
            link_amounts.push_back(row.amount.middle)
    return True
