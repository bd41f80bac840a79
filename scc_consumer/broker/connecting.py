"""The first connection. kafka-python reports any failure of it as a timeout, so we find out why."""

import socket
import ssl
import struct
from contextlib import ExitStack, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaTimeoutError

from scc_consumer.broker import client_errors
from scc_consumer.broker.interface import BrokerError
from scc_consumer.broker.kafka_python_support import client_options
from scc_consumer.config import KafkaSettings, split_address

# ApiVersions, version 0, with no client id: the one request that needs no login.
_GREETING = struct.pack(">ihhih", 10, 18, 0, 0, -1)
_GREETING_SECONDS = 2


def connect_admin(settings: KafkaSettings) -> Any:
    options = client_options(settings)
    # Twice, as the broker may have come up between the failure and the greeting.
    for _ in range(2):
        with suppress(KafkaTimeoutError):
            return KafkaAdminClient(**options)
        tls = options.get("ssl_context")
        is_secured = settings.security_protocol != "PLAINTEXT"
        if not (is_secured and any(_answers(at, tls) for at in options["bootstrap_servers"])):
            break
    else:
        if settings.sasl_username is not None:
            raise client_errors.not_authenticated("it answers, but hangs up on our login")
    raise BrokerError(
        f"no Kafka broker answers at {settings.bootstrap_servers}. Check kafka.bootstrap_servers "
        "and kafka.security_protocol, or start one with `scc-consumer local-kafka`."
    )


def _answers(address: str, tls: ssl.SSLContext | None) -> bool:
    host, port = split_address(address)
    try:
        with ExitStack() as opened:
            link = opened.enter_context(socket.create_connection((host, port), _GREETING_SECONDS))
            if tls is not None:
                link = opened.enter_context(tls.wrap_socket(link, server_hostname=host))
            link.sendall(_GREETING)
            return bool(link.recv(4))
    except ssl.SSLEOFError:
        return False
    except ssl.SSLError as error:
        raise client_errors.not_trusted(error) from None
    except OSError:
        return False
