"""[registry]: a Schema Registry, for records in Avro, Protobuf or JSON Schema."""

import re
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, SecretStr, model_validator

from scc_consumer.config.section import File, Section, read_text
from scc_consumer.errors import clause
from scc_consumer.formats.records.registry.connection import RegistryDownError, RegistryOptions
from scc_consumer.formats.records.registry.unframing import Unframer


def _check_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.username is not None:
        raise ValueError("move the login to registry.username and registry.password")
    is_plain = url.isascii() and url.isprintable() and not set(url) & set(" ,?#")
    if not (is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
        raise ValueError("write one address, such as https://registry.example:8081")
    return url


def _check_context(context: str) -> str:
    """Confluent writes a context as `.name`, and before a subject as `:.name:`."""
    if not (found := re.fullmatch(r":?\.?([\w.-]*):?", context, re.ASCII)):
        raise ValueError("write a context's name, such as .staging")
    return f".{found[1]}"


def _check_id(identifier: str) -> str:
    if not re.fullmatch(r"[!-~]+", identifier):
        raise ValueError("write it as Confluent Cloud shows it, without spaces")
    return identifier


def _check_token(token: str) -> str:
    if not (token.isascii() and token.isprintable()):
        raise ValueError("the token has characters that no token has; check it")
    return token


_EmptyUnsets = BeforeValidator(lambda value: None if value == "" else value)
_Url = Annotated[str, AfterValidator(_check_url)]
_Context = Annotated[str, AfterValidator(_check_context)]
_Id = Annotated[str, AfterValidator(_check_id)]


class RegistrySettings(Section):
    url: Annotated[_Url | None, BeforeValidator(lambda value: value or None)] = None
    """The Schema Registry that the input's records are framed for. It needs the registry extra."""
    context: Annotated[_Context | None, _EmptyUnsets] = None
    """The schema context that the records' ids belong to. Unset, the default context."""
    username: str | None = None
    """The user, or the API key, for basic authentication."""
    password: SecretStr | None = None
    """That user's password, or the key's secret."""
    password_file: File = None
    """A file that holds the registry's password."""
    token: SecretStr | None = None
    """A bearer token, in place of a user."""
    token_file: File = None
    """A file that holds the registry's token. It is read again for each request."""
    logical_cluster: Annotated[_Id | None, _EmptyUnsets] = None
    """For a token on Confluent Cloud: the registry's cluster id."""
    identity_pool_id: Annotated[_Id | None, _EmptyUnsets] = None
    """For a token on Confluent Cloud: the identity pool's id."""
    ssl_ca_file: File = None
    """The PEM certificates that the registry's must chain to. Unset, the system's."""
    ssl_cert_file: File = None
    """The PEM certificate to show the registry, for mutual TLS."""
    ssl_key_file: File = None
    """That certificate's PEM key, without a password."""
    ssl_strict_x509: Annotated[bool | None, _EmptyUnsets] = None
    """Whether its certificates must keep strictly to RFC 5280. Unset, as kafka.ssl_strict_x509."""

    _token_path: Path | None = None

    def model_post_init(self, context: Any, /) -> None:
        """Runs before `Section` reads the token's file and clears `token_file`."""
        self._token_path = self.token_file

    def unframer(self) -> Unframer | None:
        """Raises InputError."""
        if self.url is None:
            return None
        options = RegistryOptions(
            self.url,
            username=self.username,
            password=self.password.get_secret_value() if self.password else None,
            token=self._current_token if self.token else None,
            ca_file=self.ssl_ca_file,
            cert_file=self.ssl_cert_file,
            key_file=self.ssl_key_file,
            strict_x509=self.ssl_strict_x509,
            context=self.context,
            logical_cluster=self.logical_cluster,
            identity_pool_id=self.identity_pool_id,
        )
        return Unframer(options)

    def _current_token(self) -> str:
        """Whatever renews the file may leave it missing or empty for a moment."""
        if self._token_path is None:
            assert self.token is not None
            return self.token.get_secret_value()
        try:
            if token := _check_token(read_text(self._token_path).strip("\r\n")):
                return token
        except ValueError as error:
            raise RegistryDownError(f"registry.token_file: {clause(error)}.") from None
        raise RegistryDownError("registry.token_file is empty. Check what renews it.")

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together; give both")
        if self.token is not None:
            if self.username is not None:
                raise ValueError("set a token or a user, not both")
            _check_token(self.token.get_secret_value())
        if self.ssl_key_file is not None and self.ssl_cert_file is None:
            raise ValueError("ssl_key_file needs ssl_cert_file; give both")
        return self
