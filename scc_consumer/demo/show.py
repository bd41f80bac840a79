"""Runs the demo: publishes a feed, follows the events as a subscriber, and checks them."""

import json
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from scc_consumer.broker.interface import Bound, Broker
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.broker.memory.log import MemoryLog
from scc_consumer.broker.publishing import Publisher
from scc_consumer.broker.reading import read_topic
from scc_consumer.config import (
    EngineSettings,
    GroupSettings,
    InputSettings,
    KafkaSettings,
    LogSettings,
    RingSettings,
    Settings,
    WorkerSettings,
)
from scc_consumer.demo.brokers import kafka_if_possible
from scc_consumer.demo.check import CHECKPOINTS, check_components, check_window
from scc_consumer.demo.display import Display
from scc_consumer.demo.evidence import describe_catch, describe_round_trip
from scc_consumer.demo.scenarios import Scenario
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.formats.durations import spell_duration
from scc_consumer.formats.stored.prediction_file import write_prediction
from scc_consumer.http.server import serving
from scc_consumer.monitoring.logs import configure_logs
from scc_consumer.subscriber import ComponentView, Event, decode_alert, decode_event, is_split
from scc_consumer.worker.context import Context
from scc_consumer.worker.service import Service
from scc_consumer.worker.state.topics import prepare_topics

_EDGES_A_RECORD = 10
_NAMES_SHOWN = 5
_POLL_SECONDS = 0.1
_STOP_SECONDS = 5
_PAYMENT_RINGS = RingSettings(max_length=12, tolerance=0.1, max_degree=1000)


def show(
    scenario: Scenario,
    seconds: float,
    report: Callable[[str], None],
    on_staying: Callable[[], None] | None = None,
) -> None:
    """With `on_staying`, it calls that after the check, and serves on until it is interrupted."""
    configure_logs(LogSettings(level="error"))
    pack = _pack_for(len(scenario.edges) / seconds)
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="scc-demo-")))
        address = running.enter_context(kafka_if_possible(folder / "kafka", report))
        if scenario.prediction is not None:
            write_prediction(folder / "prediction", scenario.prediction)
        # Not from the environment, which may point at a real cluster.
        settings = Settings.model_construct(
            kafka=KafkaSettings(bootstrap_servers=address or "in-process"),
            input=InputSettings(
                window=spell_duration(scenario.window) if scenario.window else None,
                min_count=scenario.min_count,
                amount="amount" if scenario.round_trip else None,
            ),
            groups=_group_settings(scenario),
            rings=_PAYMENT_RINGS if scenario.round_trip else RingSettings(),
            engine=EngineSettings(
                prediction=folder / "prediction" if scenario.prediction else None, paths=True
            ),
            worker=_worker_settings(scenario, pack),
        )
        log = MemoryLog()

        def connect() -> Broker:
            if address is None:
                return InProcessBroker(log, settings.kafka.group_id)
            return running.enter_context(closing(KafkaCluster(settings.kafka)))

        report(f"Streaming {len(scenario.edges):,} edges: {scenario.title}.")
        context = Context(settings, connect())
        prepare_topics(context)
        service = Service(context)
        page = f"http://127.0.0.1:{running.enter_context(serving('127.0.0.1:0', service.routes))}/"
        report(f"Live page: {page}")
        report(f"Metrics: {page}metrics")
        events = _stream(context, service, connect, scenario, seconds, running)
        if settings.has_alerts:
            runs = read_topic(connect(), settings.alerts_topic, Bound.END)
            alerts = [decode_alert(value or b"") for run in runs for value in run.values()]
            print((describe_catch if scenario.planted else describe_round_trip)(scenario, alerts))
        _print_verdict(scenario, events, pack)
        if on_staying:
            on_staying()
            report(f"The page stays up at {page} until you press Ctrl-C.")
            while not service.stopping.wait(_POLL_SECONDS):
                pass
            service.outcome.result()


def _group_settings(scenario: Scenario) -> GroupSettings:
    if not (scenario.planted and scenario.window):
        return GroupSettings()
    return GroupSettings(max_size=50, stable_for=spell_duration(max(scenario.window // 12, 1)))


def _worker_settings(scenario: Scenario, pack: int) -> WorkerSettings:
    if scenario.batch_edges is None:
        return WorkerSettings()
    return WorkerSettings(batch_records=max(scenario.batch_edges // pack, 1))


def _print_verdict(scenario: Scenario, events: list[Event], pack: int) -> None:
    verdict = _check(scenario, events, pack)
    if events and not (scenario.planted or scenario.round_trip):
        shortened = {
            name: value[:_NAMES_SHOWN] if isinstance(value, list) else value
            for name, value in events[-1].items()
        }
        print(f"The last event: {json.dumps(shortened)}")
    print(verdict, flush=True)


def _check(scenario: Scenario, events: list[Event], pack: int) -> str:
    if scenario.window is None:
        view = ComponentView()
        for event in events:
            view.apply(event, strict=True)
        count = check_components(scenario.edges.ids, view)
        return (
            f"OK: the subscriber received {len(events):,} merges, each once and in order. They "
            f"give the same {count:,} components as SciPy finds."
        )
    count = check_window(scenario.edges, scenario.window, events, pack, scenario.min_count or 1)
    splits = sum(map(is_split, events))
    return (
        f"OK: the subscriber received {len(events) - splits:,} merges and {splits:,} splits, each "
        f"once and in order. At {CHECKPOINTS} moments they give the same components as SciPy finds "
        f"in the window: {count:,} at the end."
    )


def _stream(
    context: Context,
    service: Service,
    connect: Callable[[], Broker],
    scenario: Scenario,
    seconds: float,
    running: ExitStack,
) -> list[Event]:
    """The worker goes on until `running` is closed."""
    history = scenario.prediction.history if scenario.prediction else 0
    # A worker that catches up takes its prediction up at once, so the history goes first.
    _publish(connect(), context.settings, scenario.edges[:history], None, service.stopping)
    # Connected first, so that they are closed only after the threads that use them have ended.
    publisher, subscriber = connect(), connect()
    pool = running.enter_context(ThreadPoolExecutor(1))
    service.start()
    running.callback(service.stop, _STOP_SECONDS)
    while not (service.status.is_ready() or service.stopping.wait(_POLL_SECONDS)):
        pass
    rest = scenario.edges[history:]
    rate = len(rest) / seconds
    sending = pool.submit(_publish, publisher, context.settings, rest, rate, service.stopping)
    return _subscribe(context, subscriber, len(scenario.edges), [sending, service.outcome])


def _pack_for(rate: float | None) -> int:
    return _EDGES_A_RECORD if rate is None or rate > 1000 else 1


def _publish(
    broker: Broker, settings: Settings, edges: EdgeBatch, rate: float | None, stop: threading.Event
) -> None:
    pack = _pack_for(rate)
    for _ in Publisher(broker, settings.input, None, pack, rate, wait=stop.wait).publish([edges]):
        if stop.is_set():
            return


def _subscribe(
    context: Context, broker: Broker, total: int, others: list[Future[None]]
) -> list[Event]:
    """Each event whole."""
    view, events = ComponentView(), []
    display = Display(context.metrics.registry, total, context.settings.input.window is not None)
    with closing(broker.reader(context.settings.output.topic, {0: 0})) as reader, closing(display):
        while display.edges < total or view.seq < display.events:
            for records in reader.poll(10_000, _POLL_SECONDS):
                parts = (decode_event(value or b"") for value in records.values())
                events += [whole for part in parts if (whole := view.apply(part, strict=True))]
            for other in filter(Future.done, others):
                other.result()
            display.update(view.seq)
        display.update(view.seq, is_last=True)
    return events
