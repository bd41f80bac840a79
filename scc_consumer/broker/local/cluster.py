"""Several brokers of Apache Kafka on loopback, with a controller of their own.

The controller is not also a broker, as in production. So it outlives any loss of brokers, and goes
on electing leaders and shrinking their sets of in-sync replicas.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from scc_consumer.broker.local.ports import HOST, reserve_port
from scc_consumer.broker.local.server import LocalKafka, new_cluster_id

_CONTROLLER_ID = 100


class LocalCluster:
    """Its data stays in `folder`, so it can be stopped and started again."""

    def __init__(
        self,
        folder: Path,
        ports: Sequence[int],
        *,
        advertised: Sequence[int] | None = None,
        properties: Mapping[str, object] | None = None,
        report: Callable[[str], None] = lambda message: None,
    ) -> None:
        """A broker for each port. `advertised` sends clients through a proxy instead."""
        self._ports = [reserve_port(port) for port in ports]
        self._advertised = advertised or self._ports
        cluster_id = _stored_id(folder / "controller") or new_cluster_id()
        voter = f"{HOST}:{reserve_port()}"
        shared = _replicated(len(ports)) | {
            "controller.quorum.voters": f"{_CONTROLLER_ID}@{voter}",
            "listener.security.protocol.map": ",".join(
                f"{name}:PLAINTEXT" for name in ("PLAINTEXT", "REPLICATION", "CONTROLLER")
            ),
            **(properties or {}),
        }

        def node(name: str, port: int, own: Mapping[str, object]) -> LocalKafka:
            settings = shared | dict(own)
            return LocalKafka(
                folder / name, port, properties=settings, cluster_id=cluster_id, report=report
            )

        self.controller = node("controller", 0, _as_controller(voter))
        self.brokers = [
            node(f"broker-{number}", port, _as_broker(number, port, public))
            for number, (port, public) in enumerate(
                zip(self._ports, self._advertised, strict=True), 1
            )
        ]

    @property
    def address(self) -> str:
        return ",".join(f"{HOST}:{port}" for port in self._advertised)

    @property
    def nodes(self) -> list[LocalKafka]:
        return [self.controller, *self.brokers]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Starts the nodes that are down, and returns once they serve."""
        down = [node for node in self.nodes if node.process is None]
        try:
            for node in down:
                node.launch()
            for node in down:
                node.wait_until_serving()
        except BaseException:
            self.stop(gently=False)
            raise

    def stop(self, *, gently: bool = True) -> None:
        # The controller goes last: a broker needs it to stop gently.
        with ExitStack() as stopping:
            for node in self.nodes:
                stopping.callback(node.stop, gently=gently)


def _replicated(brokers: int) -> dict[str, object]:
    replicas = min(brokers, 3)
    in_sync = max(replicas - 1, 1)
    return {
        "default.replication.factor": replicas,
        "min.insync.replicas": in_sync,
        "offsets.topic.replication.factor": replicas,
        "offsets.topic.num.partitions": replicas,
        "transaction.state.log.replication.factor": replicas,
        "transaction.state.log.min.isr": in_sync,
        "transaction.state.log.num.partitions": replicas,
    }


def _as_controller(address: str) -> dict[str, object]:
    return {
        "process.roles": "controller",
        "node.id": _CONTROLLER_ID,
        "listeners": f"CONTROLLER://{address}",
        "advertised.listeners": None,
    }


def _as_broker(number: int, port: int, public_port: int) -> dict[str, object]:
    replication = f"REPLICATION://{HOST}:{reserve_port()}"
    return {
        "process.roles": "broker",
        "node.id": number,
        "listeners": f"PLAINTEXT://{HOST}:{port},{replication}",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{public_port},{replication}",
        "inter.broker.listener.name": "REPLICATION",
    }


def _stored_id(folder: Path) -> str | None:
    with suppress(OSError):
        found = re.search(r"cluster\.id=(\S+)", (folder / "data" / "meta.properties").read_text())
        return found and found[1]
    return None
