import logging
import os
import signal
from contextlib import ExitStack, closing

import pytest
import structlog

from scc_consumer.broker.local.jars import KafkaUnavailableError
from scc_consumer.broker.local.server import LocalKafka
from scc_consumer.errors import SccError
from tests.support.clusters import Cluster
from tests.support.processes import DOUBLED_STOP
from tests.support.sites import CLIENTS, PATIENT, KafkaSite, MemorySite

pytest_plugins = ["tests.support.selection", "tests.support.shared_kafka", "tests.support.skips"]
# No test's broker lives long enough to repay Java's optimizing compiler.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")
# NumPy would start a pool of threads in each of the hundreds of processes that the tests run.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    # `nohup` and `&` make a process ignore these signals, and its children inherit that. They do
    # not inherit a handler. So this process still ignores them, and the commands under test do not.
    for number in (signal.SIGHUP, signal.SIGINT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--faults", type=int, default=5, help="how many each chaos test injects")
    parser.addoption("--three-brokers", action="store_true", help="run the chaos tests on three")
    parser.addoption("--streams", type=int, default=400, help="how many random changing graphs")
    parser.addoption("--schedules", type=int, default=200, help="how many changing simulations")
    parser.addoption("--every-case", action="store_true", help="leave out no slow changing case")
    parser.addoption("--chaos-seed", type=int, default=0, help="chooses the faults")


def pytest_make_parametrize_id(val, argname):
    # Packed bytes may hold the time, and each process of a parallel run must make the same ids.
    return argname if isinstance(val, bytes) and not val.isascii() else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        client = getattr(item, "callspec", None) and item.callspec.params.get("site")
        if client in CLIENTS or {"kafka", "start_kafka", "cluster"} & set(item.fixturenames):
            item.add_marker("kafka")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    for name in os.environ:
        if name.startswith("SCC_") and name != "SCC_DATA_DIR":
            monkeypatch.delenv(name)
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.INFO))
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    yield
    structlog.reset_defaults()


@pytest.fixture(autouse=True)
def _whole_sentences(monkeypatch):
    """Any error that any test meets: one built from another's words must not double their stop."""
    messages = []

    def note(error, *arguments):
        Exception.__init__(error, *arguments)
        messages.append(str(error))

    monkeypatch.setattr(SccError, "__init__", note)
    yield
    assert not list(filter(DOUBLED_STOP.search, messages))


@pytest.fixture(scope="module")
def start_kafka(tmp_path_factory):
    """Starts an Apache Kafka that a module may stop, pause or configure."""
    with ExitStack() as running:

        def start(**options):
            broker = LocalKafka(tmp_path_factory.mktemp("kafka"), **options)
            running.callback(broker.stop, gently=False)
            try:
                broker.start()
            except KafkaUnavailableError as error:
                pytest.skip(str(error))
            return broker

        yield start


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Three brokers, for the long runs."""
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as made:
        made.start()
        yield made


@pytest.fixture(params=["in-process", *CLIENTS])
def site(request, tmp_path):
    """Fresh topics and a fresh group: on the in-process log, and on Kafka with each client."""
    if request.param == "in-process":
        made = MemorySite(tmp_path)
    else:
        made = KafkaSite(tmp_path, request.getfixturevalue("kafka"), request.param, **PATIENT)
    with closing(made):
        yield made


@pytest.fixture
def logged():
    """Gives the log lines so far that have a given event."""
    with structlog.testing.capture_logs() as lines:
        yield lambda event: [line for line in lines if line["event"].startswith(event)]


@pytest.fixture
def memory(tmp_path):
    """A site on the in-process log, whose polls never wait."""
    with closing(MemorySite(tmp_path)) as made:
        made.log.blocking = False
        yield made
