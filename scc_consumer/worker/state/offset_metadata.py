"""The metadata that a worker commits with each offset, such as `scc-consumer:42+5120B+9f3a10c7`.

It shows that a worker committed the offset, and that nobody has reset it by hand. The number is
that of the state entry in the same transaction. Then comes the size of the state, by which a
restore estimates its progress; older releases left it out. The suffix is a checksum of the
membership table's status, and is absent if there is no table.
"""

import re
import zlib
from dataclasses import astuple

from scc_consumer.broker.interface import Committed
from scc_consumer.formats.stored.state_records import TableStatus

_PREFIX = "scc-consumer:"


def offset_metadata(entry: int, state_bytes: int, table: TableStatus | None) -> str:
    return f"{_PREFIX}{entry}+{state_bytes}B{_table_suffix(table)}"


def entry_number(committed: Committed) -> int | None:
    """None if no worker committed this offset."""
    number = committed.metadata.removeprefix(_PREFIX).partition("+")[0]
    return int(number) if committed.metadata.startswith(_PREFIX) and number.isdecimal() else None


def state_bytes(committed: Committed) -> int | None:
    found = re.match(rf"{_PREFIX}[0-9]+\+([0-9]{{1,19}})B", committed.metadata)
    return int(found[1]) if found else None


def is_worker_commit(committed: Committed, table: TableStatus | None) -> bool:
    """Whether a worker committed this offset, and had then written all its rows of that table."""
    return bool(entry_number(committed)) and committed.metadata.endswith(_table_suffix(table))


def _table_suffix(table: TableStatus | None) -> str:
    return f"+{zlib.crc32(repr(astuple(table)).encode()):08x}" if table else ""
