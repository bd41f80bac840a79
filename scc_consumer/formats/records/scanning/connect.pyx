"""The wrapper that Kafka Connect's JsonConverter puts around each key and value by default:

    {"schema": {"type": "struct", "fields": [...]}, "payload": {"src": 1, "dst": 2}}
"""

from libcpp.string cimport string

from scc_consumer.engine.store.base cimport NONE
from scc_consumer.formats.records.scanning.field_path cimport member, spells
from scc_consumer.formats.records.scanning.tape cimport DIGITS, NIL, UNSIGNED
from scc_consumer.formats.records.scanning.tokens cimport time_in

# The names of the Connect types whose number counts days since 1970.
DATE_TYPES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")

cdef string SCHEMA = b"schema", PAYLOAD = b"payload", FIELD = b"field", NAME = b"name"
cdef string DEBEZIUM_DATE = DATE_TYPES[0].encode(), CONNECT_DATE = DATE_TYPES[1].encode()

cdef enum:
    SECONDS_PER_DAY = 86400
    MAX_DAYS = 3000000  # past the year 9999


cdef uint32_t find_payload(const Token* tokens) noexcept:
    """For a map. A wrapper has those two keys and no other, and its schema is a map or null."""
    cdef uint32_t second_key = tokens[2].end
    if second_key == tokens[0].end or tokens[tokens[second_key].end].end != tokens[0].end:
        return 0
    cdef uint32_t schema = member(tokens, 0, SCHEMA), payload = member(tokens, 0, PAYLOAD)
    if schema == NONE or payload == NONE or tokens[schema].kind not in (MAP, NIL):
        return 0
    return payload


cdef int64_t time_in_payload(const Token* tokens, uint32_t at) except? -9223372036854775807:
    """Like `time_in`, but a number counts days if the wrapper's schema calls its field a date."""
    cdef int64_t time = time_in(&tokens[at])
    cdef bint is_integer = tokens[at].kind == UNSIGNED or tokens[at].kind == DIGITS
    if is_integer and -1000LL * MAX_DAYS < time < 1000LL * MAX_DAYS and is_date(tokens, at - 1):
        return time * SECONDS_PER_DAY
    return time


cdef int is_date(const Token* tokens, uint32_t key) except -1:
    if tokens[key].kind != STRING:
        return False
    cdef string wanted = string(tokens[key].text.start, tokens[key].text.size)
    cdef uint32_t at, schema = member(tokens, 0, SCHEMA)
    for at in range(schema, tokens[schema].end):
        if has_text(tokens, at, FIELD, wanted):
            return has_text(tokens, at, NAME, DEBEZIUM_DATE) or (
                has_text(tokens, at, NAME, CONNECT_DATE)
            )
    return False


cdef bint has_text(
    const Token* tokens, uint32_t container, const string& key, const string& text
) noexcept:
    cdef uint32_t at = member(tokens, container, key)
    return at != NONE and tokens[at].kind == STRING and spells(tokens[at].text, text)
