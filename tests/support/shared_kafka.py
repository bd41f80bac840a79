"""A pytest plugin that gives all the processes of a run one Apache Kafka.

The main process owns the broker, since it outlives the others. It starts the broker when a test
first asks for it over a Unix socket, so a run that needs no broker starts none.
"""

import tempfile
import threading
from contextlib import ExitStack, suppress
from multiprocessing.connection import Client, Listener
from pathlib import Path

import pytest

from scc_consumer.broker.local.jars import KafkaUnavailableError
from scc_consumer.demo.brokers import apache_kafka

_SOCKET = pytest.StashKey[str]()


class _Owner:
    def __init__(self):
        self._running, self._lock = ExitStack(), threading.Lock()
        self._folder = Path(self._running.enter_context(tempfile.TemporaryDirectory()))
        self._answer = None
        self.listener = self._running.enter_context(Listener())
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        with self._lock:
            self._running.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                with self.listener.accept() as connection, self._lock:
                    self._answer = self._answer or self._start()
                    connection.send(self._answer)

    def _start(self):
        """The address, or the error."""
        try:
            return self._running.enter_context(apache_kafka(self._folder, lambda message: None))
        except Exception as error:
            return error


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        config.stash[_SOCKET] = config.workerinput["kafka_socket"]
    else:
        owner = _Owner()
        config.add_cleanup(owner.close)
        config.stash[_SOCKET] = owner.listener.address


def pytest_configure_node(node):
    node.workerinput["kafka_socket"] = node.config.stash[_SOCKET]


@pytest.fixture(scope="session")
def kafka(pytestconfig):
    """The address of the Apache Kafka that all tests share."""
    with Client(pytestconfig.stash[_SOCKET]) as connection:
        answer = connection.recv()
    if isinstance(answer, KafkaUnavailableError):
        pytest.skip(str(answer))
    if isinstance(answer, Exception):
        raise answer
    return answer
