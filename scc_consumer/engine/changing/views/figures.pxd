from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.commit.core cimport Measures


cdef int measure_updater(Updater updater, Measures* measures) except -1
