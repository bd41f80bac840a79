"""From the bytes that a fetch brings for one partition to tables of its committed records.

A fetch is a row of batches, the last of which may be cut off. Numbers are big-endian.

    0 first offset | 8 length of the rest | 12 leader's epoch | 16 format | 17 CRC-32C of the rest
    21 attributes | 23 last offset - first | 27 first time | 35 latest time | 43 producer
    51 its epoch | 53 sequence | 57 count | 61 the records, perhaps compressed

A record is made of zigzag varints, with a size of -1 for a null:

    length | a spare byte | time - first | offset - first | key | value | count of headers | headers

Compaction removes records but keeps a batch's first and last offset, even if none is left. So the
next offset to read comes from the batch, never from its records.

The broker lists the aborted transactions that touch a fetch, each by its producer and first offset.
That producer's batches are passed over from there up to its next abort marker.

A table holds whole batches, unless a batch has over LARGE_BATCH_BYTES once decompressed. Such a
batch is spread over several tables, so that no table grows with the number of records in a batch.
"""

cimport cython
from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport copy_bytes
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.formats.spans cimport Span, spans_in

import numpy as np
from crc32c import crc32c

from scc_consumer.formats.batches.compression import MOST_BATCH_BYTES, OversizedError, decompress
from scc_consumer.formats.batches.old_messages import read_message
from scc_consumer.formats.batches.table import RecordTable, table_bytes
from scc_consumer.formats.malformed import MalformedError

cdef enum:  # places in a batch
    LENGTH = 8
    EPOCH = 12
    FORMAT = 16
    CHECKSUM = 17
    ATTRIBUTES = 21
    LAST_DELTA = 23
    FIRST_TIME = 27
    LATEST_TIME = 35
    PRODUCER = 43
    COUNT = 57
    RECORDS = 61

cdef enum:  # bits of the attributes
    CODEC = 7
    LOG_APPEND_TIME = 8
    TRANSACTIONAL = 16
    CONTROL = 32

cdef enum:
    LEAST_MESSAGE_BYTES = 26  # in format 0
    LEAST_RECORD_BYTES = 7
    LARGE_BATCH_BYTES = 8 << 20
    PIECE_BYTES = 4 << 20  # a large batch is read in pieces of this size

# Far above any real offset, and low enough that no sum overflows.
cdef uint64_t MOST_OFFSET = 1ULL << 62

ctypedef struct Reading:
    const uint8_t* at
    const uint8_t* end


def offset_after(const uint8_t[::1] data not None, int64_t position):
    """Where the next fetch starts. It reads only the headers, and leaves faults to the decoder."""
    cdef size_t at = 0, size
    try:
        while (size := whole_batch_size(data, at)):
            position = max(position, last_offset(&data[at]) + 1)
            at += size
    except MalformedError:
        pass
    return position


@cython.final
cdef class FetchDecoder:
    """Gives the records from `position` on. `aborted` has (producer, first offset) pairs."""

    cdef const uint8_t[::1] data
    cdef size_t at  # where the next batch starts
    cdef readonly int64_t position  # the next offset after the tables so far
    cdef dict aborted  # by producer: the first offsets of those yet to end, the earliest last
    cdef readonly object failure  # what the next call will raise

    cdef int64_t latest_offset  # of the record that was indexed last

    # While the batch at `at` is large, and only partly in tables: its records, and those to come
    cdef bytes large_batch
    cdef size_t large_batch_at
    cdef uint32_t records_left

    # The table that is being filled
    cdef string text
    cdef vector[int64_t] offsets, times
    cdef vector[int32_t] epochs
    cdef vector[Span] keys, values, headers

    def __cinit__(self, const uint8_t[::1] data not None, int64_t position, aborted=()):
        self.data, self.position, self.aborted = data, position, {}
        for producer, first in sorted(aborted, reverse=True):
            self.aborted.setdefault(producer, []).append(first)

    @property
    def is_in_large_batch(self):
        return self.large_batch is not None

    def free_large_batch(self):
        """Free its memory. The next table then costs decompressing that batch again."""
        self.large_batch = None

    def next_table(self, size_t wanted):
        """Batches, until one more like the last would be too many records. None at the end.

        Raises MalformedError, after returning the tables before the fault.
        """
        if self.failure is None and self.fill(wanted):
            return self.take_table()
        if self.failure is not None:
            raise self.failure
        return None

    cdef int fill(self, size_t wanted) except -1:
        cdef int64_t before = self.position
        cdef size_t size, latest, count = 0
        cdef size_t max_bytes = table_bytes(wanted)
        self.text.clear()
        self.resize(0)
        try:
            while (size := whole_batch_size(self.data, self.at)):
                self.check_overlap(size)
                self.read_batch(&self.data[self.at], size)
                latest = self.offsets.size() - count
                count = self.offsets.size()
                self.at += size if self.large_batch is None else 0
                if count == 0:
                    self.text.clear()
                elif count + latest > wanted or self.text.size() >= max_bytes:
                    break
        except MalformedError as error:
            if isinstance(error, OversizedError):
                self.identify(error, &self.data[self.at])
            # Without its traceback, which would keep all that was decompressed.
            self.failure, self.large_batch = error.with_traceback(None), None
            self.resize(count)
        return self.position > before

    cdef int identify(self, error, const uint8_t* batch) except -1:
        cdef bint is_old = batch[FORMAT] < 2
        cdef int64_t first = 0 if is_old else big_endian(batch, 8)
        error.offsets = range(max(first, self.position), last_offset(batch) + 1)
        error.epoch = -1 if is_old else <int32_t>big_endian(batch + EPOCH, 4)
        error.batch = copy_bytes(batch, whole_batch_size(self.data, self.at))
        return 0

    cdef object take_table(self):
        cdef bytes text = copy_bytes(self.text.data(), self.text.size())
        cdef size_t count = self.offsets.size()
        if self.text.size() > LARGE_BATCH_BYTES:
            self.text.clear()
            self.text.shrink_to_fit()
        return RecordTable(
            copy_array(self.offsets.data(), 8 * count, np.int64),
            copy_array(self.times.data(), 8 * count, np.int64),
            copy_array(self.epochs.data(), 4 * count, np.int32),
            spans_in(text, self.keys.data(), count),
            spans_in(text, self.values.data(), count),
            spans_in(text, self.headers.data(), count),
        )

    cdef int resize(self, size_t count) except -1:
        self.offsets.resize(count)
        self.times.resize(count)
        self.epochs.resize(count)
        self.keys.resize(count)
        self.values.resize(count)
        self.headers.resize(count)
        return 0

    cdef inline int check_overlap(self, size_t size) except -1:
        """No checksum covers a first offset, so either of two batches that overlap may be wrong."""
        cdef size_t after = self.at + size
        cdef uint64_t last = last_offset(&self.data[self.at])
        if self.data.shape[0] - after >= 8 and big_endian(&self.data[after], 8) <= last:
            raise MalformedError(f"two batches overlap, up to offset {last}")
        return 0

    cdef int read_batch(self, const uint8_t* batch, size_t size) except -1:
        cdef int64_t last = last_offset(batch)
        if self.large_batch is not None:
            self.continue_large_batch(batch, last)
        elif last < self.position:
            return 0
        elif batch[FORMAT] < 2:
            self.read_old_message(batch, size, last)
        else:
            self.read_checked(batch, size, last)
        if self.large_batch is not None:
            last = self.latest_offset
        self.position = max(self.position, last + 1)
        return 0

    cdef int read_checked(self, const uint8_t* batch, size_t size, int64_t last) except -1:
        cdef uint8_t attributes = batch[ATTRIBUTES + 1]
        cdef size_t count = self.offsets.size(), text_size = self.text.size()
        checked = PyMemoryView_FromMemory(<char*>batch + ATTRIBUTES, size - ATTRIBUTES, PyBUF_READ)
        if crc32c(checked) != big_endian(batch + CHECKSUM, 4):
            raise MalformedError("a batch fails its checksum")
        cdef bint is_aborted = (
            attributes & (TRANSACTIONAL | CONTROL) and self.aborted and self.is_aborted(batch, last)
        )
        if not attributes & CONTROL:
            return 0 if is_aborted else self.read_records(batch, size, last)
        if is_aborted:
            self.read_records(batch, size, last)
            if self.offsets.size() > count and self.is_abort_marker(self.keys[count]):
                self.end_abort(batch, last)
            self.resize(count)
            self.text.resize(text_size)
        return 0

    cdef int is_aborted(self, const uint8_t* batch, int64_t last) except -1:
        cdef list firsts = self.aborted.get(<int64_t>big_endian(batch + PRODUCER, 8))
        return bool(firsts) and firsts[len(firsts) - 1] <= last

    cdef int is_abort_marker(self, Span key) except -1:
        """A marker's key is a version and a type, of two bytes each."""
        if key.size < 4:
            raise MalformedError("a transaction's marker has no type")
        return big_endian(<const uint8_t*>self.text.data() + key.start + 2, 2) == 0

    cdef int end_abort(self, const uint8_t* batch, int64_t last) except -1:
        while self.is_aborted(batch, last):
            self.aborted[<int64_t>big_endian(batch + PRODUCER, 8)].pop()
        return 0

    cdef int read_records(self, const uint8_t* batch, size_t size, int64_t last) except -1:
        cdef uint8_t codec = batch[ATTRIBUTES + 1] & CODEC
        cdef uint32_t count = big_endian(batch + COUNT, 4)
        cdef size_t start = self.text.size()
        cdef const char* records = <const char*>batch + RECORDS
        cdef bytes plain = None
        size -= RECORDS
        if codec and (count or size):
            plain = decompress(codec, copy_bytes(records, size))
            records, size = plain, len(plain)
        if count > size // LEAST_RECORD_BYTES:
            raise MalformedError("a batch has fewer records than it counts")
        self.latest_offset = <int64_t>big_endian(batch, 8) - 1
        if size > LARGE_BATCH_BYTES and not batch[ATTRIBUTES + 1] & CONTROL:
            self.large_batch = copy_bytes(records, size) if plain is None else plain
            self.large_batch_at, self.records_left = 0, count
            return self.continue_large_batch(batch, last)
        self.text.append(records, size)
        return self.index_records(batch, start, count, last)

    cdef int continue_large_batch(self, const uint8_t* batch, int64_t last) except -1:
        """Add its next PIECE_BYTES of records, and at least one record."""
        cdef const uint8_t* whole = self.large_batch
        cdef const uint8_t* first = whole + self.large_batch_at
        cdef Reading rest = Reading(first, whole + len(self.large_batch))
        cdef size_t start = self.text.size()
        cdef uint32_t count = 0
        while count < self.records_left and rest.at - first < PIECE_BYTES:
            take_bytes(&rest, take_varint(&rest))
            count += 1
        self.large_batch_at, self.records_left = rest.at - whole, self.records_left - count
        if self.records_left == 0 and rest.at != rest.end:
            raise MalformedError("a batch has more records than it counts")
        self.text.append(<const char*>first, rest.at - first)
        if self.records_left == 0:
            self.large_batch = None
        return self.index_records(batch, start, count, last)

    cdef int index_records(
        self, const uint8_t* batch, size_t start, uint32_t count, int64_t last
    ) except -1:
        """Add a row for each record in `text`, from `start` on."""
        cdef const uint8_t* text = <const uint8_t*>self.text.data()
        cdef Reading records = Reading(text + start, text + self.text.size()), record
        cdef int64_t first = big_endian(batch, 8)
        cdef int64_t delta, offset = self.latest_offset
        cdef int32_t epoch = big_endian(batch + EPOCH, 4)
        cdef bint is_stamped = batch[ATTRIBUTES + 1] & LOG_APPEND_TIME
        cdef uint64_t time = big_endian(batch + (LATEST_TIME if is_stamped else FIRST_TIME), 8)
        # Brokers check a batch's count but not always its deltas, which some producers leave at 0.
        cdef bint has_gaps = last - first + 1 != <int64_t>big_endian(batch + COUNT, 4)
        cdef size_t row = self.offsets.size()
        self.resize(row + count)
        for _ in range(count):
            record.at = take_bytes(&records, take_varint(&records))
            record.end = records.at
            take_bytes(&record, 1)
            delta = take_varint(&record)
            self.times[row] = time if is_stamped else time + <uint64_t>delta
            delta = take_varint(&record)
            if has_gaps and not offset - first < delta <= last - first:
                raise MalformedError("a batch's offsets are out of order")
            self.offsets[row] = offset = first + delta if has_gaps else offset + 1
            self.epochs[row] = epoch
            take_field(&record, text, &self.keys[row])
            take_field(&record, text, &self.values[row])
            self.headers[row] = Span(record.at - text, record.end - record.at)
            check_headers(&record)
            row += offset >= self.position
        if records.at != records.end:
            raise MalformedError("a batch has more records than it counts")
        self.latest_offset = offset
        return self.resize(row)

    cdef int read_old_message(self, const uint8_t* message, size_t size, int64_t last) except -1:
        cdef int64_t after = -1
        for record in read_message(copy_bytes(message, size), message[FORMAT]):
            if not after < record.offset <= last:
                raise MalformedError("a message's offsets are out of order")
            after = record.offset
            if after >= self.position:
                self.offsets.push_back(after)
                self.times.push_back(-1 if record.timestamp is None else record.timestamp)
                self.epochs.push_back(-1)
                self.keys.push_back(self.keep(record.key))
                self.values.push_back(self.keep(record.value))
                self.headers.push_back(Span(0, -1))
        return 0

    cdef Span keep(self, bytes field) except *:
        if field is None:
            return Span(0, -1)
        if self.text.size() > 4 * MOST_BATCH_BYTES:
            raise MalformedError("a message's fields are larger than itself")
        self.text.append(<const char*>field, len(field))
        return Span(self.text.size() - len(field), len(field))


cdef inline uint64_t big_endian(const uint8_t* start, int size) noexcept:
    cdef uint64_t value = 0
    cdef int at
    for at in range(size):
        value = value << 8 | start[at]
    return value


cdef inline size_t whole_batch_size(const uint8_t[::1] data, size_t at) except? 0:
    """0 at the end, or if the batch is cut off."""
    cdef size_t size, left = data.shape[0] - at
    if left <= FORMAT:
        return 0
    size = EPOCH + big_endian(&data[at + LENGTH], 4)
    if data[at + FORMAT] > 2:
        raise MalformedError(f"a batch has the unknown format {data[at + FORMAT]}")
    if size < (RECORDS if data[at + FORMAT] == 2 else LEAST_MESSAGE_BYTES) or size >> 30:
        raise MalformedError(f"a batch claims the impossible size of {size:,} bytes")
    return size if size <= left else 0


cdef inline int64_t last_offset(const uint8_t* batch) except -1:
    """An old message that wraps others has the offset of their last."""
    cdef uint64_t first = big_endian(batch, 8)
    cdef uint64_t delta = big_endian(batch + LAST_DELTA, 4) if batch[FORMAT] == 2 else 0
    if first >= MOST_OFFSET or delta >> 31:
        raise MalformedError("a batch has an impossible offset")
    return first + delta


cdef int cut_short() except -1:
    """Kept out of line, so that the functions below are small enough to inline."""
    raise MalformedError("a record is cut short")


cdef inline int64_t take_varint(Reading* reading) except? -2:
    cdef uint64_t bits = 0
    cdef int shift = 0
    cdef uint8_t byte
    while reading.at < reading.end and shift < 64:
        byte = reading.at[0]
        reading.at += 1
        bits |= <uint64_t>(byte & 0x7F) << shift
        if byte < 0x80:
            return (bits >> 1) ^ -(bits & 1)
        shift += 7
    return cut_short()


cdef inline const uint8_t* take_bytes(Reading* reading, int64_t size) except NULL:
    if not 0 <= size <= reading.end - reading.at:
        cut_short()
    reading.at += size
    return reading.at - size


cdef inline int take_field(Reading* reading, const uint8_t* text, Span* field) except -1:
    cdef int64_t size = take_varint(reading)
    field[0] = Span(0, -1) if size < 0 else Span(take_bytes(reading, size) - text, size)
    return 0


cdef inline int check_headers(Reading* record) except -1:
    cdef int64_t count = take_varint(record)
    cdef Span value
    while count > 0:
        take_bytes(record, take_varint(record))
        take_field(record, record.at, &value)
        count -= 1
    if count or record.at != record.end:
        raise MalformedError("a record's fields do not add up to its length")
    return 0
