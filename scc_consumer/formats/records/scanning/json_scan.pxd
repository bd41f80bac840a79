from scc_consumer.formats.records.scanning.tape cimport Tape


cdef int scan_json(Tape tape, const char* at, const char* end) except -1
