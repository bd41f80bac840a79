"""OAUTHBEARER tokens for both clients: from a token server, a file or a function."""

import base64
import json
import math
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException
from pkgutil import resolve_name
from typing import Any, NamedTuple
from urllib.parse import quote_plus, urlencode

import structlog

from scc_consumer.broker.interface import AccessError, BrokerError
from scc_consumer.broker.kafka import client_errors
from scc_consumer.config import KafkaSettings
from scc_consumer.config.section import read_text
from scc_consumer.errors import SccError, clause
from scc_consumer.formats.times import SECONDS_BELOW

_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750
_MAX_ANSWER_BYTES = 1 << 20
_REQUEST_SECONDS = 5
_RETRY_SECONDS = 0.5
_DEFAULT_LIFETIME_SECONDS = 60
_RETRIABLE_STATUSES = (408, 425, 429)

log = structlog.get_logger()


class BearerToken(NamedTuple):
    text: str
    expiry: float
    """In seconds since 1970."""

    def __repr__(self) -> str:
        return f"BearerToken(expiry={self.expiry})"


class Tokens:
    """Thread-safe. A token is renewed halfway through its remaining lifetime."""

    def __init__(self, settings: KafkaSettings, clock: Callable[[], float] = time.time) -> None:
        self._settings = settings
        self._clock = clock
        self._token = BearerToken("", -math.inf)
        self._renew_at = -math.inf
        self._renewing = threading.Lock()

    def current(self) -> BearerToken:
        """Raises AccessError or BrokerError, but only once the last token has expired."""
        # While the token is valid, no thread waits for another thread's renewal.
        if self._renewing.acquire(blocking=self._clock() >= self._token.expiry):
            try:
                if self._clock() >= min(self._renew_at, self._token.expiry):
                    self._renew()
            finally:
                self._renewing.release()
        return self._token

    def _renew(self) -> None:
        try:
            self._token = self._fetch()
        except SccError as error:
            if self._clock() >= self._token.expiry:
                raise
            log.warning("keeping the token in use: it could not be renewed", cause=str(error))
        now = self._clock()
        self._renew_at = now + max((self._token.expiry - now) / 2, _RETRY_SECONDS)

    def _fetch(self) -> BearerToken:
        settings, now = self._settings, self._clock()
        expiry = None
        if settings.sasl_token_url is not None:
            source, (text, lifetime) = "kafka.sasl_token_url", _ask_server(settings)
            expiry = None if lifetime is None else now + lifetime
        elif settings.sasl_token_provider is not None:
            source, (text, expiry) = "kafka.sasl_token_provider", _ask_provider(settings)
        else:
            source, text = "kafka.sasl_token_file", _read_file(settings)
        if not (isinstance(text, str) and _TOKEN.fullmatch(text)):
            raise AccessError(f"{source} gave something that is no bearer token. Check it.")
        known = [end for end in (expiry, _claimed_expiry(text)) if end is not None]
        token = BearerToken(text, min(known, default=now + _DEFAULT_LIFETIME_SECONDS))
        if token.expiry <= now:
            raise BrokerError(
                f"the token from {source} expired {now - token.expiry:,.0f} s ago. Check what "
                "renews it, and this machine's clock."
            )
        return token


def _ask_server(settings: KafkaSettings) -> tuple[object, float | None]:
    """The client credentials grant of RFC 6749. Returns the token and its lifetime in seconds."""
    form = {"grant_type": "client_credentials"}
    if settings.sasl_token_scope:
        form["scope"] = settings.sasl_token_scope
    secret = settings.sasl_password.get_secret_value() if settings.sasl_password else ""
    login = f"{quote_plus(settings.sasl_username or '')}:{quote_plus(secret)}"
    request = urllib.request.Request(settings.sasl_token_url or "", urlencode(form).encode())
    request.add_header("Accept", "application/json")
    # A redirect must not carry the secret to another host.
    request.add_unredirected_header(
        "Authorization", f"Basic {base64.b64encode(login.encode()).decode()}"
    )
    answer = _send(request, settings)
    if "access_token" not in answer:
        raise AccessError("the token server's answer has no token. Check kafka.sasl_token_url.")
    return answer["access_token"], _as_number(answer.get("expires_in"))


def _send(request: urllib.request.Request, settings: KafkaSettings) -> dict[str, Any]:
    trust = ssl.create_default_context()
    if settings.ssl_ca_file is not None:
        trust.load_verify_locations(settings.ssl_ca_file)
    trust.verify_flags = settings.verify_flags(trust.verify_flags)
    try:
        try:
            with urllib.request.urlopen(request, timeout=_REQUEST_SECONDS, context=trust) as reply:
                return _as_object(reply.read(_MAX_ANSWER_BYTES))
        except urllib.error.HTTPError as error:
            with error:
                raise _refusal(error.code, _as_object(error.read(_MAX_ANSWER_BYTES))) from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise AccessError(
                f"at kafka.sasl_token_url, {client_errors.not_trusted(cause)}"
            ) from None
        raise BrokerError(
            f"the token server does not answer ({clause(cause)}). Check kafka.sasl_token_url."
        ) from None


def _refusal(status: int, answer: dict[str, Any]) -> SccError:
    words = [status, *(answer[key] for key in ("error", "error_description") if key in answer)]
    reason = clause(" ".join(map(str, words)))
    if status >= 500 or status in _RETRIABLE_STATUSES:
        return BrokerError(f"the token server failed ({reason}). If this lasts, check on it.")
    return AccessError(
        f"the token server refused us ({reason}). Check kafka.sasl_token_url, "
        "kafka.sasl_username, kafka.sasl_password and kafka.sasl_token_scope."
    )


def _ask_provider(settings: KafkaSettings) -> tuple[object, float | None]:
    """Returns the token and its expiry."""
    name = settings.sasl_token_provider or ""
    try:
        provider = resolve_name(name)
    except Exception as error:
        raise AccessError(
            f"cannot load {name} ({clause(repr(error))}). Check kafka.sasl_token_provider, and "
            "that PYTHONPATH has its folder."
        ) from None
    try:
        answer = provider()
    except Exception as error:
        # A wrong signature or a name that is no function is not fixed by a retry.
        kind = AccessError if isinstance(error, TypeError) else BrokerError
        raise kind(
            f"{name} failed ({clause(repr(error))}). Called with no arguments, it must return a "
            "token, or a token and its expiry."
        ) from None
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        return answer, None
    expiry = _as_number(answer[1])
    # Amazon's signer gives milliseconds.
    return answer[0], expiry / 1000 if expiry and expiry >= SECONDS_BELOW else expiry


def _read_file(settings: KafkaSettings) -> str:
    """Whatever renews the file may leave it missing or empty for a moment."""
    assert settings.sasl_token_file is not None
    try:
        if text := read_text(settings.sasl_token_file).strip():
            return text
    except ValueError as error:
        raise BrokerError(f"kafka.sasl_token_file: {clause(error)}.") from None
    raise BrokerError("kafka.sasl_token_file is empty. Check what renews it.")


def _claimed_expiry(token: str) -> float | None:
    """A JSON Web Token's `exp`. It only times the renewal, so the signature is not checked."""
    with suppress(ValueError):
        _, claims, _ = token.split(".")
        return _as_number(_as_object(base64.urlsafe_b64decode(claims + "==")).get("exp"))
    return None


def _as_object(text: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text), dict):
            return value
    return {}


def _as_number(value: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    return None
