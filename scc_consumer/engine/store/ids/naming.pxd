# The event contract's rule for which component keeps its name in a merge.

from libc.stdint cimport uint32_t

from scc_consumer.engine.store.base cimport Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef inline bint outranks(
    VertexIds ids, Vertex name, uint32_t size, Vertex other_name, uint32_t other_size
) noexcept nogil:
    """The larger component wins. Between equal sizes, the first name in id order wins."""
    return size > other_size or (size == other_size and ids.precedes(name, other_name))
