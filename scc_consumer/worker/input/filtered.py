"""Warns when the filters drop a long streak of a partition's records: a rule may be mistyped."""

import numpy as np
import structlog

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.records.reader import RecordReader

FIRST_WARNING_RECORDS = 1_000

log = structlog.get_logger()


class FilteredStreak:
    """After each warning, the next one needs a streak that is ten times as long."""

    def __init__(self, decoder: RecordReader) -> None:
        self._decoder = decoder
        self._length = 0
        self._warn_at_length = FIRST_WARNING_RECORDS

    def update(self, records: PartitionRecords, decoded: Decoded) -> None:
        edges = decoded.edges
        if not decoded.filtered:
            self._length = 0 if len(edges) else self._length
            return
        used = edges.without_ticks().rows
        is_filtered = records.value_spans().sizes() >= 0
        is_filtered[[row for row, _ in decoded.invalid]] = False
        if len(used):
            self._length, is_filtered[: used[-1] + 1] = 0, False
        rows = np.flatnonzero(is_filtered)
        self._length += len(rows)
        if len(rows) and self._length >= self._warn_at_length:
            self._warn_at_length = 10 * self._length
            log.warning(
                "no edge has come from a long run of records; `scc-consumer check` shows more",
                records=self._length,
                partition=records.partition,
                offset=records.offset(int(rows[-1])),
                cause=self._decoder.explain(records, int(rows[-1])),
            )
