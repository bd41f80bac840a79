"""[http] and [log]: how the worker is watched."""

import ipaddress
from typing import Annotated, Literal

from pydantic import AfterValidator, SecretStr

from scc_consumer.config.section import File, Section, check_address, split_address, unset_if_empty


def is_wildcard(host: str) -> bool:
    try:
        return not host or ipaddress.ip_address(host).is_unspecified
    except ValueError:
        return False


def _check_reachable(address: str) -> str:
    host, port = split_address(address)
    if is_wildcard(host) or port == 0:
        raise ValueError("give the host and the port at which other workers reach this one")
    return address


class HttpSettings(Section):
    listen: Annotated[str, AfterValidator(check_address)] = "127.0.0.1:9464"
    """The address for metrics, probes and queries. Port 0 takes a free one."""
    advertise: Annotated[
        Annotated[str, AfterValidator(_check_reachable)] | None, unset_if_empty
    ] = None
    """Where other workers send queries to this one. Unset, `listen`, unless that is a wildcard."""
    token: SecretStr | None = None
    """The bearer token for queries. Without one they are off, except on loopback."""
    token_file: File = None
    """A file that holds the token."""


class LogSettings(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    """debug, info, warning or error."""
    format: Literal["auto", "json", "text"] = "auto"
    """json, text, or auto: text on a terminal, else JSON."""
