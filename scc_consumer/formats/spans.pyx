"""The values, or the keys, of many records: places in one buffer, with no Python object each."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport INT32_MAX, SIZE_MAX, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, copy_bytes
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.hash_index cimport HashIndex

import numpy as np


@cython.final
cdef class Spans:
    """Only compiled code makes one, so its places always lie within its buffer."""

    @staticmethod
    def of(list items not None, size_t max_bytes=SIZE_MAX):
        """Each is bytes or None. The item that reaches `max_bytes` in all is the last."""
        cdef vector[Span] spans
        cdef size_t size = 0
        cdef bytes item
        cdef Py_ssize_t row
        for item in items:
            spans.push_back(Span(size, -1 if item is None else len(item)))
            size += 0 if item is None else len(item)
            if size > INT32_MAX:
                raise ValueError("these records have over 2 GiB together. Pass fewer at a time")
            if size >= max_bytes:
                break
        cdef bytes data = copy_bytes(NULL, size)
        for row in range(<Py_ssize_t>spans.size()):
            item = items[row]
            if item is not None:
                memcpy(PyBytes_AS_STRING(data) + spans[row].start, <const char*>item, len(item))
        return spans_in(data, spans.data(), spans.size())

    def __len__(self):
        return self.count

    @property
    def buffer_size(self):
        """The bytes that it keeps in memory, which it may share with others."""
        return len(self.data)

    def first(self, size_t max_bytes):
        """The items up to the one that reaches `max_bytes` in all."""
        if <size_t>len(self.data) < max_bytes:
            return self
        ends = np.cumsum(self.sizes().clip(0))
        return self.select(slice(np.searchsorted(ends, max_bytes) + 1))

    def select(self, rows):
        """By a slice, a mask or an array of rows."""
        return self.moved_to(self.places[rows]) if self.count else self

    def item(self, Py_ssize_t row):
        row = range(self.count)[row]
        return None if self.is_null(row) else copy_bytes(self.text(row).start, self.spans[row].size)

    def tolist(self):
        cdef Py_ssize_t row
        return [
            None if self.is_null(row) else copy_bytes(self.text(row).start, self.spans[row].size)
            for row in range(self.count)
        ]

    def sizes(self):
        """-1 for a null."""
        return self.places[:, 1].copy() if self.count else np.empty(0, np.int32)

    def nulled(self, rows):
        """The same, but with nulls at those rows."""
        if self.count == 0:
            return self
        places = self.places.copy()
        places[rows, 1] = -1
        return self.moved_to(places)

    def number_distinct(self):
        """The distinct items, as they first come, and each row's place among them.

        A null counts as empty.
        """
        cdef HashIndex index = HashIndex()
        cdef vector[Text] distinct
        cdef Text text
        cdef uint64_t code, cursor
        cdef uint32_t number
        cdef Py_ssize_t row
        result = np.empty(self.count, np.uint32)
        cdef uint32_t[::1] numbers = result
        index.reset(self.count)
        for row in range(self.count):
            text = self.text(row)
            code = cursor = index.hash_bytes(text.start, text.size)
            number = index.probe(code, &cursor)
            while number != NONE and not are_equal(distinct[number], text):
                number = index.probe(code, &cursor)
            if number == NONE:
                number = distinct.size()
                distinct.push_back(text)
                index.put(code, cursor, number)
            numbers[row] = number
        return [copy_bytes(text.start, text.size) for text in distinct], result

    cdef Spans moved_to(self, object places):
        cdef Spans moved = Spans()
        moved.data, moved.places = self.data, np.ascontiguousarray(places).reshape(-1, 2)
        cdef const int32_t[:, ::1] view = moved.places
        moved.count = view.shape[0]
        if moved.count:
            moved.spans = <const Span*>&view[0, 0]
        return moved


cdef inline bint are_equal(Text a, Text b) noexcept:
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0


cdef Spans spans_in(bytes data, const Span* spans, size_t count):
    cdef Spans whole = Spans()
    whole.data = data
    return whole.moved_to(copy_array(spans, count * sizeof(Span), np.int32))
