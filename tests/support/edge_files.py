"""Reads an edge file from memory."""

import io
from pathlib import Path

from scc_consumer.engine.batch import NO_TIME, join_batches
from scc_consumer.engine.store.ids.packed import id_values
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import ReadOptions


class EdgeReader:
    """A call gives the edges as pairs of text. It keeps their times, and what was reported."""

    def __call__(self, content, **options):
        self.said = []
        raw = io.BufferedReader(
            io.BytesIO(content.encode() if isinstance(content, str) else content)
        )
        file = EdgeFile(Path("edges"), ReadOptions(**options), self.said.append)
        batch = join_batches(list(file.read_from(raw)))
        self.times = [None if time == NO_TIME else time / 1000 for time in batch.times.tolist()]
        ids = list(map(str, id_values(batch.ids)))
        return list(zip(ids[::2], ids[1::2], strict=True))

    @property
    def notes(self):
        """All that was said after the line on what was detected."""
        return "\n".join(self.said[1:])


def edges(spelled):
    """From text such as `a>b b>c`."""
    return [tuple(edge.split(">")) for edge in spelled.split()]
