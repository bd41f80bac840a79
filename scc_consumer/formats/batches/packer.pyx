"""Records to batches, in the layout that `decoder.pyx` describes.

A batch's header is left blank. It needs the producer's id and sequence, which the client knows.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.string cimport string

from scc_consumer.formats.spans cimport Spans

cdef enum:
    HEADER_BYTES = 61


@cython.final
cdef class BatchPacker:
    """For one partition. The records of a batch all have its time."""

    cdef size_t batch_bytes
    cdef string batch, record
    cdef int64_t count  # of the records in `batch`

    def __cinit__(self, size_t batch_bytes):
        self.batch_bytes = batch_bytes
        self.batch.resize(HEADER_BYTES)

    def add(self, values, key=None, headers=None):
        """Returns the batches that have filled up. A record that is larger than one goes alone."""
        cdef string spelled_key, spelled_headers
        full = []
        put_field(spelled_key, key)
        put_varint(spelled_headers, len(headers or ()))
        for name, text in headers or ():
            put_field(spelled_headers, name.encode())
            put_field(spelled_headers, text)
        for value in values:
            self.record.clear()
            self.record.append(spelled_key)
            put_field(self.record, value)
            self.record.append(spelled_headers)
            self.add_record(full)
        return full

    def add_pairs(self, Spans keys not None, Spans values not None, headers=(), own_header=None):
        """The same, for records that each have a key of their own. All get `headers`.

        `own_header` is a name, and a value for each record. A record with a null does not get it.
        """
        cdef Py_ssize_t row, header_count = len(headers)
        cdef string spelled_headers, own_name
        cdef Spans own_values = None
        cdef bint has_own
        if own_header is not None:
            put_field(own_name, own_header[0].encode())
            own_values = own_header[1]
        if keys.count != values.count or (
            own_values is not None and own_values.count != keys.count
        ):
            raise ValueError("each record needs one key and one value")
        for name, text in headers:
            put_field(spelled_headers, name.encode())
            put_field(spelled_headers, text)
        full = []
        for row in range(keys.count):
            self.record.clear()
            put_span(self.record, keys, row)
            put_span(self.record, values, row)
            has_own = own_values is not None and own_values.spans[row].size >= 0
            put_varint(self.record, header_count + has_own)
            self.record.append(spelled_headers)
            if has_own:
                self.record.append(own_name)
                put_span(self.record, own_values, row)
            self.add_record(full)
        return full

    def finish(self):
        """The batch that is not yet full, if there is one. Each comes with its count."""
        if self.count == 0:
            return []
        last = bytearray(self.batch.data()[:self.batch.size()]), self.count
        self.batch.resize(HEADER_BYTES)
        self.count = 0
        return [last]

    cdef int add_record(self, list full) except -1:
        if self.count and self.batch.size() + self.next_size() > self.batch_bytes:
            full += self.finish()
        put_varint(self.batch, self.next_length())
        self.batch.append(2, 0)  # the spare byte, and the time
        put_varint(self.batch, self.count)
        self.batch.append(self.record)
        self.count += 1
        return 0

    cdef inline size_t next_length(self) noexcept:
        return 2 + varint_size(self.count) + self.record.size()

    cdef inline size_t next_size(self) noexcept:
        return varint_size(self.next_length()) + self.next_length()


cdef inline size_t varint_size(uint64_t number) noexcept:
    cdef size_t size = 1
    while number << 1 >> 7 * size:
        size += 1
    return size


cdef inline int put_varint(string& out, int64_t number) except -1:
    cdef uint64_t bits = <uint64_t>number << 1 ^ <uint64_t>(number >> 63)
    while bits >= 0x80:
        out.push_back(<char>(bits | 0x80))
        bits >>= 7
    out.push_back(<char>bits)
    return 0


cdef inline int put_span(string& out, Spans spans, Py_ssize_t row) except -1:
    put_varint(out, spans.spans[row].size)
    out.append(spans.text(row).start, spans.text(row).size)
    return 0


cdef inline int put_field(string& out, object field) except -1:
    if field is None:
        return put_varint(out, -1)
    cdef bytes data = field if type(field) is bytes else bytes(memoryview(field))
    put_varint(out, len(data))
    out.append(<const char*>data, len(data))
    return 0
