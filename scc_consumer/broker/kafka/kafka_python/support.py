"""Translates our settings into kafka-python's options, and its errors into ours."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from scc_consumer.broker.interface import OutOfRangeError
from scc_consumer.broker.kafka import client_errors
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import clause

# The producer reports many of the broker's error codes only inside a message.
_QUOTED_CODE = re.compile(r"\[Error (\d+)\]")


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: KafkaSettings, tokens: Tokens) -> None:
        self._settings, self._tokens = settings, tokens

    def token(self) -> str:
        return self._tokens.current().text

    def extensions(self) -> dict[str, str]:
        return self._settings.sasl_extensions


def client_options(settings: KafkaSettings, tokens: Tokens | None = None) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": settings.bootstrap_servers.split(","),
        "client_id": "scc-consumer",
        "bootstrap_timeout_ms": settings.timeout_ms,
        # So that a call can replace a connection that has gone silent, and still be in time.
        "request_timeout_ms": settings.timeout_ms // 2,
        "reconnect_backoff_max_ms": 1_000,
        "security_protocol": settings.security_protocol,
    }
    if "SSL" in settings.security_protocol:
        options["ssl_context"] = _tls_context(settings)
        options["ssl_check_hostname"] = settings.ssl_check_hostname
    if tokens is not None:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_oauth_token_provider"] = _TokenProvider(settings, tokens)
    elif settings.sasl_password is not None:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return options


def consumer_options(settings: KafkaSettings, tokens: Tokens | None) -> dict[str, Any]:
    return client_options(settings, tokens) | {
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        "metrics_enabled": False,
        "fetch_max_wait_ms": fetch_wait_ms(settings),
    }


def fetch_wait_ms(settings: KafkaSettings) -> int:
    return min(settings.timeout_ms // 4, 500)


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
        context.check_hostname = settings.ssl_check_hostname
        context.verify_flags = settings.verify_flags(context.verify_flags)
        if settings.ssl_cert_file is not None:
            secret = settings.ssl_key_password
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = "" if secret is None else secret.get_secret_value()
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
    except OSError as error:
        raise client_errors.not_trusted(error) from None
    return context


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except errors.OffsetOutOfRangeError as error:
        raise OutOfRangeError(f"the log does not hold our position ({clause(error)}).") from None
    except errors.KafkaError as error:
        raise client_errors.from_code(_code_of(error), error) from None
    except OSError as error:
        raise client_errors.failed(error) from None


def _code_of(error: Exception) -> int:
    quoted = _QUOTED_CODE.search(" ".join(map(str, (error, *error.args))))
    return int(quoted[1]) if quoted else -1
