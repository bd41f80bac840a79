"""Requests to a Schema Registry: the address, TLS and the login."""

import base64
import ssl
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from http.client import HTTPException
from pathlib import Path

from scc_consumer.errors import InputError, SccError, clause

_REQUEST_SECONDS = 5
# OpenSSL's codes for the checks that only its strict mode makes.
_STRICT_CHECKS = range(78, 95)


class RegistryDownError(SccError):
    """A later try may succeed."""


@dataclass(frozen=True, slots=True)
class RegistryOptions:
    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    token: Callable[[], str] | None = field(default=None, repr=False)
    """Called for each request. It may raise RegistryDownError."""
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    strict_x509: bool | None = None
    context: str | None = None
    """A schema context's name, with its leading dot."""
    logical_cluster: str | None = None
    identity_pool_id: str | None = None


class RegistryConnection:
    def __init__(self, options: RegistryOptions) -> None:
        """Raises InputError."""
        self._options = options
        try:
            self._trust = ssl.create_default_context(cafile=options.ca_file)
            if options.cert_file is not None:
                self._trust.load_cert_chain(options.cert_file, options.key_file, password=bytes)
        except OSError as error:
            raise InputError(
                f"cannot load the registry's certificates ({clause(error)}). Check "
                "registry.ssl_ca_file, registry.ssl_cert_file and registry.ssl_key_file."
            ) from None
        if options.strict_x509 is not None:
            self._trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if options.strict_x509:
            self._trust.verify_flags |= ssl.VERIFY_X509_STRICT

    def get(self, path: str, max_bytes: int) -> tuple[int, bytes]:
        """The status and the body, which is cut after one byte more than `max_bytes`.

        Raises RegistryDownError, or InputError if the registry is not trusted.
        """
        request = urllib.request.Request(self._options.url.rstrip("/") + path)
        request.add_header("Accept", "application/vnd.schemaregistry.v1+json, application/json")
        for name, value in self._login_headers().items():
            # A redirect must not carry the secret to another host.
            request.add_unredirected_header(name, value)
        try:
            try:
                reply = urllib.request.urlopen(
                    request, timeout=_REQUEST_SECONDS, context=self._trust
                )
            except urllib.error.HTTPError as refusal:
                reply = refusal
            with reply:
                body = reply.read(max_bytes + 1)
                if len(body) <= max_bytes and getattr(reply, "length", None):
                    raise HTTPException("the answer was cut short")
                return reply.status, body
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise _not_trusted(cause)
        raise RegistryDownError(
            f"the registry does not answer ({clause(cause)}). Check registry.url, and the server."
        )

    def _login_headers(self) -> dict[str, str]:
        options = self._options
        login = options.token and f"Bearer {options.token()}"
        if options.username is not None:
            pair = f"{options.username}:{options.password}".encode()
            login = f"Basic {base64.b64encode(pair).decode()}"
        headers = {
            "Authorization": login,
            "target-sr-cluster": options.logical_cluster,
            "Confluent-Identity-Pool-Id": options.identity_pool_id,
        }
        return {name: value for name, value in headers.items() if value}


def _not_trusted(error: ssl.SSLCertVerificationError) -> InputError:
    if error.verify_code in _STRICT_CHECKS:
        return InputError(
            f"the registry's certificate is not trusted: it fails the strict X.509 checks "
            f"({clause(error.verify_message)}). Issue it again with that fixed, or set "
            "registry.ssl_strict_x509 = false. If that is unset, kafka.ssl_strict_x509 applies."
        )
    return InputError(
        f"the registry's certificate is not trusted ({clause(error)}). Check "
        "registry.ssl_ca_file, and that registry.url has a name that the certificate has."
    )
