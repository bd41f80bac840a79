"""Keeps an import's snapshots in a temporary file, until all of its input has proved sound.

So a damaged file changes nothing in Kafka, and only one shard is in memory at a time.
"""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.engine.interface import SLICE_BYTES
from scc_consumer.errors import SccError
from scc_consumer.worker.graphs.snapshots import Snapshots


class SliceSpool:
    def __init__(self) -> None:
        self.count = 0
        with _explained():
            # It has no name, so no other program can change what is unpickled.
            self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, shard: int, snapshots: Snapshots) -> None:
        is_last = False
        while not is_last:
            graphs, is_last = snapshots.take_slice(SLICE_BYTES)
            with _explained():
                pickle.dump((shard, graphs), self._file)
                self._file.flush()
            self.count += 1

    def __iter__(self) -> Iterator[tuple[int, dict[str, PackedGraph]]]:
        self._file.seek(0)
        for _ in range(self.count):
            yield pickle.load(self._file)

    def close(self) -> None:
        with suppress(OSError):  # it would flush again, after a full disk
            self._file.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SccError(
            f"cannot keep the snapshot in a temporary file: {error.strerror}. Nothing was "
            "imported. Set TMPDIR to a folder that has room for it."
        ) from None
