from typing import final

from scc_consumer.engine.batch import InternedBatch

@final
class UpdateColumns:
    def __new__(cls, batch: InternedBatch) -> UpdateColumns: ...
