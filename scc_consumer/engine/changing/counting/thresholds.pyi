from typing import final

from scc_consumer.engine.changing.counting.groups import GroupWatcher
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.options import Counting, GroupOptions, RingOptions

@final
class CountedLinks:
    def __new__(
        cls,
        table: LinkTable,
        counting: Counting,
        groups: GroupOptions | None,
        rings: RingOptions | None,
    ) -> CountedLinks: ...
    @property
    def groups(self) -> GroupWatcher: ...
    @property
    def has_pairs(self) -> bool: ...
