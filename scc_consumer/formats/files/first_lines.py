"""The start of a file, which is held until there is enough of it to judge its format by."""

from scc_consumer.engine.batch import EMPTY_BATCH, NO_TIME, EdgeBatch
from scc_consumer.engine.store.ids.packed import id_values
from scc_consumer.formats.files.interface import SAMPLE_LINES, ReadOptions


class FirstLines:
    """A live pipe may pause before then. Its edges are handed out early, and checked later."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.sample: list[bytes] = []
        self.rows = 0
        """The sample's lines that are neither blank nor comments."""
        self.handed_out = EMPTY_BATCH
        self._blocks: list[bytes] = []

    @property
    def is_enough(self) -> bool:
        return self.rows == SAMPLE_LINES

    def add(self, block: bytes) -> None:
        self._blocks.append(block)
        for line in block[:-1].split(b"\n"):
            self.sample.append(line)
            self.rows += bool(line.strip()) and not self._options.is_comment(line)
            if self.is_enough:
                return

    def text_from(self, line: int) -> bytes:
        """All that was added, from this line on. The first is 1."""
        return b"".join(self._blocks).split(b"\n", line - 1)[-1]

    def hand_out(self, edges: EdgeBatch) -> EdgeBatch | None:
        """Those of the text's edges that are new. None if it now reads differently."""
        count = len(self.handed_out)
        # A few small numbers that only rise may be weights after all, which changes no edge.
        with_times = (edges.times != NO_TIME).any() and (self.handed_out.times != NO_TIME).any()
        if count and _content(edges[:count], with_times) != _content(self.handed_out, with_times):
            return None
        self.handed_out = edges
        return edges[count:]


def _content(edges: EdgeBatch, with_times: object) -> tuple[object, ...]:
    actions = None if edges.actions is None else edges.actions.tolist()
    return id_values(edges.ids), with_times and edges.times.tolist(), edges.rows.tolist(), actions
