"""The worker's prediction files, loaded at the start and again when they change."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import structlog

from scc_consumer.engine.prediction import Prediction
from scc_consumer.errors import InputError, SccError, excerpt, printable
from scc_consumer.formats.stored.prediction_file import read_prediction
from scc_consumer.worker.context import Context

_WATCH_SECONDS = 0.5
_Versions = dict[Path, tuple[int, ...]]  # each file's inode, modification time and size

log = structlog.get_logger()


@dataclass(frozen=True, slots=True, eq=False)
class Predictions:
    by_graph: Mapping[str, Prediction] = field(default_factory=dict)
    for_all: Prediction | None = None

    @property
    def is_empty(self) -> bool:
        return self.for_all is None and not self.by_graph

    def for_graph(self, name: str) -> Prediction | None:
        return self.by_graph.get(name, self.for_all)


class PredictionFiles:
    """`current` is replaced whole, so the loop reads it while another thread reloads."""

    def __init__(self, context: Context) -> None:
        """Raises InputError."""
        self.current = Predictions()
        self.reload_requested = threading.Event()
        self._context = context
        self._path = context.settings.engine.prediction
        if self._path is not None and context.settings.fields.is_changing:
            log.warning("not loading the prediction: a changing graph does not need one")
            self._path = None
        self._loaded: dict[Path, tuple[tuple[int, ...], Prediction]] = {}
        self._seen = self._tried = self._file_versions()
        self._load(self._seen)

    def watch(self, stopping: threading.Event) -> None:
        """Runs on the reload thread, and blocks until `stopping` is set."""
        while not stopping.is_set():
            self.reload_requested.wait(_WATCH_SECONDS)
            self.check()

    def check(self) -> None:
        """Reload if asked to, or if the files changed and then stayed the same for one check."""
        versions, before = self._file_versions(), self._seen
        self._seen = versions
        if self.reload_requested.is_set():
            self.reload_requested.clear()
            self._loaded.clear()
        elif versions != before or versions == self._tried:
            return
        self._tried = versions
        try:
            self._load(versions)
        except Exception as error:
            # This thread must survive any error, even a MemoryError, to load the next file.
            cause = str(error) if isinstance(error, SccError) else repr(error)
            self._context.metrics.prediction_loads.labels("failed").inc()
            log.error("keeping the prediction in use: the new one is unusable", cause=cause)

    def _file_versions(self) -> _Versions:
        if self._path is None:
            return {}
        try:
            paths = [self._path]
            if self._path.is_dir():
                inside = sorted(self._path.iterdir())
                paths = [path for path in inside if path.name[0] != "." and path.is_file()]
            stats = {path: path.stat() for path in paths}
        except OSError:
            return {self._path: ()}  # the attempt to read it will report the error
        return {path: (s.st_ino, s.st_mtime_ns, s.st_size) for path, s in stats.items()}

    def _load(self, versions: _Versions) -> None:
        if self._path is None:
            return
        is_folder = self._path not in versions
        if is_folder and not self._context.is_keyed:
            raise InputError(
                'engine.prediction is a folder, which needs input.graph_per = "key". Name a file.'
            )
        loaded = {path: (version, self._read(path, version)) for path, version in versions.items()}
        files = {path: prediction for path, (_, prediction) in loaded.items()}
        if is_folder or (self._context.is_keyed and files[self._path].graph is not None):
            self.current = Predictions(_by_graph(files))
        else:
            self.current = Predictions(for_all=files[self._path])
        self._loaded = loaded
        self._context.metrics.prediction_loads.labels("ok").inc()
        edges = sum(len(prediction.edges) for prediction in files.values())
        log.info("loaded the prediction", path=str(self._path), files=len(files), edges=edges)

    def _read(self, path: Path, version: tuple[int, ...]) -> Prediction:
        """Returns the same object for an unchanged file, so its graph does not restart it."""
        known = self._loaded.get(path)
        return known[1] if known and known[0] == version else read_prediction(path, log.info)


def _by_graph(files: Mapping[Path, Prediction]) -> dict[str, Prediction]:
    by_graph: dict[str, Prediction] = {}
    for path, prediction in files.items():
        name = printable(str(path))
        if prediction.graph is None:
            raise InputError(f"{name} names no graph. Make it with `scc-consumer train --graph`.")
        if by_graph.setdefault(prediction.graph, prediction) is not prediction:
            raise InputError(
                f"{name} is the second file for the graph {excerpt(prediction.graph)}. Remove one."
            )
    return by_graph
