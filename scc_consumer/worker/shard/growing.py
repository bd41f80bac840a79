"""Applies records to growing graphs, as soon as they are read."""

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.engine.events import Events
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.pool import apply_pooled
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.records.reader import or_record_times
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.predictions import GraphPredictions
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.shard.applier import Applier
from scc_consumer.worker.state.restore import Restored


class GrowingApplier(Applier[GrowingEngine]):
    def __init__(
        self, context: Context, restored: Restored[GrowingEngine], files: PredictionFiles
    ) -> None:
        super().__init__(context, restored)
        self._predictions = GraphPredictions(self.graphs, files, context.metrics)

    def _handle_decoded(self, records: PartitionRecords, decoded: Decoded) -> None:
        names, graph_of_edge = decoded.graphs(self.graphs.default_name)
        engines = self.graphs.open_all_for_update(names)
        self._predictions.check_for_reload()
        self._predictions.offer_to(names)
        pooled = apply_pooled(engines, decoded.edges, graph_of_edge)
        if pooled.shares:
            pooled = pooled._replace(events=_with_offsets(pooled.events, records))
            self._add_events(names, pooled, records.partition)

    def after_poll(self) -> None:
        """Starts new predictions. Each can cost a pass over its graph, but none blocks on Kafka."""
        self._predictions.check_for_reload()
        if self.input.is_caught_up:
            self._predictions.start_waiting_predictions()

    def mark_committed(self) -> None:
        self._predictions.report_switches()
        super().mark_committed()


def _with_offsets(events: Events, records: PartitionRecords) -> Events:
    """Replace record indexes with Kafka offsets, and missing times with the records' timestamps."""
    times = or_record_times(events.times, events.rows, records)
    return Events(events.ids, events.merges, times, records.offsets_at(events.rows))
