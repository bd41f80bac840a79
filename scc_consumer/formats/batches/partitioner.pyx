"""The partition of a key, as Java's client chooses it: MurmurHash2, with Kafka's seed."""

from libc.stdint cimport uint8_t, uint32_t

from scc_consumer.formats.spans cimport Spans

import numpy as np

cdef uint32_t SEED = 0x9747B28C, FACTOR = 0x5BD1E995


cdef size_t partition_of(Text key, size_t partitions) noexcept:
    cdef const uint8_t* data = <const uint8_t*>key.start
    cdef uint32_t word, code = SEED ^ <uint32_t>key.size
    cdef size_t at, whole = key.size - key.size % 4
    for at in range(0, whole, 4):
        word = little_endian(data + at, 4) * FACTOR
        code = (code * FACTOR) ^ ((word ^ word >> 24) * FACTOR)
    if whole < key.size:
        code = (code ^ little_endian(data + whole, key.size - whole)) * FACTOR
    code = (code ^ code >> 13) * FACTOR
    return ((code ^ code >> 15) & 0x7FFFFFFF) % partitions


cdef inline uint32_t little_endian(const uint8_t* data, size_t size) noexcept:
    cdef uint32_t word = 0
    cdef size_t at
    for at in range(size):
        word |= <uint32_t>data[at] << 8 * at
    return word


def rows_by_partition(Spans keys not None, size_t partitions):
    """The rows of each partition that gets any, in order."""
    cdef Py_ssize_t row
    if partitions == 0:
        raise ValueError("a topic has at least one partition")
    chosen = np.empty(keys.count, np.uint32)
    cdef uint32_t[::1] flat = chosen
    for row in range(keys.count):
        flat[row] = partition_of(keys.text(row), partitions)
    parts = np.split(np.argsort(chosen, kind="stable"), np.cumsum(np.bincount(chosen)))
    return {at: rows for at, rows in enumerate(parts) if len(rows)}


def partition_for(bytes key not None, size_t partitions):
    if partitions == 0:
        raise ValueError("a topic has at least one partition")
    return partition_of(Text(key, len(key)), partitions)
