"""What the groups of settings share: their base class, and kinds of value."""

import io
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from scc_consumer.errors import printable
from scc_consumer.formats.durations import parse_duration
from scc_consumer.formats.files.text_source import TextSource

_MAX_FILE_BYTES = 1 << 20
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*)):(\d{1,5})", re.ASCII)


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match[3]) > 65535:
        raise ValueError("write it as host:port, such as localhost:9092")
    return match[1] or match[2], int(match[3])


def check_address(address: str) -> str:
    split_address(address)
    return address


def check_duration(text: str) -> str:
    parse_duration(text)
    return text


def check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("use 1 to 249 letters, digits, dots, underscores and hyphens")
    return name


def read_text(path: Path) -> str:
    name = printable(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {name}: {error.strerror}. Check the path") from None
    if len(data) > _MAX_FILE_BYTES:
        raise ValueError(f"{name} is over {_MAX_FILE_BYTES:,} bytes. Check the path")
    return b"".join(TextSource(name, io.BufferedReader(io.BytesIO(data)))).decode()


Name = Annotated[str, AfterValidator(check_name)]
# An empty value unsets a key, which is the only way to say so in the environment.
unset_if_empty = BeforeValidator(lambda value: None if value == "" else value)
Duration = Annotated[str, BeforeValidator(str), AfterValidator(check_duration)]
OptionalDuration = Annotated[Duration | None, unset_if_empty]
File = Annotated[Path | None, BeforeValidator(lambda value: value or None)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and kind not in (bool, bool | None):
            raise ValueError("it is not a true or false setting; give it a value")
        return value

    @model_validator(mode="after")
    def _read_secret_files(self) -> Self:
        """A secret `x` may come from the file named by `x_file`."""
        for key in type(self).model_fields:
            if (path := getattr(self, f"{key}_file", None)) is not None:
                if getattr(self, key) is not None:
                    raise ValueError(f"set {key} or {key}_file, not both")
                setattr(self, key, SecretStr(read_text(path).strip("\r\n")))
                setattr(self, f"{key}_file", None)
            secret = getattr(self, key)
            if isinstance(secret, SecretStr) and not secret.get_secret_value():
                raise ValueError(f"{key} is empty; fill it or leave it out")
        return self
