"""Runs a worker as a process: the loop's thread, HTTP, prediction reloads and signals."""

import ctypes
import gc
import itertools
import os
import platform
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing

import structlog

from scc_consumer.http.forwarding.forwarder import Forwarder
from scc_consumer.http.routes import Routes
from scc_consumer.http.server import serving
from scc_consumer.version import __version__
from scc_consumer.worker.context import Context
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.status import WorkerStatus

# A poll makes thousands of short-lived records. By default Python would scan them many times.
GC_THRESHOLD = 100_000
# For glibc's `mallopt`. It raises these thresholds by itself, but only after many page faults.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MALLOC_OPTIONS = {_M_MMAP_THRESHOLD: 32 << 20, _M_TRIM_THRESHOLD: 64 << 20}
_TICK_SECONDS = 0.2
_TICKS_PER_COLLECTION = 50
_WATCH_SECONDS = 1
# The part of the shutdown timeout that is kept for noticing a signal and exiting.
_EXIT_SECONDS = 0.5
# A rebalance waits for a dead member until its session ends. A leaving worker does not.
_HANDOVER_SECONDS = 3

log = structlog.get_logger()


class Service:
    """Runs a worker on threads of its own. Raises InputError if it cannot start."""

    def __init__(self, context: Context, *, stop_at_end: bool = False) -> None:
        self.predictions = PredictionFiles(context)
        self.stopping = threading.Event()
        self.outcome: Future[None] = Future()
        self._context = context
        self._worker = Worker(context, self.predictions, stop_at_end=stop_at_end)
        self.status = WorkerStatus(self._worker)
        settings, metrics = context.settings, context.metrics
        self._forwarder = Forwarder(
            settings.http, settings.kafka.group_id, metrics.forwarded_queries
        )
        self.routes = Routes(settings.http, self.status, metrics.registry, self._forwarder)

    def advertise(self, port: int) -> None:
        """Call before `start`, with the HTTP server's port, so that other workers can ask it."""
        ownership, (address, signature) = self._worker.ownership, self._forwarder.advertise(port)
        ownership.announcement = ownership.announcement._replace(
            address=address, signature=signature
        )

    def start(self) -> None:
        """Call once. Starts the threads, and does not block."""
        threading.Thread(target=self._run, name="loop", daemon=True).start()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        if self._context.settings.engine.prediction is not None:
            watch = self.predictions.watch
            threading.Thread(target=watch, args=[self.stopping], name="reload", daemon=True).start()

    def stop(self, seconds: float) -> bool:
        """Blocks until the loop has ended, or for that long. Returns whether it has ended."""
        self._worker.ownership.is_leaving = True
        self.stopping.set()
        return bool(wait([self.outcome], seconds).done)

    def _watch(self) -> None:
        """Logs stalls from a thread of its own, since a blocked loop cannot log them."""
        while not self.stopping.wait(_WATCH_SECONDS):
            self._context.vitals.log_stalls()

    def _run(self) -> None:
        try:
            with closing(self._context.broker), closing(self._worker) as worker:
                while not (worker.is_done or self.stopping.is_set()):
                    if seconds := worker.step():
                        self.stopping.wait(seconds)
                if worker.is_done:
                    log.info("reached the end")
                else:
                    self._hand_over_and_drain()
                worker.finish()
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(None)
        finally:
            self._forwarder.close()
            if self.status.alerts is not None:
                self.status.alerts.close()
            self.stopping.set()

    def _hand_over_and_drain(self) -> None:
        """The worker is unready by now. It goes on with each shard until the group has moved it."""
        ownership, settings = self._worker.ownership, self._context.settings.worker
        spare_seconds = (settings.shutdown_timeout_ms - settings.drain_ms) / 1000 - _EXIT_SECONDS
        self._step_while(
            lambda: ownership.is_handing_over, min(spare_seconds / 2, _HANDOVER_SECONDS)
        )
        if settings.drain_ms:
            log.info("draining", seconds=settings.drain_ms / 1000)
            self._step_while(lambda: True, settings.drain_ms / 1000)

    def _step_while(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while condition() and time.monotonic() < deadline:
            time.sleep(max(min(self._worker.step(), deadline - time.monotonic()), 0))


def run_until_stopped(context: Context, *, stop_at_end: bool) -> None:
    """The main thread only waits, so it keeps the shutdown deadline even if the loop is blocked."""
    settings = context.settings
    service = Service(context, stop_at_end=stop_at_end)
    _tune_memory()
    with serving(settings.http.listen, service.routes) as port:
        signals = _handle_signals(service)
        log.info(
            "starting",
            version=__version__,
            brokers=settings.kafka.bootstrap_servers,
            group=settings.kafka.group_id,
            input=settings.input.topic,
            output=settings.output.topic,
            client=settings.kafka.client,
            http_port=port,
        )
        if warning := settings.fields.future_limit_warning:
            log.warning("a setting is risky", cause=f"{warning}.")
        service.advertise(port)
        service.start()
        # A signal handler only appends to a list, because this thread may hold a lock when it runs.
        for tick in itertools.count():
            if signals or service.stopping.wait(_TICK_SECONDS):
                break
            # kafka-python leaves the sockets of failed connections to the collector.
            if tick % _TICKS_PER_COLLECTION == 0 and not service.status.is_ready():
                gc.collect()
        seconds = settings.worker.shutdown_timeout_ms / 1000
        if signals:
            _exit_after(seconds - _EXIT_SECONDS / 2)
        if not service.stop(seconds - _EXIT_SECONDS):
            log.warning("stopped at the deadline; the next owner redoes what was not committed")
            os._exit(0)
    service.outcome.result()
    log.info("stopped")


def _tune_memory() -> None:
    """Keep freed fetch buffers for reuse. Giving them back to the system causes page faults."""
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


def _exit_after(seconds: float) -> None:
    """Exit even if the main thread blocks, as it does on a log line that nothing reads."""
    last_resort = threading.Timer(seconds, os._exit, [0])
    last_resort.daemon = True
    last_resort.start()


def _handle_signals(service: Service) -> list[int]:
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    signal.signal(signal.SIGHUP, lambda *_: service.predictions.reload_requested.set())
    return signals
